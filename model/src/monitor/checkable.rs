//! A host or service together with its state, and what follows from the two.

use std::borrow::Cow;

use super::reachability::{self, Purpose};
use super::{CheckState, Ledger, State, downtime};
use crate::exec::schedule;
use crate::{Object, ObjectType, Timestamp, World, period};

pub struct Checkable<'a> {
    pub world: &'a World,
    pub object: &'a Object,
    pub state: Cow<'a, CheckState>,
}

impl<'a> Checkable<'a> {
    pub fn new(world: &'a World, object: &'a Object) -> Self {
        let state = match world.get::<CheckState>(&object.key) {
            Some(state) => Cow::Borrowed(&**state),
            None => Cow::Owned(CheckState::pending(object.key.clone(), Ledger::of(world).since)),
        };
        Self { world, object, state }
    }

    /// As it was when it had `state`, for a command that runs later.
    pub fn with_state(world: &'a World, object: &'a Object, state: &'a CheckState) -> Self {
        Self { world, object, state: Cow::Borrowed(state) }
    }

    /// How many of its downtimes are in effect.
    pub fn downtime_depth(&self) -> u32 {
        downtime::depth(self.world, self.object)
    }

    pub fn is_flapping(&self) -> bool {
        self.state.flapping.active && is_enabled(self.world, self.object, "enable_flapping")
    }

    /// Whether a problem needs nobody's attention: it is known, planned, or its host's.
    pub fn is_handled(&self) -> bool {
        let excused = || self.state.acknowledgement.is_some() || self.downtime_depth() > 0;
        (self.state.has_problem() && excused()) || self.host_has_problem()
    }

    /// A number by which the most urgent problem sorts highest.
    pub fn severity(&self) -> u32 {
        let status = self.state.status();
        let is_host = self.object.kind() == ObjectType::Host;
        let gravity = match status.state {
            _ if self.state.result.is_none() => return 16,
            _ if !self.state.has_problem() => return 0,
            _ if is_host => 32 << u32::from(status.reachable),
            State::Ok | State::Warning => 32,
            State::Unknown => 64,
            State::Critical => 128,
        };
        let attention = if !is_host && (!status.reachable || self.host_has_problem()) {
            1024
        } else if self.state.acknowledgement.is_some() {
            512
        } else if self.downtime_depth() > 0 {
            256
        } else {
            2048
        };
        gravity + attention
    }

    /// Seconds from one check to the next, in the present state.
    pub fn interval(&self) -> f64 {
        interval(self.object, &self.state)
    }

    /// When the latest result counts as overdue.
    pub fn next_update(&self) -> Timestamp {
        let (from, slack) = match &self.state.result {
            None => (self.state.last_state_change, self.interval()),
            Some(result) if self.object.flag("enable_active_checks") => {
                (self.state.next_check, self.interval() + 2.0 * result.latency())
            }
            Some(result) => (result.execution_end, 2.0 * self.interval()),
        };
        from.plus_seconds(slack)
    }

    fn host_has_problem(&self) -> bool {
        let host = self.object.parent.as_ref().map(|parent| parent.host_key());
        host.and_then(|key| self.world.get::<CheckState>(&key)).is_some_and(|it| it.has_problem())
    }
}

pub(super) fn interval(object: &Object, state: &CheckState) -> f64 {
    let is_retry = state.result.is_some() && !state.status().hard;
    object.number(if is_retry { "retry_interval" } else { "check_interval" })
}

/// One of the `enable_…` switches of the application object.
pub fn globally_enabled(world: &World, switch: &str) -> bool {
    world.objects(ObjectType::IcingaApplication).next().is_none_or(|app| app.flag(switch))
}

/// A switch that objects and the application have under the same name.
pub(super) fn is_enabled(world: &World, object: &Object, switch: &str) -> bool {
    object.flag(switch) && globally_enabled(world, switch)
}

/// When a check is due, unless it has never run nor been asked for.
pub fn next_check(world: &World, object: &Object) -> Option<Timestamp> {
    Some(world.get::<CheckState>(&object.key)?.next_check).filter(|at| *at != Timestamp::NEVER)
}

/// Whether a check that is due runs: it is forced, or switches, period and dependencies allow it.
pub fn may_check(world: &World, object: &Object, now: Timestamp) -> bool {
    if world.get::<CheckState>(&object.key).is_some_and(|state| state.force_next_check) {
        return true;
    }
    schedule::is_switched_on(world, object)
        && period::allows(world, object, "check_period", now)
        && reachability::is_reachable(world, object, Purpose::Checks, now)
}
