//! This member's share of the checks, in the order in which they are due.
//!
//! The World's `next_check` is the schedule. The agenda adds only what the World cannot know: that
//! a check is running, that its result is still on its way, or that it was held back.
//! Sensu checks have ticks instead, which follow from the clock.

#[cfg(test)]
mod tests;
mod timetable;

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use quorate_model::exec::{Runner, schedule};
use quorate_model::monitor::{self, CheckState, Checkable};
use quorate_model::zones::{self, Link};
use quorate_model::{Object, ObjectKey, ObjectType, Timestamp, World};

pub use self::timetable::Tick;
use self::timetable::Timetable;

/// Checks that are overdue when they arrive here start at about this rate.
const CATCH_UP_PER_SECOND: f64 = 500.0;
/// However few or many they are, they are spread over a time within these seconds.
const CATCH_UP_SECONDS: (f64, f64) = (2.0, 60.0);
/// For this long after a member leaves, the checks that must run on it wait for its return.
const ENDPOINT_GRACE_SECONDS: f64 = 60.0;
/// The same for a node of a lower zone, which finds another parent within a few seconds.
const LINK_GRACE_SECONDS: f64 = 10.0;

pub struct Agenda {
    world: Arc<World>,
    runner: Arc<Runner>,
    /// When the live members, or the zones, last changed.
    placed: Timestamp,
    entries: HashMap<ObjectKey, Entry>,
    queue: BTreeSet<(Timestamp, ObjectKey)>,
    timetable: Timetable,
}

#[derive(Default)]
struct Entry {
    /// Its place in the queue.
    due: Option<Timestamp>,
    /// Unless it is forced, it does not run earlier.
    not_before: Timestamp,
    is_running: bool,
    /// The latest run, until the World shows its result or something newer.
    unconfirmed: Option<Box<LocalRun>>,
}

struct LocalRun {
    incarnation: u64,
    revision: u64,
    started: Timestamp,
    /// The World's `next_check` at the start.
    acted_on: Timestamp,
    /// When to run again if the World stands still, as it does without quorum.
    next: Timestamp,
}

/// A check to start now.
pub struct Due {
    pub world: Arc<World>,
    pub runner: Arc<Runner>,
    pub object: Arc<Object>,
    pub at: Timestamp,
    pub started: Timestamp,
}

impl Agenda {
    pub fn new(world: Arc<World>, runner: Runner, now: Timestamp) -> Self {
        let (runner, entries, queue) = (Arc::new(runner), HashMap::new(), BTreeSet::new());
        let timetable = Timetable::new(&world, now);
        let mut agenda = Self { world, runner, placed: now, entries, queue, timetable };
        agenda.review_all(now);
        agenda
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn world(&self) -> &World {
        &self.world
    }

    pub fn runner(&self) -> &Runner {
        &self.runner
    }

    pub fn next_due(&self) -> Option<Timestamp> {
        self.queue.first().map(|(at, _)| *at)
    }

    pub fn next_tick(&self) -> Option<Timestamp> {
        self.timetable.next_due()
    }

    pub fn take_tick(&mut self, now: Timestamp) -> Option<Tick> {
        self.timetable.take_next(&self.world, now)
    }

    /// Moves on to `world`. The work follows the size of the difference, unless checks may move.
    pub fn follow(
        &mut self,
        world: Arc<World>,
        now: Timestamp,
        runner: impl FnOnce(&World) -> Runner,
    ) {
        let old = std::mem::replace(&mut self.world, Arc::clone(&world));
        self.timetable.follow(&old, &world, now);
        let mut changed = Vec::new();
        let mut switches_changed = false;
        let mut zones_changed = false;
        for (before, after) in old.table::<Object>().changes(world.table()) {
            let Some(object) = after.or(before) else { continue };
            match object.kind() {
                ObjectType::Host | ObjectType::Service => {
                    self.lift_hold(&object.key, now);
                    changed.push(&object.key);
                }
                ObjectType::IcingaApplication => switches_changed = true,
                ObjectType::Zone => zones_changed = true,
                _ => {}
            }
        }
        for state in old.table::<CheckState>().changes(world.table()).filter_map(|(_, new)| new) {
            if state.force_next_check || self.entries.contains_key(&state.key) {
                self.lift_hold(&state.key, now);
                changed.push(&state.key);
            }
        }
        for (before, after) in old.table::<Link>().changes(world.table()) {
            let Some(link) = after.or(before) else { continue };
            let endpoint = ObjectKey::new(ObjectType::Endpoint, &link.child.node);
            for kind in [ObjectType::Host, ObjectType::Service] {
                for object in world.referrers_of_type(&endpoint, kind) {
                    self.lift_hold(&object.key, now);
                    changed.push(&object.key);
                }
            }
            zones_changed |= self.runner.members.contains(&link.child.node);
        }
        self.review(changed, now);
        if zones_changed || monitor::live(&old) != monitor::live(&world) {
            self.place(runner(&world), now);
        }
        if switches_changed {
            self.review_all(now);
        }
    }

    /// Takes a new view of the members.
    pub fn place(&mut self, runner: Runner, now: Timestamp) {
        let moves = runner.placement != self.runner.placement;
        self.runner = Arc::new(runner);
        if moves {
            self.placed = now;
            self.review_all(now);
        }
    }

    /// The check that has been due for longest. It stays out of the queue until [`Self::finished`].
    pub fn start_next(&mut self, now: Timestamp) -> Option<Due> {
        while self.next_due().is_some_and(|at| at <= now) {
            let (at, key) = self.queue.pop_first()?;
            let object = Arc::clone(self.world.object(&key)?);
            let held_until = self.held_until(&object, now);
            let entry = self.entries.get_mut(&key)?;
            entry.due = held_until;
            if let Some(later) = held_until {
                entry.not_before = later;
                self.queue.insert((later, key));
                continue;
            }
            let state = Checkable::new(&self.world, &object).state;
            let is_retry = state.result.is_some() && !state.status().hard;
            entry.is_running = true;
            entry.unconfirmed = Some(Box::new(LocalRun {
                incarnation: object.incarnation,
                revision: self.world.revision(),
                started: now,
                acted_on: state.next_check,
                next: schedule::after_run(&object, is_retry, at, now),
            }));
            let (world, runner) = (Arc::clone(&self.world), Arc::clone(&self.runner));
            return Some(Due { world, runner, object, at, started: now });
        }
        None
    }

    pub fn finished(&mut self, key: &ObjectKey, now: Timestamp) {
        if let Some(entry) = self.entries.get_mut(key) {
            entry.is_running = false;
        }
        self.review([key], now);
    }

    /// Whatever held a check back may have changed with it.
    fn lift_hold(&mut self, key: &ObjectKey, now: Timestamp) {
        if let Some(entry) = self.entries.get_mut(key) {
            entry.not_before = entry.not_before.min(now);
        }
    }

    fn held_until(&self, object: &Object, now: Timestamp) -> Option<Timestamp> {
        if !monitor::may_check(&self.world, object, now) {
            return Some(schedule::after_skip(&self.world, object, now));
        }
        let endpoint = object.text("command_endpoint")?;
        let grace_end = if endpoint == self.runner.name {
            return None;
        } else if self.runner.members.contains(&endpoint) {
            self.placed.plus_seconds(ENDPOINT_GRACE_SECONDS)
        } else {
            // A link from before this node started has gone, whatever its record says.
            let link = zones::link(&self.world, &endpoint);
            let lost = link.filter(|it| !it.is_connected || it.since < self.runner.started)?;
            lost.since.max(self.runner.started).plus_seconds(LINK_GRACE_SECONDS)
        };
        (now < grace_end).then_some(grace_end)
    }

    fn review_all(&mut self, now: Timestamp) {
        let world = Arc::clone(&self.world);
        let all = world.objects(ObjectType::Host).chain(world.objects(ObjectType::Service));
        self.review(all.map(|object| &object.key), now);
    }

    /// Adds, moves or removes the entries of these hosts and services.
    fn review<'a>(&mut self, keys: impl IntoIterator<Item = &'a ObjectKey>, now: Timestamp) {
        let world = Arc::clone(&self.world);
        let mut overdue = Vec::new();
        for key in keys {
            let state = world.get::<CheckState>(key).map(|state| &**state);
            match world.object(key).filter(|object| self.is_ours(object, state)) {
                None => self.remove(key),
                Some(object)
                    if !self.entries.contains_key(key)
                        && state.is_none_or(|state| state.next_check < now) =>
                {
                    overdue.push((object, state));
                }
                Some(object) => self.plan(object, state),
            }
        }
        let (least, most) = CATCH_UP_SECONDS;
        let window = (overdue.len() as f64 / CATCH_UP_PER_SECOND).clamp(least, most);
        for (object, state) in overdue {
            let wait = window.min(object.number("check_interval")) * schedule::phase(&object.key);
            self.entries.entry(object.key.clone()).or_default().not_before = now.plus_seconds(wait);
            self.plan(object, state);
        }
    }

    fn is_ours(&self, object: &Object, state: Option<&CheckState>) -> bool {
        let is_forced = state.is_some_and(|state| state.force_next_check);
        (is_forced || schedule::is_switched_on(&self.world, object))
            && self.runner.placement.owner(&self.world, object) == Some(&self.runner.name)
    }

    fn plan(&mut self, object: &Object, state: Option<&CheckState>) {
        let entry = self.entries.entry(object.key.clone()).or_default();
        entry.unconfirmed.take_if(|run| run.is_superseded(object, state));
        let due = match (&entry.unconfirmed, state) {
            (Some(run), _) => run.next.max(entry.not_before),
            (None, Some(state)) if state.force_next_check => state.next_check,
            (None, Some(state)) => state.next_check.max(entry.not_before),
            (None, None) => entry.not_before,
        };
        let due = (!entry.is_running).then_some(due);
        if due != entry.due {
            if let Some(old) = std::mem::replace(&mut entry.due, due) {
                self.queue.remove(&(old, object.key.clone()));
            }
            self.queue.extend(due.map(|at| (at, object.key.clone())));
        }
    }

    /// A running check keeps its entry, so that it is never started twice at once.
    fn remove(&mut self, key: &ObjectKey) {
        if self.entries.get(key).is_some_and(|entry| !entry.is_running)
            && let Some(due) = self.entries.remove(key).and_then(|entry| entry.due)
        {
            self.queue.remove(&(due, key.clone()));
        }
    }
}

impl LocalRun {
    fn is_superseded(&self, object: &Object, state: Option<&CheckState>) -> bool {
        let has_news = |state: &CheckState| {
            let is_newer =
                state.result.as_ref().is_some_and(|it| it.execution_start >= self.started);
            state.rescheduled_in > self.revision || (is_newer && state.next_check != self.acted_on)
        };
        object.incarnation != self.incarnation || state.is_some_and(has_news)
    }
}
