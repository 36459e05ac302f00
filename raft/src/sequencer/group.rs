//! Rules that share one log entry, and so one fate.

use std::time::Instant;

use bytes::Bytes;

use super::job::Job;
use crate::WriteError;
use crate::replica::Step;

/// Rules that have run, and whose changes are not yet in an entry.
#[derive(Default)]
pub(super) struct Group {
    pub callers: Callers,
    pub steps: Vec<Step>,
    pub encoded: Vec<Bytes>,
    pub bytes: usize,
    pub began: Option<Instant>,
}

#[derive(Default)]
pub(super) struct Callers(Vec<Caller>);

struct Caller {
    job: Box<dyn Job>,
    revision: u64,
    changed: bool,
}

impl Callers {
    pub fn add(&mut self, job: Box<dyn Job>, revision: u64, changed: bool) {
        self.0.push(Caller { job, revision, changed });
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn succeed(self) {
        self.0.into_iter().for_each(|caller| caller.job.finish(Ok(caller.revision)));
    }

    /// Nothing of theirs has taken effect, or ever will.
    pub fn refuse(self) {
        self.0.into_iter().for_each(|caller| caller.job.finish(Err(WriteError::NotLeader)));
    }

    /// Their entry may yet commit. Those who changed nothing can safely try again.
    pub fn leave_in_doubt(self) {
        for Caller { job, changed, .. } in self.0 {
            let doubt = || WriteError::Unknown("the leader changed before it was committed".into());
            job.finish(Err(if changed { doubt() } else { WriteError::NotLeader }));
        }
    }
}
