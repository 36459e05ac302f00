//! Sockets and frames. A frame is a length, the protocol version, and one encoded message.

use std::io;
use std::time::Duration;

use quorate_model::codec;
use serde::Serialize;
use serde::de::DeserializeOwned;
use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::sync::mpsc;

pub(crate) const PROTOCOL_VERSION: u8 = 1;
/// Entries and snapshots travel in pieces of about a megabyte, far below this.
pub(crate) const MAX_FRAME_BYTES: usize = 16 << 20;
/// Frames that wait for one connection. A peer that lets more pile up is disconnected.
pub(crate) const MAX_QUEUED_FRAMES: usize = 1024;
/// Frames that are waiting go out in one write, up to this size.
const COALESCE_BYTES: usize = 16 << 10;
const KEEPALIVE: Duration = Duration::from_secs(10);

pub(crate) async fn connect(address: &str) -> io::Result<TcpStream> {
    let socket = TcpStream::connect(address).await?;
    tune(&socket)?;
    Ok(socket)
}

/// Turns delays off, and has the kernel notice a host that has vanished.
pub(crate) fn tune(socket: &TcpStream) -> io::Result<()> {
    socket.set_nodelay(true)?;
    let socket = SockRef::from(socket);
    #[cfg(target_os = "linux")]
    socket.set_tcp_user_timeout(Some(3 * KEEPALIVE))?;
    socket.set_tcp_keepalive(&TcpKeepalive::new().with_time(KEEPALIVE).with_interval(KEEPALIVE))
}

/// A socket wakes the runtime that registered it, so register a copy here and close the original.
pub(crate) fn move_here(socket: &mut TcpStream) -> io::Result<()> {
    *socket = TcpStream::from_std(SockRef::from(&*socket).try_clone()?.into())?;
    Ok(())
}

pub(crate) fn frame(message: &impl Serialize) -> Vec<u8> {
    let mut frame = Vec::with_capacity(256);
    frame.extend([0; 4]);
    codec::encode_into(&mut frame, PROTOCOL_VERSION, message);
    let length = u32::try_from(frame.len() - 4).unwrap_or(u32::MAX);
    frame[..4].copy_from_slice(&length.to_be_bytes());
    frame
}

pub(crate) async fn read<T: DeserializeOwned>(
    stream: &mut (impl AsyncRead + Unpin),
    max_bytes: usize,
) -> io::Result<T> {
    let length = stream.read_u32().await? as usize;
    if length > max_bytes {
        return Err(invalid(format!("a frame of {length} bytes is over the limit of {max_bytes}")));
    }
    let mut bytes = vec![0; length];
    stream.read_exact(&mut bytes).await?;
    codec::decode(PROTOCOL_VERSION, &bytes).map_err(invalid)
}

pub(crate) async fn write(stream: &mut (impl AsyncWrite + Unpin), frame: &[u8]) -> io::Result<()> {
    stream.write_all(frame).await?;
    stream.flush().await
}

/// Writes frames until their senders are gone.
pub(crate) async fn write_all(
    mut stream: impl AsyncWrite + Unpin,
    mut frames: mpsc::Receiver<Vec<u8>>,
) -> io::Result<()> {
    while let Some(mut bytes) = frames.recv().await {
        while bytes.len() < COALESCE_BYTES
            && let Ok(next) = frames.try_recv()
        {
            bytes.extend(next);
        }
        write(&mut stream, &bytes).await?;
    }
    Ok(())
}

pub(crate) fn invalid(cause: impl ToString) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause.to_string())
}
