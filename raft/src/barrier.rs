//! Read barriers: before a read, learn the leader's commit index and wait until it is applied here.
//!
//! The leader proves that it still leads by asking a quorum; no clock is trusted. Readers that
//! arrive while one round is under way share the next.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use openraft::LinearizerOption;
use parking_lot::Mutex;
use quorate_model::World;
use quorate_storage::Vote;
use tokio::sync::{Notify, oneshot};
use tokio::time::timeout;

use crate::charter::NodeId;
use crate::consensus::types::LeaderId;
use crate::member::Member;
use crate::peer::Link;
use crate::peer::message::{Reply, Request};
use crate::route::{Hold, Route};
use crate::{HOLD, Unavailable};

/// How long a read waits for a member that is on its way to the leader's index.
const MAX_CATCH_UP: Duration = Duration::from_secs(120);
const CATCH_UP_POLL: Duration = Duration::from_millis(250);
/// How long a confirmation waits for the last quorum, before it asks the other members too.
const ASK_ALL_AFTER: Duration = Duration::from_millis(5);

#[derive(Default)]
pub(crate) struct Barriers {
    /// Rounds in which this member, as the leader, asks a quorum.
    pub confirmations: Rounds<Confirmed>,
    /// Rounds in which this member asks the leader.
    inquiries: Rounds<u64>,
    /// The members whose answers completed the last confirmation.
    last_quorum: Mutex<BTreeSet<NodeId>>,
}

#[derive(Clone, Copy)]
pub(crate) struct Confirmed {
    pub leader: LeaderId,
    index: u64,
}

/// Work whose result serves everyone who asked before it began, and nobody who asked later.
pub(crate) struct Rounds<T> {
    waiting: Mutex<Vec<oneshot::Sender<T>>>,
    wake: Notify,
}

impl<T> Default for Rounds<T> {
    fn default() -> Self {
        Self { waiting: Mutex::default(), wake: Notify::new() }
    }
}

impl<T: Copy> Rounds<T> {
    /// Takes a place in the next round at once. `None` if that round fails.
    pub fn join(&self) -> impl Future<Output = Option<T>> + use<T> {
        let (sender, result) = oneshot::channel();
        let mut waiting = self.waiting.lock();
        waiting.push(sender);
        if waiting.len() == 1 {
            self.wake.notify_one();
        }
        async move { result.await.ok() }
    }

    async fn run<F: Future<Output = Option<T>>>(&self, limit: Duration, round: impl Fn() -> F) {
        loop {
            self.wake.notified().await;
            let waiting = std::mem::take(&mut *self.waiting.lock());
            if let Ok(Some(result)) = timeout(limit, round()).await {
                for sender in waiting {
                    sender.send(result).ok();
                }
            }
        }
    }
}

pub(crate) async fn run(member: Arc<Member>) {
    let (barriers, limit) = (&member.barriers, member.settings.tuning.election_timeout);
    tokio::join!(
        barriers.confirmations.run(limit, || confirm(&member)),
        barriers.inquiries.run(limit, || inquire(&member)),
    );
}

/// A World with every write that was answered before this call.
pub(crate) async fn read(member: &Member) -> Result<Arc<World>, Unavailable> {
    if member.leads_alone() {
        return Ok(member.replica.current());
    }
    let (began, mut hold) = (Instant::now(), Hold::new(member));
    let index = loop {
        let round = match hold.route().await? {
            Route::Here => {
                hold.within(member.barriers.confirmations.join()).await?.map(|c| c.index)
            }
            Route::To(_) => hold.within(member.barriers.inquiries.join()).await?,
        };
        if let Some(index) = round {
            break index;
        }
    };
    catch_up(member, index, began).await?;
    Ok(member.replica.current())
}

/// The quorum is confirmed by now, so a member that is merely busy with a large change or a
/// snapshot keeps the reader waiting instead of refusing it.
async fn catch_up(member: &Member, index: u64, began: Instant) -> Result<(), Unavailable> {
    let mut progress = member.replica.progress.subscribe();
    while !progress.borrow().has_applied(index) {
        let waited = began.elapsed();
        if member.stopping.is_cancelled() {
            return Err(Unavailable::Stopping);
        }
        // What is committed in its own log, it can apply without a leader.
        let has_entries = member.store.log.committed().is_some_and(|id| id.index >= index);
        if !has_entries && member.is_cut_off() && member.route().is_some() {
            return Err(Unavailable::CutOff);
        }
        let is_coming = has_entries || member.has_live_leader();
        if waited > if is_coming { MAX_CATCH_UP } else { HOLD } {
            return Err(Unavailable::Behind { waited });
        }
        drop(timeout(CATCH_UP_POLL, progress.wait_for(|now| now.has_applied(index))).await);
    }
    Ok(())
}

pub(crate) async fn index_for_peer(member: &Member, may_relay: bool) -> Option<u64> {
    match member.direct_route()? {
        Route::Here => Some(member.barriers.confirmations.join().await?.index),
        Route::To(leader) if may_relay => ask(leader.control()?, false).await,
        Route::To(_) => None,
    }
}

async fn inquire(member: &Member) -> Option<u64> {
    match member.route()? {
        Route::Here => None,
        Route::To(remote) => ask(remote.control()?, true).await,
    }
}

async fn ask(link: Link, may_relay: bool) -> Option<u64> {
    match link.send(Request::ReadIndex { may_relay }).await {
        Ok(Reply::ReadIndex(index)) => Some(index),
        _ => None,
    }
}

/// openraft supplies the index, but the quorum is asked here. Its own round rides on heartbeats,
/// whose answers wait for the follower's disk, and it may credit an answer with the time of a
/// later request.
async fn confirm(member: &Member) -> Option<Confirmed> {
    let linearizer =
        member.raft.get_read_linearizer(LinearizerOption::new(None, true)).await.ok()?;
    let read_id = linearizer.read_log_id();
    let leader = *read_id.committed_leader_id();
    let vote = Vote { term: leader.term, node: leader.node_id, committed: true };

    let roster = member.roster();
    let ask = |id: NodeId| {
        let answer = member.peers.remote(id).control()?.send(Request::Confirm(vote));
        Some(async move { answer.await.map(|_| id) })
    };
    // The last round's quorum usually answers again, which spares the others a message each.
    let last = std::mem::take(&mut *member.barriers.last_quorum.lock());
    let others = roster.voters().filter(|id| *id != member.id);
    let (first, mut rest): (Vec<_>, Vec<_>) = others.partition(|id| last.contains(id));
    let mut answers: FuturesUnordered<_> = first.into_iter().filter_map(ask).collect();
    let mut loyal = BTreeSet::from([member.id]);
    while !roster.is_quorum(|id| loyal.contains(&id)) {
        if rest.is_empty() {
            loyal.extend(answers.next().await?.ok());
        } else if let Ok(Some(Ok(id))) = timeout(ASK_ALL_AFTER, answers.next()).await {
            loyal.insert(id);
        } else {
            answers.extend(rest.drain(..).filter_map(ask));
        }
    }
    *member.barriers.last_quorum.lock() = loyal;
    Some(Confirmed { leader, index: read_id.index() })
}
