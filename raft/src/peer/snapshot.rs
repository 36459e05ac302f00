//! Sends the whole state to a member that the log cannot bring up to date.
//!
//! Both ends hold a few pieces at a time. The receiver builds the new state beside its own, so an
//! interrupted transfer leaves nothing behind and simply starts again.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use parking_lot::Mutex;
use prometheus_client::metrics::counter::Counter;
use quorate_storage::{Error, Incoming, Snapshot, Vote};
use tokio::time::timeout;

use super::message::{Reply, Request};
use super::{LinkError, Peers, Pending, Remote};
use crate::consensus::SnapshotData;
use crate::consensus::types::Mirror;
use crate::member::Member;
use crate::threads::blocking;

const PIECE_BYTES: usize = 1 << 20;
const PIECES_IN_FLIGHT: usize = 4;
const PIECE_TIMEOUT: Duration = Duration::from_secs(30);
/// Installing includes loading every record.
const INSTALL_TIMEOUT: Duration = Duration::from_secs(600);
/// How long after a transfer the receiver may still need the log that follows the snapshot.
const CATCH_UP: Duration = Duration::from_secs(5);

/// Snapshots that this member sends.
#[derive(Default)]
pub(crate) struct Transfers {
    pub sent: Counter,
    /// Each running transfer holds a clone.
    running: Arc<()>,
    finished_at: Mutex<Option<Instant>>,
}

impl Transfers {
    /// Purging now could make a receiver need another snapshot, and so on for ever.
    pub fn need_the_log(&self) -> bool {
        Arc::strong_count(&self.running) > 1
            || self.finished_at.lock().is_some_and(|at| at.elapsed() < CATCH_UP)
    }
}

/// Returns the receiver's vote.
pub(crate) async fn send(
    peers: &Peers,
    remote: &Remote,
    leader: Vote,
    mut stream: Snapshot,
) -> Result<Vote, LinkError> {
    let link = peers.open_link(remote).await?;
    let _running = Arc::clone(&peers.snapshots.running);
    let revision = stream.applied().revision;
    let mut in_flight = VecDeque::new();
    loop {
        let next;
        (next, stream) = blocking(move || (stream.next(), stream)).await;
        let Some(bytes) = next.transpose().map_err(io::Error::from)? else { break };
        for piece in bytes.chunks(PIECE_BYTES) {
            in_flight.push_back(link.send(Request::SnapshotPiece(leader, bytes.slice_ref(piece))));
            if let Some(vote) = settle(&mut in_flight, PIECES_IN_FLIGHT - 1).await? {
                return Ok(vote);
            }
        }
    }
    if let Some(vote) = settle(&mut in_flight, 0).await? {
        return Ok(vote);
    }
    let installed = timeout(INSTALL_TIMEOUT, link.send(Request::SnapshotEnd(leader))).await;
    let Reply::Installed(vote) = installed.map_err(|_| LinkError::TimedOut)?? else {
        return Err(LinkError::Unexpected);
    };
    *peers.snapshots.finished_at.lock() = Some(Instant::now());
    peers.snapshots.sent.inc();
    tracing::debug!(revision, "sent a snapshot");
    Ok(vote)
}

/// Waits until at most `left` pieces are unanswered. A receiver that follows a later leader ends
/// the transfer with its vote.
async fn settle(in_flight: &mut VecDeque<Pending>, left: usize) -> Result<Option<Vote>, LinkError> {
    while in_flight.len() > left
        && let Some(oldest) = in_flight.pop_front()
    {
        match timeout(PIECE_TIMEOUT, oldest).await.map_err(|_| LinkError::TimedOut)?? {
            Reply::Done => {}
            Reply::Voted { vote, .. } => return Ok(Some(vote)),
            _ => return Err(LinkError::Unexpected),
        }
    }
    Ok(None)
}

/// The snapshot that is arriving on one connection.
#[derive(Default)]
pub(super) struct Reception(Option<Incoming>);

impl Reception {
    pub async fn take_piece(&mut self, member: &Member, leader: Vote, piece: Bytes) -> Reply {
        if let Some(vote) = member.store.log.vote().filter(|_| !member.accepts(leader)) {
            return Reply::Voted { vote, last: None, granted: false };
        }
        member.heard_from_leader(leader);
        if self.0.is_none() {
            tracing::info!("receiving a snapshot");
        }
        let (so_far, state) = (self.0.take(), member.store.state.clone());
        let fed = blocking(move || {
            let mut incoming = so_far.map_or_else(|| state.receive(), Ok)?;
            incoming.feed(&piece).map(|()| incoming)
        });
        match fed.await {
            Ok(incoming) => self.0 = Some(incoming),
            Err(error) => return refuse(member, error),
        }
        Reply::Done
    }

    pub async fn install(&mut self, member: &Member, leader: Vote) -> Reply {
        let Some(incoming) = self.0.take() else {
            return Reply::Refused("no snapshot has arrived".to_owned());
        };
        let received = match blocking(|| incoming.finish()).await {
            Ok(received) => received,
            Err(error) => return refuse(member, error),
        };
        let revision = received.applied().revision;
        let install = async {
            let snapshot = SnapshotData::Received(received).described()?;
            let installed = member.raft.install_full_snapshot(leader.to_raft(), snapshot).await;
            installed.map_err(io::Error::other)
        };
        match install.await {
            Ok(response) => {
                tracing::info!(revision, "installed a snapshot");
                member.metrics.snapshots_received.inc();
                Reply::Installed(Mirror::from_raft(&response.vote))
            }
            Err(error) => Reply::Refused(error.to_string()),
        }
    }
}

impl Drop for Reception {
    /// Deleting half a snapshot takes a while, which the peer thread does not have.
    fn drop(&mut self) {
        if let (Some(incoming), Ok(runtime)) =
            (self.0.take(), tokio::runtime::Handle::try_current())
        {
            runtime.spawn_blocking(|| drop(incoming));
        }
    }
}

/// A bad stream is the sender's problem. Any other error is this member's disk.
fn refuse(member: &Member, error: Error) -> Reply {
    let reason = error.to_string();
    match error {
        Error::BadSnapshot(_) => tracing::warn!(%error, "refused a snapshot"),
        _ => member.stop(error.into()),
    }
    Reply::Refused(reason)
}
