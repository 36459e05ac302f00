//! The sequencer's thread.
//!
//! It plans against its own head: the applied World plus every change that is in flight. While one
//! entry is replicated the next one fills, so groups grow with the load and a lone write waits for
//! nothing. Each entry names the one it was planned on, which makes a wrong head harmless: all
//! members skip such an entry, and the thread starts again from what is applied.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use bytes::Bytes;
use openraft::errors::ClientWriteError;
use openraft::raft::ClientWriteResult;
use quorate_model::{Change, Context, Timestamp, Txn, World, Write, codec};
use tokio::runtime::Handle;
use xxhash_rust::xxh3::xxh3_128;

use super::group::{Callers, Group};
use super::job::Job;
use super::{Sequencer, Standing};
use crate::WriteError;
use crate::barrier::Barriers;
use crate::consensus::Raft;
use crate::consensus::types::{Callback, LeaderId, Proposal, Types};
use crate::metrics::Metrics;
use crate::peer::Peers;
use crate::pki::random_bytes;
use crate::rehearsal::Rehearsal;
use crate::replica::{CHANGE_FORMAT, Changes, Command, Plan, PlanId, Replica, Step, Verdict};

/// The largest encoded change of one transaction.
pub const MAX_CHANGE_BYTES: usize = Txn::MAX_BYTES;
/// A larger change travels in chunks of this size.
const CHUNK_BYTES: usize = 1 << 20;
/// A group of this size is proposed without waiting for the entry before it.
const GROUP_BYTES: usize = 256 << 10;
/// How long a group may keep growing while the log has nothing to do.
const GROUP_TIME: Duration = Duration::from_millis(2);
/// Bounds the memory of a large change on its way, and the wait behind it for a sync.
const MAX_ENTRIES_IN_FLIGHT: usize = 8;

/// Where the sequencer's work goes.
pub(crate) struct Outlets {
    pub raft: Raft,
    pub runtime: Handle,
    pub replica: Arc<Replica>,
    pub peers: Arc<Peers>,
    pub barriers: Arc<Barriers>,
    pub metrics: Arc<Metrics>,
}

/// What has been planned under one leadership.
struct Head {
    leader: LeaderId,
    generation: u64,
    world: World,
    /// The last entry that was closed. `world` also has the changes of `group`.
    id: PlanId,
    group: Group,
    unsent: VecDeque<Unsent>,
}

enum Unsent {
    Entry(Command, Callers),
    Rehearsal(Rehearsal),
}

impl Unsent {
    fn may_go(&self, in_flight: usize) -> bool {
        match self {
            // This waits for the rehearsal, which counts as being in flight.
            Self::Entry(Command::Commit { changes: Changes::Chunked { .. }, .. }, _)
            | Self::Rehearsal(_) => in_flight == 0,
            Self::Entry(..) => in_flight < MAX_ENTRIES_IN_FLIGHT,
        }
    }
}

pub(super) struct Planner {
    sequencer: Arc<Sequencer>,
    outlets: Outlets,
    head: Option<Head>,
    sequence: u64,
    now: Timestamp,
    random: fastrand::Rng,
}

enum Next {
    Run(Box<dyn Job>),
    CloseGroup,
    Propose,
    DropHead,
    Exit,
}

impl Planner {
    pub fn new(sequencer: Arc<Sequencer>, outlets: Outlets) -> Self {
        let random = fastrand::Rng::with_seed(u64::from_le_bytes(random_bytes()));
        Self { sequencer, outlets, head: None, sequence: 0, now: Timestamp::NEVER, random }
    }

    pub fn run(mut self) {
        loop {
            match self.wait_for_work() {
                Next::Run(job) => self.run_rule(job),
                Next::CloseGroup => self.close_group(),
                Next::Propose => self.propose(),
                Next::DropHead => self.drop_head(),
                Next::Exit => return self.drop_head(),
            }
        }
    }

    fn wait_for_work(&mut self) -> Next {
        let mut inbox = self.sequencer.inbox.lock();
        loop {
            let Standing { leading, generation, in_flight, spoiled } = inbox.standing;
            if inbox.closed {
                return Next::Exit;
            }
            if let Some(head) = &self.head {
                if spoiled || leading != Some(head.leader) {
                    return Next::DropHead;
                }
                inbox.planning = true;
                if head.unsent.is_empty() {
                    if head.group.is_due(in_flight, !inbox.jobs.is_empty()) {
                        return Next::CloseGroup;
                    }
                    if let Some(job) = inbox.jobs.pop_front() {
                        return Next::Run(job);
                    }
                    inbox.planning = !head.group.callers.is_empty();
                } else if head.unsent[0].may_go(in_flight) {
                    inbox.standing.in_flight += 1;
                    return Next::Propose;
                }
            } else if let Some(leader) = leading
                && (in_flight == 0 || inbox.proposer != leading)
            {
                // What was in flight has been decided, or is older than this leader's first entry.
                let generation = generation + 1;
                inbox.standing = Standing { leading, generation, in_flight: 0, spoiled: false };
                inbox.proposer = leading;
                self.head = Some(Head::applied(leader, generation, &self.outlets.replica));
                continue;
            } else {
                inbox.planning = false;
            }
            self.sequencer.wake.wait(&mut inbox);
        }
    }

    fn drop_head(&mut self) {
        self.outlets.replica.plans.lock().clear();
        if let Some(head) = self.head.take() {
            head.group.callers.refuse();
            for unsent in head.unsent {
                if let Unsent::Entry(_, callers) = unsent {
                    callers.refuse();
                }
            }
        }
    }

    fn run_rule(&mut self, mut job: Box<dyn Job>) {
        let Some(head) = self.head.as_mut().filter(|_| !job.is_abandoned()) else { return };
        let began = Instant::now();
        // Deadlines and history are ordered by this time, so it does not follow a clock backwards.
        self.now = self.now.max(SystemTime::now().into());
        let mut txn =
            Txn::new(head.world.clone(), Context { now: self.now, seed: self.random.u128(..) });
        let mut oversize = None;
        let planned = catch_unwind(AssertUnwindSafe(|| {
            let succeeded = job.run(&mut txn);
            oversize = txn.oversize().filter(|_| succeeded);
            let (world, change) = (succeeded && oversize.is_none()).then(|| txn.finish())?;
            (!change.is_empty()).then(|| (world, encode(&change), change))
        }));
        self.outlets.metrics.rule_seconds.observe(began.elapsed().as_secs_f64());
        let planned = match planned {
            Ok(planned) => planned,
            Err(_) => return job.finish(Err(WriteError::Internal("the rule panicked".to_owned()))),
        };
        let weight = planned.as_ref().map(|(_, encoded, change)| codec::weight(change, encoded));
        let size = oversize.or(weight);
        if let Some(bytes) = size.filter(|bytes| *bytes > MAX_CHANGE_BYTES) {
            return job.finish(Err(WriteError::TooLarge { bytes, limit: MAX_CHANGE_BYTES }));
        }
        let Some((world, encoded, change)) = planned else {
            head.group.began.get_or_insert(began);
            return head.group.callers.add(job, head.world.revision(), false);
        };
        let bytes = encoded.len();
        // A change that travels in chunks has its entry to itself.
        if bytes > CHUNK_BYTES && !head.group.steps.is_empty() {
            self.close_group();
        }
        let Some(Head { world: head, group, .. }) = &mut self.head else { return };
        group.steps.push(Step::new(change, bytes, head));
        *head = world;
        group.began.get_or_insert(began);
        group.callers.add(job, head.revision(), true);
        group.encoded.push(encoded.into());
        group.bytes += bytes;
    }

    fn close_group(&mut self) {
        let Some(head) = &mut self.head else { return };
        let Group { callers, steps, encoded, .. } = std::mem::take(&mut head.group);
        if steps.is_empty() {
            return self.outlets.answer_reads(head.leader, callers);
        }
        self.sequence += 1;
        let LeaderId { term, node_id } = head.leader;
        let id = PlanId { term, leader: node_id, sequence: self.sequence };
        let changes = match &encoded[..] {
            [large] if large.len() > CHUNK_BYTES => head.send_in_chunks(id, large),
            _ => Changes::Inline(encoded),
        };
        self.outlets.metrics.changes.inc_by(steps.len() as u64);
        self.outlets.replica.plans.lock().push_back(Plan { id, steps, world: head.world.clone() });
        let after = std::mem::replace(&mut head.id, id);
        head.unsent.push_back(Unsent::Entry(Command::Commit { id, after, changes }, callers));
    }

    fn propose(&mut self) {
        let Some(head) = &mut self.head else { return };

        let (sequencer, metrics) = (Arc::clone(&self.sequencer), Arc::clone(&self.outlets.metrics));
        let (generation, proposed) = (head.generation, Instant::now());
        let (command, callers) = match head.unsent.pop_front() {
            Some(Unsent::Entry(command, callers)) => (command, callers),
            Some(Unsent::Rehearsal(rehearsal)) => {
                let peers = Arc::clone(&self.outlets.peers);
                self.outlets.runtime.spawn(async move {
                    rehearsal.direct(&peers).await;
                    sequencer.settled(generation, true);
                });
                return;
            }
            None => return,
        };
        let settle = move |outcome: ClientWriteResult<Types>| {
            let verdict = outcome.map(|response| response.data);
            sequencer.settled(generation, matches!(verdict, Ok(Verdict::Applied)));
            match verdict {
                Ok(Verdict::Applied) => {
                    callers.succeed();
                    metrics.commit_seconds.observe(proposed.elapsed().as_secs_f64());
                }
                // Only this error means that the entry never reached the log.
                Ok(Verdict::Skipped) | Err(ClientWriteError::ForwardToLeader(_)) => {
                    callers.refuse()
                }
                Err(_) => callers.leave_in_doubt(),
            }
        };
        let write = self.outlets.raft.write(Proposal(command.encode()));
        let write = write.with_leader(head.leader).responder(Callback(Box::new(settle)));
        if self.outlets.runtime.block_on(write.into_future()).is_err() {
            self.sequencer.close();
        }
    }
}

/// Room is made beforehand, as growing would copy a large change several times.
fn encode(change: &Change) -> Vec<u8> {
    let size = |write: &Write| write.key.len() + write.value.as_ref().map_or(0, Bytes::len);
    let mut encoded = Vec::with_capacity(2 * change.writes.iter().map(size).sum::<usize>());
    codec::encode_into(&mut encoded, CHANGE_FORMAT, change);
    encoded
}

impl Group {
    fn is_due(&self, in_flight: usize, more_waiting: bool) -> bool {
        let Some(began) = self.began else { return false };
        self.bytes >= GROUP_BYTES
            || in_flight == 0 && (!more_waiting || began.elapsed() >= GROUP_TIME)
    }
}

impl Head {
    fn applied(leader: LeaderId, generation: u64, replica: &Replica) -> Self {
        let applied = replica.progress.borrow();
        let (world, id) = ((*applied.world).clone(), applied.metadata.head);
        Self { leader, generation, world, id, group: Group::default(), unsent: VecDeque::new() }
    }

    fn send_in_chunks(&mut self, id: PlanId, change: &Bytes) -> Changes {
        let mut chunks = 0;
        for part in change.chunks(CHUNK_BYTES) {
            let chunk = Command::Chunk { id, number: chunks, bytes: change.slice_ref(part) };
            self.unsent.push_back(Unsent::Entry(chunk, Callers::default()));
            chunks += 1;
        }
        let checksum = xxh3_128(change);
        self.unsent.push_back(Unsent::Rehearsal(Rehearsal { id, chunks, checksum }));
        Changes::Chunked { chunks, checksum }
    }
}

impl Outlets {
    /// Rules that changed nothing have read the head. It is committed, as nothing is in flight,
    /// and it is the newest state if this member still leads.
    fn answer_reads(&self, leader: LeaderId, callers: Callers) {
        let confirmation = self.barriers.confirmations.join();
        self.runtime.spawn(async move {
            match confirmation.await {
                Some(confirmed) if confirmed.leader == leader => callers.succeed(),
                _ => callers.refuse(),
            }
        });
    }
}
