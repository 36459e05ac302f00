//! Runs rules one after another on the leader, and turns their changes into log entries.
//!
//! This file is the queue in front of the sequencer's thread; [`planner`] is that thread.

mod group;
mod job;
mod planner;

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;

use parking_lot::{Condvar, Mutex};
use quorate_model::Txn;

pub use self::job::Written;
use self::job::{Answer, Job};
pub use self::planner::MAX_CHANGE_BYTES;
pub(crate) use self::planner::Outlets;
use crate::WriteError;
use crate::consensus::types::LeaderId;

pub const MAX_WAITING_WRITES: usize = 8192;
/// While an entry is on its way nothing more can be sent, so the thread is woken only for this
/// many rules at once.
const WAKE_FOR_JOBS: usize = 16;
/// Rules evaluate users' expressions, which nest.
const STACK_BYTES: usize = 16 << 20;

#[derive(Default)]
pub(crate) struct Sequencer {
    inbox: Mutex<Inbox>,
    wake: Condvar,
}

#[derive(Default)]
struct Inbox {
    jobs: VecDeque<Box<dyn Job>>,
    standing: Standing,
    /// The leadership under which the entries in flight were proposed.
    proposer: Option<LeaderId>,
    /// Set during a handover of leadership.
    paused: bool,
    /// Whether the thread holds changes that it has not proposed yet.
    planning: bool,
    closed: bool,
}

/// What decides whether the thread's head is still good.
#[derive(Clone, Copy, Default)]
struct Standing {
    /// Set while this member leads, has a quorum, and has applied its own first entry.
    leading: Option<LeaderId>,
    /// Rises with each new head. Outcomes from before that no longer count.
    generation: u64,
    in_flight: usize,
    /// An entry did not take effect, so the head holds changes that never will.
    spoiled: bool,
}

impl Sequencer {
    pub fn spawn(self: &Arc<Self>, outlets: Outlets) -> io::Result<()> {
        let sequencer = Arc::clone(self);
        let thread = std::thread::Builder::new().name("sequencer".into()).stack_size(STACK_BYTES);
        thread.spawn(move || planner::Planner::new(sequencer, outlets).run()).map(drop)
    }

    pub fn submit<T, E>(
        &self,
        rule: impl FnOnce(&mut Txn) -> Result<T, E> + Send + 'static,
    ) -> Result<Answer<T, E>, WriteError>
    where
        T: Send + 'static,
        E: Send + 'static,
    {
        let (job, answer) = job::new(rule);
        let mut inbox = self.inbox.lock();
        if !inbox.is_open() {
            return Err(WriteError::NotLeader);
        }
        if inbox.jobs.len() >= MAX_WAITING_WRITES {
            return Err(WriteError::Overloaded { limit: MAX_WAITING_WRITES });
        }
        inbox.jobs.push_back(job);
        let is_due = inbox.standing.in_flight == 0 || inbox.jobs.len() >= WAKE_FOR_JOBS;
        drop(inbox);
        if is_due {
            self.wake.notify_one();
        }
        Ok(answer)
    }

    pub fn is_open(&self) -> bool {
        self.inbox.lock().is_open()
    }

    pub fn waiting(&self) -> usize {
        self.inbox.lock().jobs.len()
    }

    /// Whether every write that it has taken is answered.
    pub fn is_drained(&self) -> bool {
        let inbox = self.inbox.lock();
        inbox.jobs.is_empty() && !inbox.planning && inbox.standing.in_flight == 0
    }

    pub fn set_leading(&self, leading: Option<LeaderId>) {
        if self.inbox.lock().standing.leading != leading {
            self.change(|inbox| inbox.standing.leading = leading);
        }
    }

    /// Takes no new writes for as long as the result lives.
    pub fn pause(&self) -> Paused<'_> {
        self.change(|inbox| inbox.paused = true);
        Paused(self)
    }

    pub fn close(&self) {
        self.change(|inbox| inbox.closed = true);
    }

    fn settled(&self, generation: u64, took_effect: bool) {
        self.change(|Inbox { standing, .. }| {
            if standing.generation == generation {
                standing.in_flight -= 1;
                standing.spoiled |= !took_effect;
            }
        });
    }

    /// Refuses the waiting rules here, as the thread may be in the middle of a long one.
    fn change(&self, change: impl FnOnce(&mut Inbox)) {
        let mut inbox = self.inbox.lock();
        change(&mut inbox);
        let refused =
            if inbox.is_open() { VecDeque::new() } else { std::mem::take(&mut inbox.jobs) };
        drop(inbox);
        self.wake.notify_one();
        refused.into_iter().for_each(|job| job.finish(Err(WriteError::NotLeader)));
    }
}

impl Inbox {
    fn is_open(&self) -> bool {
        self.standing.leading.is_some() && !self.paused && !self.closed
    }
}

pub(crate) struct Paused<'a>(&'a Sequencer);

impl Drop for Paused<'_> {
    fn drop(&mut self) {
        self.0.change(|inbox| inbox.paused = false);
    }
}
