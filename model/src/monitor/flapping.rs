//! Notices a state that changes too often to be worth telling.

use serde::{Deserialize, Serialize};

use super::State;
use crate::{Object, ObjectType, Timestamp};

/// How many results are remembered.
const WINDOW: u32 = 20;
/// The weight of a change at the oldest result, and what each later place adds.
const OLDEST_WEIGHT: f64 = 0.8;
const WEIGHT_STEP: f64 = 0.02;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Flapping {
    /// A bit for each result, set if it was a change. The newest is the lowest.
    changes: u32,
    last_state: State,
    /// Whether the thresholds say so. It has effects only where detection is enabled.
    pub active: bool,
    pub last_change: Timestamp,
}

impl Flapping {
    /// The weighted share of recent results that were changes.
    pub fn percent(self) -> f64 {
        let changed = (0..WINDOW).filter(|place| self.changes >> (WINDOW - 1 - place) & 1 == 1);
        let weights = changed.map(|place| OLDEST_WEIGHT + WEIGHT_STEP * f64::from(place));
        100.0 * weights.fold(0.0, |sum, weight| sum + weight) / f64::from(WINDOW)
    }

    pub(super) fn observe(&mut self, object: &Object, state: State, now: Timestamp) {
        let changed = state != self.last_state && !is_ignored(object, state);
        if changed {
            self.last_state = state;
        }
        self.changes = (self.changes << 1 | u32::from(changed)) & ((1 << WINDOW) - 1);
        if self.changes == 0 && !self.active {
            return;
        }
        let limit = if self.active { "flapping_threshold_low" } else { "flapping_threshold_high" };
        let active = self.percent() > object.number(limit);
        if active != self.active {
            (self.active, self.last_change) = (active, now);
        }
    }
}

fn is_ignored(object: &Object, state: State) -> bool {
    object.list("flapping_ignore_states").is_some_and(|ignored| {
        let lists = |kind| super::notification::lists_state(&ignored, kind, state);
        lists(ObjectType::Service) || lists(object.kind())
    })
}
