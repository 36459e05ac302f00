//! This member's copy of the replicated state, and the one place that changes it.

mod applier;
mod command;
mod metadata;
mod plan;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;
use prometheus_client::metrics::histogram::Histogram;
use quorate_model::{Digest, World};
use quorate_storage::{LogId, State};
use tokio::sync::watch;

pub(crate) use self::applier::{Applier, ApplyError};
pub(crate) use self::command::{CHANGE_FORMAT, Changes, Command, PlanId, ROSTER_FORMAT, Verdict};
pub(crate) use self::metadata::Metadata;
pub(crate) use self::plan::{Plan, Step};
use crate::charter::NodeId;
use crate::feed::{Feed, Revision};

/// For how many of its latest Worlds a member can still tell the digest.
const DIGESTS_KEPT: usize = 16_384;

/// The state after one entry.
#[derive(Clone)]
pub(crate) struct Progress {
    pub log_id: Option<LogId>,
    pub world: Arc<World>,
    pub metadata: Metadata,
}

impl Progress {
    pub fn has_applied(&self, index: u64) -> bool {
        self.log_id.is_some_and(|id| id.index >= index)
    }
}

/// What the applier shows to the rest of the member.
pub(crate) struct Replica {
    pub progress: watch::Sender<Progress>,
    pub world: watch::Sender<Arc<World>>,
    pub feed: Feed,
    pub plans: Mutex<VecDeque<Plan>>,
    pub apply_seconds: Histogram,
    /// A large change worked out ahead, and the head that it fits. It is locked during that work.
    rehearsed: Mutex<Option<(PlanId, Plan)>>,
    digests: Mutex<VecDeque<(u64, Digest)>>,
}

impl Replica {
    fn new(progress: Progress, epoch: u64) -> Self {
        let world = Arc::clone(&progress.world);
        Self {
            progress: watch::Sender::new(progress),
            feed: Feed::new(epoch, world.revision()),
            plans: Mutex::default(),
            rehearsed: Mutex::default(),
            apply_seconds: crate::metrics::seconds(),
            digests: Mutex::new([(world.revision(), world.digest())].into()),
            world: watch::Sender::new(world),
        }
    }

    pub fn current(&self) -> Arc<World> {
        Arc::clone(&self.world.borrow())
    }

    pub fn is_removed(&self, id: NodeId) -> bool {
        self.progress.borrow().metadata.removed.contains(&id)
    }

    pub fn digest_at(&self, revision: u64) -> Option<Digest> {
        let digests = self.digests.lock();
        let found = digests.binary_search_by_key(&revision, |(revision, _)| *revision);
        found.ok().map(|at| digests[at].1)
    }

    fn note_digest(&self, world: &World) {
        let mut digests = self.digests.lock();
        if digests.len() == DIGESTS_KEPT {
            digests.pop_front();
        }
        digests.push_back((world.revision(), world.digest()));
    }

    /// Works out the staged change. Any fault is left for the applier to find.
    pub fn rehearse(&self, state: &State, id: PlanId, checksum: u128) {
        let mut rehearsed = self.rehearsed.lock();
        let Progress { world, metadata, .. } = self.progress.borrow().clone();
        let plan = Plan::from_chunks(id, &world, state, checksum);
        *rehearsed = plan.ok().map(|plan| (metadata.head, plan));
    }

    /// Waits for a rehearsal that is under way, as that is quicker than starting again.
    fn take_rehearsed(&self, id: PlanId, after: PlanId) -> Option<Plan> {
        let (head, plan) = self.rehearsed.lock().take()?;
        ((plan.id, head) == (id, after)).then_some(plan)
    }

    fn take_plan(&self, id: PlanId) -> Option<Plan> {
        self.plans.lock().pop_front_if(|plan| plan.id == id)
    }

    /// Whoever sees an event can see its World, and whoever passes a read barrier can see both.
    /// `events` is `None` after a snapshot, which skips them.
    fn publish(&self, progress: Progress, events: Option<Vec<Revision>>) {
        let world = &progress.world;
        match &events {
            Some(events) => self.feed.note_departed(events),
            None => self.feed.skip_to(world.revision()),
        }
        if !Arc::ptr_eq(world, &self.current()) {
            self.world.send_replace(Arc::clone(world));
        }
        if let Some(events) = events {
            self.feed.extend(events, world.revision());
        }
        if let (None, Some(mut unused)) = (progress.metadata.staged, self.rehearsed.try_lock()) {
            unused.take();
        }
        self.progress.send_replace(progress);
    }
}
