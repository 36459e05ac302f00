//! The Sensu checks, in the order of their next ticks.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use quorate_model::sensu::agent::{self, Audience, Round};
use quorate_model::sensu::{CheckConfig, Key};
use quorate_model::{Timestamp, World};

#[derive(Default)]
pub struct Timetable {
    ticks: HashMap<Key, Timestamp>,
    queue: BTreeSet<(Timestamp, Key)>,
    /// Rounds that the leader has committed, and this member has yet to act on.
    committed: Vec<Arc<Round>>,
}

pub enum Tick {
    /// To be run on the agents that are connected through this member.
    Round(Arc<Round>),
    /// The leader is to settle which agents run this round-robin check.
    Turn(Key, Timestamp),
}

impl Timetable {
    /// The rounds that `world` holds already are not run.
    pub fn new(world: &World, now: Timestamp) -> Self {
        let mut timetable = Self::default();
        world.table::<CheckConfig>().iter().for_each(|check| timetable.plan(check, now));
        timetable
    }

    pub fn next_due(&self) -> Option<Timestamp> {
        self.queue.first().map(|(at, _)| *at)
    }

    pub fn follow(&mut self, old: &World, new: &World, now: Timestamp) {
        for (before, after) in old.table::<CheckConfig>().changes(new.table()) {
            // An edit must not skip the tick that is just due.
            let due = before.and_then(|check| self.remove(&check.metadata.key()));
            let from = due.filter(|at| *at <= now).map_or(now, |at| Timestamp(at.0 - 1));
            after.into_iter().for_each(|check| self.plan(check, from));
        }
        let rounds = old.table::<Round>().changes(new.table());
        self.committed.extend(rounds.filter_map(|(_, round)| round.cloned()));
    }

    /// Of the ticks of one check that were missed, only one is taken.
    pub fn take_next(&mut self, world: &World, now: Timestamp) -> Option<Tick> {
        if let Some(round) = self.committed.pop() {
            return Some(Tick::Round(round));
        }
        while let Some((issued, key)) = self.queue.first().filter(|(at, _)| *at <= now).cloned() {
            self.remove(&key);
            let Some(check) = world.get::<CheckConfig>(&key) else { continue };
            self.plan(check, now);
            if check.is_subdued(issued) {
                continue;
            }
            if check.round_robin {
                return Some(Tick::Turn(key, issued));
            }
            let audience = Audience::Subscribers(check.subscriptions.clone());
            return Some(Tick::Round(Arc::new(Round { issued, check: key, audience })));
        }
        None
    }

    fn plan(&mut self, check: &CheckConfig, after: Timestamp) {
        if check.publish
            && let Some(at) = agent::next_tick(check, after)
        {
            self.ticks.insert(check.metadata.key(), at);
            self.queue.insert((at, check.metadata.key()));
        }
    }

    fn remove(&mut self, key: &Key) -> Option<Timestamp> {
        self.ticks.remove(key).inspect(|at| _ = self.queue.remove(&(*at, key.clone())))
    }
}
