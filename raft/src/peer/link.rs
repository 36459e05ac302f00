//! The calling end of a connection between members: requests go out, and replies find their way.

use std::collections::HashMap;
use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::{Context, Poll};

use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::sync::{mpsc, oneshot};
use tokio_util::sync::CancellationToken;

use super::message::{Envelope, Parties, Reply, Request};
use super::wire::{self, MAX_FRAME_BYTES, MAX_QUEUED_FRAMES};

#[derive(Debug, thiserror::Error)]
pub(crate) enum LinkError {
    #[error("{0}")]
    Io(#[from] io::Error),
    #[error("the connection is closed")]
    Closed,
    #[error("no answer in time")]
    TimedOut,
    #[error("another node is at its address")]
    Stranger,
    #[error("it says that this member was removed")]
    Removed,
    #[error("it refused: {0}")]
    Refused(String),
    #[error("its answer does not fit the request")]
    Unexpected,
}

/// `None` once the connection has ended.
type Waiting = Mutex<Option<HashMap<u64, oneshot::Sender<Reply>>>>;

/// The connection closes with the last clone.
#[derive(Clone)]
pub(crate) struct Link(Arc<Shared>);

struct Shared {
    parties: Parties,
    frames: mpsc::Sender<Vec<u8>>,
    waiting: Arc<Waiting>,
    next_number: AtomicU64,
    closed: CancellationToken,
}

impl Link {
    /// Runs the connection until it fails or `closed` is cancelled.
    pub fn spawn<S>(stream: S, parties: Parties, closed: CancellationToken) -> Self
    where
        S: AsyncRead + AsyncWrite + Send + 'static,
    {
        let (frames, queued) = mpsc::channel(MAX_QUEUED_FRAMES);
        let waiting = Arc::new(Mutex::new(Some(HashMap::new())));
        let (replies, ended) = (Arc::clone(&waiting), closed.clone());
        tokio::spawn(async move {
            let (reader, writer) = tokio::io::split(stream);
            let outcome = tokio::select! {
                outcome = wire::write_all(writer, queued) => outcome,
                outcome = deliver(reader, parties.reversed(), &replies) => outcome,
                () = ended.cancelled() => Ok(()),
            };
            tracing::debug!(peer = parties.to, ?outcome, "a connection to a member has ended");
            ended.cancel();
            replies.lock().take();
        });
        Self(Arc::new(Shared { parties, frames, waiting, next_number: AtomicU64::new(0), closed }))
    }

    /// A number that this link has not given out before.
    pub fn fresh_number(&self) -> u64 {
        self.0.next_number.fetch_add(1, Ordering::Relaxed)
    }

    /// Queues the request at once, so requests arrive in the order of these calls.
    pub fn send(&self, body: Request) -> Pending {
        let (number, (sender, reply)) = (self.fresh_number(), oneshot::channel());
        if let Some(waiting) = &mut *self.0.waiting.lock() {
            waiting.insert(number, sender);
        }
        let frame = wire::frame(&Envelope { parties: self.0.parties, number, body });
        if self.0.frames.try_send(frame).is_err() {
            self.close();
        }
        Pending(reply)
    }

    pub fn close(&self) {
        self.0.closed.cancel();
    }

    pub fn is_closed(&self) -> bool {
        self.0.closed.is_cancelled()
    }

    pub async fn closed(&self) {
        self.0.closed.cancelled().await;
    }
}

async fn deliver(
    mut reader: impl AsyncRead + Unpin,
    from: Parties,
    waiting: &Waiting,
) -> io::Result<()> {
    loop {
        let reply: Envelope<Reply> = wire::read(&mut reader, MAX_FRAME_BYTES).await?;
        if reply.parties != from {
            return Err(wire::invalid("a reply is from or for another node"));
        }
        if let Some(caller) = waiting.lock().as_mut().and_then(|all| all.remove(&reply.number)) {
            drop(caller.send(reply.body));
        }
    }
}

/// A reply that is still to come.
pub(crate) struct Pending(oneshot::Receiver<Reply>);

impl Future for Pending {
    type Output = Result<Reply, LinkError>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        Pin::new(&mut self.0).poll(context).map(|reply| match reply {
            Err(_) => Err(LinkError::Closed),
            Ok(Reply::Removed) => Err(LinkError::Removed),
            Ok(Reply::Refused(reason)) => Err(LinkError::Refused(reason)),
            Ok(reply) => Ok(reply),
        })
    }
}
