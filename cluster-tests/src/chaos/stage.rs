//! What the workloads and the faults share. They all run on one thread.

use std::{
    cell::{Cell, RefCell},
    ops::Range,
    time::{Duration, Instant, SystemTime},
};

use anyhow::Result;
use serde::Serialize;

use super::{
    Fault,
    history::{Call, History, Outcome},
    testbed::{FOUNDERS, SLOTS, Spool, Testbed},
};
use crate::{Client, Reply};

/// Longer than a member holds a request while it has no leader.
const CALL_TIMEOUT: Duration = Duration::from_secs(10);

/// One fault, from its start until the cluster was whole again.
#[derive(Clone, Debug, Serialize)]
pub struct Episode {
    pub fault: Fault,
    pub start: f64,
    pub end: f64,
    /// The members that were killed or paused, or that had a disk or a link fail.
    pub victims: Vec<String>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub answered: u64,
    pub refused: u64,
    pub unknown: u64,
}

pub struct Stage {
    pub spool: Spool,
    pub names: Vec<String>,
    /// The nodes that clients know of, whether they are up or not.
    pub members: RefCell<Vec<usize>>,
    pub episodes: History<Episode>,
    /// Replies that no fault excuses.
    pub surprises: History<String>,
    pub tally: Cell<Tally>,
    clients: Vec<Client>,
    random: RefCell<fastrand::Rng>,
    running: Cell<bool>,
    started: (Instant, f64),
}

impl Stage {
    pub fn new(testbed: &impl Testbed, seed: u64) -> Result<Self> {
        Ok(Self {
            spool: testbed.spool().clone(),
            names: (0..SLOTS).map(|node| testbed.name(node)).collect(),
            members: RefCell::new((0..FOUNDERS).collect()),
            episodes: History::default(),
            surprises: History::default(),
            tally: Cell::default(),
            clients: (0..SLOTS).map(|node| testbed.client(node)).collect::<Result<_>>()?,
            random: RefCell::new(fastrand::Rng::with_seed(seed)),
            running: Cell::new(true),
            started: (Instant::now(), SystemTime::UNIX_EPOCH.elapsed()?.as_secs_f64()),
        })
    }

    pub fn now(&self) -> f64 {
        self.started.1 + self.started.0.elapsed().as_secs_f64()
    }

    pub fn client(&self, node: usize) -> Client {
        self.clients[node].timeout(CALL_TIMEOUT)
    }

    pub fn node_named(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|known| known == name)
    }

    pub fn any_member(&self) -> usize {
        let members = self.members.borrow();
        members[self.below(members.len())]
    }

    pub fn below(&self, limit: usize) -> usize {
        self.random.borrow_mut().usize(..limit)
    }

    /// Rests for some milliseconds, then says whether the workloads are to go on.
    pub async fn rest(&self, milliseconds: Range<u64>) -> bool {
        let rest = self.random.borrow_mut().u64(milliseconds);
        tokio::time::sleep(Duration::from_millis(rest)).await;
        self.running.get()
    }

    pub fn stop(&self) {
        self.running.set(false);
    }

    /// Makes one request. `read` gives the meaning of a reply, and fails if it has none.
    pub async fn call<Q, A>(
        &self,
        node: usize,
        request: Q,
        send: impl AsyncFnOnce(Client) -> Result<Reply>,
        read: impl FnOnce(&Reply) -> Result<A>,
    ) -> Call<Q, A> {
        let start = self.now();
        let outcome = match send(self.client(node)).await {
            Err(error) if error.downcast_ref().is_some_and(reqwest::Error::is_connect) => {
                Outcome::Refused
            }
            Err(_) => Outcome::Unknown,
            // A member invites a retry only where that is safe, and the checkers hold it to that.
            Ok(reply)
                if matches!(reply.status, 429 | 503) && reply.header("Retry-After").is_some() =>
            {
                Outcome::Refused
            }
            Ok(reply) if matches!(reply.status, 503 | 504) => Outcome::Unknown,
            Ok(reply) => read(&reply).map(Outcome::Answered).unwrap_or_else(|error| {
                self.surprises.push(format!(
                    "at {:.3}, {}: {error:#}",
                    self.now(),
                    self.names[node]
                ));
                Outcome::Unknown
            }),
        };
        let mut tally = self.tally.get();
        match outcome {
            Outcome::Answered(_) => tally.answered += 1,
            Outcome::Refused => tally.refused += 1,
            Outcome::Unknown => tally.unknown += 1,
        }
        self.tally.set(tally);
        Call { node, start, end: self.now(), request, outcome }
    }
}

/// Reads a reply that must be a success and says nothing else.
pub fn success(reply: &Reply) -> Result<()> {
    reply.ok().map(drop)
}
