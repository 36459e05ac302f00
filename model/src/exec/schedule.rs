//! When checks are due.
//!
//! Each host and service has slots: moments one interval apart, at an offset that follows from its
//! name. Checks return to their slots after any delay, so the load stays evenly spread, and every
//! member works out the same times.

use xxhash_rust::xxh3::xxh3_64;

use crate::monitor::{self, Checkable};
use crate::{Object, ObjectKey, ObjectType, Timestamp, World, period};

/// A shorter interval counts as this one.
pub const MIN_INTERVAL_SECONDS: f64 = 0.01;
/// A slot that comes sooner than this after a check is left out, in intervals twice as long or more.
const MIN_GAP_SECONDS: f64 = 5.0;
/// The checks that waited for a period start within this time of its opening.
const OPENING_SPREAD_SECONDS: f64 = 30.0;

/// The object's own number from 0 up to 1.
pub fn phase(key: &ObjectKey) -> f64 {
    (xxh3_64(key.name.as_bytes()) >> 11) as f64 / (1u64 << 53) as f64
}

/// The object's first slot after `after`.
pub fn next_slot(key: &ObjectKey, interval: f64, after: Timestamp) -> Timestamp {
    let length = Timestamp::from_seconds(interval.max(MIN_INTERVAL_SECONDS)).0;
    let offset = (length as f64 * phase(key)) as i64;
    Timestamp(after.0.saturating_add(length - after.0.saturating_sub(offset).rem_euclid(length)))
}

/// When to check again after a check that was `due` and then `started`. A retry waits its whole
/// interval, since attempts are meant to give a problem that much time.
pub fn after_run(object: &Object, is_retry: bool, due: Timestamp, started: Timestamp) -> Timestamp {
    if is_retry {
        return started.plus_seconds(object.number("retry_interval").max(MIN_INTERVAL_SECONDS));
    }
    let interval = object.number("check_interval");
    let earliest = due.min(started).plus_seconds((interval / 2.0).min(MIN_GAP_SECONDS));
    next_slot(&object.key, interval, earliest.max(started))
}

/// Whether the object's and the global switches let it be checked unasked.
pub fn is_switched_on(world: &World, object: &Object) -> bool {
    let is_host = object.kind() == ObjectType::Host;
    let global = if is_host { "enable_host_checks" } else { "enable_service_checks" };
    object.flag("enable_active_checks") && monitor::globally_enabled(world, global)
}

/// When to look again at a check that its period or a dependency held back at `now`.
pub fn after_skip(world: &World, object: &Object, now: Timestamp) -> Timestamp {
    let slot = next_slot(&object.key, Checkable::new(world, object).interval(), now);
    opening(world, object, now).map_or(slot, |opening| opening.min(slot))
}

/// `next_check` as users see it: the stored time, unless the check will not run then.
pub fn expected_check(world: &World, object: &Object, now: Timestamp) -> Timestamp {
    let checkable = Checkable::new(world, object);
    let stored = checkable.state.next_check;
    if checkable.state.force_next_check {
        return stored;
    }
    let planned = if stored > now {
        stored
    } else if monitor::may_check(world, object, now) {
        return if stored == Timestamp::NEVER { now } else { stored };
    } else if let Some(opening) = opening(world, object, now) {
        return opening;
    } else {
        next_slot(&object.key, checkable.interval(), now)
    };
    opening(world, object, planned).unwrap_or(planned)
}

/// When the check runs if its period is closed at `at`.
fn opening(world: &World, object: &Object, at: Timestamp) -> Option<Timestamp> {
    let name = object.text("check_period").filter(|name| !period::is_inside(world, name, at))?;
    let spread = object.number("check_interval").min(OPENING_SPREAD_SECONDS);
    Some(period::next_inside(world, &name, at).plus_seconds(spread * phase(&object.key)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slots_are_an_interval_apart_and_evenly_spread() {
        let now = Timestamp::from_seconds(1_800_000_000.0);
        let mut per_minute = [0; 5];
        for number in 0..5000 {
            let key = ObjectKey::new(ObjectType::Host, format!("web{number}"));
            let slot = next_slot(&key, 300.0, now);
            assert_eq!(next_slot(&key, 300.0, slot), slot.plus_seconds(300.0));
            per_minute[slot.seconds_since(now) as usize / 60] += 1;
        }
        assert!(per_minute.iter().all(|count| (900..1100).contains(count)), "{per_minute:?}");
    }
}
