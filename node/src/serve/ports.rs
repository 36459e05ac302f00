//! Claiming ports before anything on disk changes.

use std::io;
use std::net::SocketAddr;

use anyhow::{Context, Result, bail};
use tokio::net::{TcpListener, TcpSocket};

const BACKLOG: u32 = 4096;

/// A port that is bound but does not listen yet. While a member waits for its peers, clients are
/// refused at once and try another, instead of hanging in the backlog.
pub struct Port {
    socket: TcpSocket,
    flag: &'static str,
    pub address: SocketAddr,
}

impl Port {
    pub fn claim(flag: &'static str, address: SocketAddr) -> Result<Port> {
        let bind = || -> io::Result<Port> {
            let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
            socket.set_reuseaddr(true)?;
            socket.bind(address)?;
            Ok(Port { address: socket.local_addr()?, socket, flag })
        };
        bind().with_context(|| refusal(flag, address))
    }

    pub fn listen(self) -> Result<TcpListener> {
        self.socket.listen(BACKLOG).with_context(|| refusal(self.flag, self.address))
    }
}

/// Sockets that do not listen yet may share an address, so the system would say this too late.
pub fn ensure_distinct(ports: &[&Port]) -> Result<()> {
    for (index, one) in ports.iter().enumerate() {
        for other in &ports[..index] {
            let (a, b) = (one.address, other.address);
            let overlap = a.ip() == b.ip() || a.ip().is_unspecified() || b.ip().is_unspecified();
            if overlap && a.port() == b.port() {
                bail!("{} and {} both name port {}", other.flag, one.flag, a.port());
            }
        }
    }
    Ok(())
}

fn refusal(flag: &str, address: SocketAddr) -> String {
    format!("cannot listen on {address} ({flag})")
}
