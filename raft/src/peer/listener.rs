//! The peer port: finds out who is calling, and hands the connection on.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use rustls::server::Acceptor;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;
use tokio_rustls::{LazyConfigAcceptor, StartHandshake};

use super::{service, wire};
use crate::enrol::Door;
use crate::{Cluster, forward, pki, zone};

/// Connections whose callers have proven nothing yet. More are closed at once.
const MAX_STRANGERS: usize = 256;
pub(crate) const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(5);
/// An accept fails when file descriptors run out, and would fail again at once.
const ACCEPT_RETRY: Duration = Duration::from_millis(50);

pub(crate) async fn serve(listener: TcpListener, door: Arc<Door>) {
    accept(listener, move |hello, from, stranger| connection(hello, from, door.clone(), stranger))
        .await;
}

/// Hands on each caller that has begun a handshake, with its place among the strangers.
pub(crate) async fn accept<H, F>(listener: TcpListener, handle: H)
where
    H: Fn(StartHandshake<TcpStream>, SocketAddr, OwnedSemaphorePermit) -> F
        + Clone
        + Send
        + 'static,
    F: Future<Output = io::Result<()>> + Send,
{
    let strangers = Arc::new(Semaphore::new(MAX_STRANGERS));
    loop {
        let (socket, from) = match listener.accept().await {
            Ok(accepted) => accepted,
            Err(error) => {
                tracing::warn!(%error, "cannot accept a peer connection");
                tokio::time::sleep(ACCEPT_RETRY).await;
                continue;
            }
        };
        let Ok(permit) = Arc::clone(&strangers).try_acquire_owned() else {
            tracing::debug!(%from, "the limit of {MAX_STRANGERS} unproven peer connections is reached");
            continue;
        };
        let handle = handle.clone();
        tokio::spawn(async move {
            let converse = async move {
                wire::tune(&socket)?;
                let hello = LazyConfigAcceptor::new(Acceptor::default(), socket);
                let hello = timeout(HANDSHAKE_TIMEOUT, hello).await??;
                handle(hello, from, permit).await
            };
            if let Err(error) = converse.await {
                tracing::debug!(%from, %error, "a connection on the peer port has ended");
            }
        });
    }
}

async fn connection(
    hello: StartHandshake<TcpStream>,
    from: SocketAddr,
    door: Arc<Door>,
    stranger: OwnedSemaphorePermit,
) -> io::Result<()> {
    if hello.client_hello().alpn().is_some_and(|mut offered| offered.any(|name| name == pki::JOIN))
    {
        return door.receive(hello, from).await;
    }

    let member = door.member().ok_or_else(|| wire::invalid("this node is not a member yet"))?;
    if zone::is_child(&hello.client_hello()) {
        // However many children there are, they cost the thread of consensus nothing more.
        return member
            .application
            .spawn(zone::receive(Cluster::of(&member), hello, stranger))
            .await?;
    }
    let stream = hello.into_stream(Arc::clone(&member.peers.tls.server));
    let stream = timeout(HANDSHAKE_TIMEOUT, stream).await??;
    let session = stream.get_ref().1;
    let caller = pki::member_id(session.peer_certificates())
        .ok_or_else(|| wire::invalid("the certificate is not a member's"))?;
    drop(stranger);
    match session.alpn_protocol() {
        Some(pki::RAFT) => service::serve(member, caller, from.ip(), stream).await,
        Some(pki::FORWARD) => forward::serve(member, caller, stream),
        _ => Err(wire::invalid("the caller named no protocol")),
    }
}
