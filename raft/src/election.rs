//! Decides when to stand for election, and keeps the member's view of who leads.
//!
//! A follower gives up on its leader after the election timeout, or at once when the leader's
//! process is seen to have ended. Either way it first asks for pre-votes, so the leader stays for
//! as long as a majority hears it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use openraft::async_runtime::WatchReceiver;
use openraft::raft::TransferLeaderRequest;
use openraft::{Instant as _, ServerState};
use tokio::time::{Instant, MissedTickBehavior, sleep_until};

use crate::Leadership;
use crate::charter::{NodeId, Roster};
use crate::consensus::types::RaftVote;
use crate::member::Member;

const TICK: Duration = Duration::from_millis(50);
/// Lets the other followers notice what this one has noticed.
const FIRST_TURN: Duration = Duration::from_millis(10);
/// Followers stand one after another, this far apart, so that they do not split the vote.
const TURN: Duration = Duration::from_millis(100);
const FIRST_RETRY: Duration = Duration::from_millis(50);

/// How long the leader has been silent.
///
/// It counts this member's own ticks instead of reading a clock. Time in which this process did
/// not run, as on an overloaded machine, is not held against the leader.
pub(crate) struct Pulse {
    silent_ticks: AtomicU64,
    timeout_ticks: u64,
}

impl Pulse {
    pub fn new(timeout: Duration) -> Self {
        let timeout_ticks = (timeout.as_millis() / TICK.as_millis()) as u64;
        Self { silent_ticks: AtomicU64::new(timeout_ticks), timeout_ticks }
    }

    pub fn beat(&self) {
        self.silent_ticks.store(0, Ordering::Relaxed);
    }

    pub fn is_strong(&self) -> bool {
        self.silent_ticks.load(Ordering::Relaxed) < self.timeout_ticks / 2
    }

    pub fn has_stopped(&self) -> bool {
        self.silent_ticks.load(Ordering::Relaxed) >= self.timeout_ticks
    }

    fn add_silence(&self, ticks: u64) {
        self.silent_ticks.fetch_add(ticks, Ordering::Relaxed);
    }
}

/// Who leads, as far as this member can tell.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct View {
    pub term: u64,
    /// Another member while it is heard, or this one while it can take writes.
    pub leader: Option<NodeId>,
}

pub(crate) async fn run(member: Arc<Member>) {
    let mut server = member.raft.server_metrics();
    let mut progress = member.replica.progress.subscribe();
    let mut ticks = tokio::time::interval(TICK);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let mut campaign = None;
    loop {
        let (vote, is_elected) = {
            let server = server.borrow_and_update();
            (server.vote, server.state == ServerState::Leader)
        };
        let roster = member.roster();
        let followed = Some(vote.leader_id.node_id).filter(|id| vote.committed && *id != member.id);
        if is_elected {
            member.pulse.beat();
        } else if followed.is_some_and(|id| member.peers.remote(id).is_gone()) {
            member.pulse.add_silence(member.pulse.timeout_ticks);
        }
        let leads = is_elected && can_take_writes(&member, vote, &roster);
        member.sequencer.set_leading(leads.then_some(vote.leader_id));
        let leader = if leads { Some(member.id) } else { followed };
        let leader = leader.filter(|_| !member.pulse.has_stopped());
        publish(&member, View { term: vote.leader_id.term, leader }, &roster);

        let mut next_attempt = None;
        if member.pulse.has_stopped() {
            let campaign =
                campaign.get_or_insert_with(|| Campaign::new(&member, followed, &roster));
            next_attempt = Some(campaign.step(&member, vote, &roster).await);
        } else {
            campaign = None;
        }

        tokio::select! {
            _ = ticks.tick() => member.pulse.add_silence(1),
            () = member.peers.changed.notified() => {}
            _ = progress.changed(), if is_elected && !leads => {}
            () = sleep_until(next_attempt.unwrap_or_else(Instant::now)), if next_attempt.is_some() => {}
            changed = server.changed() => if changed.is_err() {
                return;
            },
        }
    }
}

/// A new leader knows what is committed only once it has applied an entry of its own.
fn can_take_writes(member: &Member, vote: RaftVote, roster: &Roster) -> bool {
    let applied = member.replica.progress.borrow().log_id;
    let acknowledged = member.raft.metrics().borrow_watched().last_quorum_acked;
    let has_lease = roster.is_quorum(|id| id == member.id)
        || acknowledged.is_some_and(|at| at.elapsed() < member.settings.tuning.election_timeout);
    has_lease
        && applied.is_some_and(|id| (id.term, id.node) == (vote.leader_id.term, member.id))
        && roster.is_quorum(|id| id == member.id || !member.peers.remote(id).is_gone())
}

fn publish(member: &Member, view: View, roster: &Roster) {
    let before = *member.view.borrow();
    if before != view {
        member.view.send_replace(view);
        // Others choose relays by what this member reports.
        member.others().iter().for_each(|remote| remote.nudge.notify_one());
    }
    let leadership = Leadership {
        term: view.term,
        leader: view.leader.and_then(|id| roster.name_of(id)),
        is_leader: view.leader == Some(member.id),
    };
    if *member.leadership.borrow() == leadership {
        return;
    }
    match &leadership.leader {
        Some(leader) => {
            member.metrics.leader_changes.inc();
            tracing::info!(term = view.term, "{leader} leads");
        }
        None if before.leader.is_some() => tracing::info!(term = view.term, "there is no leader"),
        None => {}
    }
    member.leadership.send_replace(leadership);
}

/// This member's attempts to be elected, until some leader is heard.
struct Campaign {
    vote: Option<RaftVote>,
    next_attempt: Instant,
    retry: Duration,
    /// How long an election that is under way is left undisturbed.
    patience: Duration,
}

impl Campaign {
    fn new(member: &Member, lost_leader: Option<NodeId>, roster: &Roster) -> Self {
        // Of two candidates in one term the higher id wins, so that one goes first.
        let ahead =
            roster.voters().filter(|id| *id > member.id && Some(*id) != lost_leader).count();
        Self {
            vote: None,
            next_attempt: Instant::now() + FIRST_TURN + TURN * ahead as u32,
            retry: FIRST_RETRY,
            patience: member.settings.tuning.election_timeout / 4,
        }
    }

    /// Does what is due, and returns when it wants to be called again.
    async fn step(&mut self, member: &Member, vote: RaftVote, roster: &Roster) -> Instant {
        let (now, timeout) = (Instant::now(), member.settings.tuning.election_timeout);
        match self.vote.replace(vote) {
            None if vote.committed => {
                // A handover to nobody ends the old leader's lease, which would forbid any vote.
                let release = TransferLeaderRequest::new(vote, 0, None);
                drop(member.raft.handle_transfer_leader(release).await);
            }
            Some(before) if before != vote => {
                if vote.leader_id.node_id == member.id {
                    member.metrics.elections.inc();
                }
                self.next_attempt = now + with_jitter(self.patience);
                // A slow disk makes elections slow, and each would cut the last one short.
                self.patience = (2 * self.patience).min(2 * timeout);
            }
            _ => {}
        }
        if now >= self.next_attempt {
            // openraft itself keeps a learner from standing. A member that is leaving stands only
            // if nobody else has won for a while: its log may be the only one that can.
            let holds_back = member.is_retiring() && self.retry < timeout / 4;
            if !holds_back && !roster.seats.is_empty() {
                drop(member.raft.trigger().elect(true).await);
            }
            self.next_attempt = now + with_jitter(self.retry);
            self.retry = (2 * self.retry).min(timeout / 4);
        }
        self.next_attempt
    }
}

fn with_jitter(wait: Duration) -> Duration {
    wait.mul_f64(1.0 + fastrand::f64() / 2.0)
}
