//! TCP and UDP handlers: connect, write the payload with nothing after it, and close.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use quorate_model::sensu::Socket;
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpStream, UdpSocket, lookup_host};
use tokio::time::timeout;

pub(super) async fn tcp(socket: &Socket, payload: &[u8], limit: Duration) -> Result<(), String> {
    let send = async {
        let mut stream = TcpStream::connect((socket.host.as_str(), socket.port)).await?;
        stream.write_all(payload).await?;
        stream.shutdown().await
    };
    within(limit, socket, send).await
}

pub(super) async fn udp(socket: &Socket, payload: &[u8], limit: Duration) -> Result<(), String> {
    let send = async {
        // No answer shows which address is served. A name such as `localhost` is most often served
        // on its IPv4 one.
        let addresses = lookup_host((socket.host.as_str(), socket.port)).await?;
        let address = addresses.min_by_key(SocketAddr::is_ipv6).ok_or(io::ErrorKind::NotFound)?;
        let any: IpAddr = match address {
            SocketAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
            SocketAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
        };
        UdpSocket::bind((any, 0)).await?.send_to(payload, address).await.map(drop)
    };
    within(limit, socket, send).await
}

async fn within(
    limit: Duration,
    Socket { host, port }: &Socket,
    send: impl Future<Output = io::Result<()>>,
) -> Result<(), String> {
    let sent = timeout(limit, send).await.unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into()));
    sent.map_err(|error| format!("cannot send to {host}:{port}: {error}"))
}
