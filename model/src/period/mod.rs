//! Time periods: which moments a `ranges` dictionary covers, and how periods combine.
//!
//! Ranges are wall-clock times in the process's [`time_zone`]. A time that a daylight-saving change
//! skips or repeats is read with the offset from before the change.

mod days;
mod memo;
mod ranges;
mod segments;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use jiff::tz::TimeZone;

use crate::{Dict, Object, ObjectType, Str, Timestamp, World};

pub use ranges::{RangeError, Ranges};
pub use segments::Segment;

/// How deep `includes` and `excludes` are followed.
pub const MAX_NESTING: usize = 64;

const DAY_SECONDS: f64 = 86_400.0;
/// The spans in days over which a transition is sought, so that a near one costs little.
const HORIZONS_DAYS: [f64; 3] = [2.0, 35.0, 400.0];

static TIME_ZONE: OnceLock<TimeZone> = OnceLock::new();

/// Names the zone of all wall-clock times. Only a process's first call counts.
pub fn set_time_zone(zone: TimeZone) {
    TIME_ZONE.get_or_init(|| zone);
}

/// The zone given to [`set_time_zone`], or else UTC.
pub fn time_zone() -> &'static TimeZone {
    static UTC: TimeZone = TimeZone::UTC;
    TIME_ZONE.get().unwrap_or(&UTC)
}

/// Checks the `ranges` of a time period or a scheduled downtime.
pub fn validate_ranges(ranges: &Dict) -> Result<(), RangeError> {
    Ranges::parse(ranges).map(drop)
}

/// Whether the period that `object` names in `attribute` covers `at`. Naming none means always.
pub fn allows(world: &World, object: &Object, attribute: &str, at: Timestamp) -> bool {
    object.text(attribute).is_none_or(|period| is_inside(world, &period, at))
}

/// Whether the period called `name` covers `at`.
pub fn is_inside(world: &World, name: &Str, at: Timestamp) -> bool {
    memo::is_inside(world, name, at)
}

/// What the period covers between `begin` and `end`: in order, apart, and cut to that window.
pub fn segments(world: &World, name: &Str, begin: Timestamp, end: Timestamp) -> Vec<Segment> {
    Combiner::new(world, Segment { begin, end }).covered(name, 0)
}

/// The first moment after `after` at which the period opens or closes, within 400 days.
pub fn next_transition(world: &World, name: &Str, after: Timestamp) -> Option<Timestamp> {
    HORIZONS_DAYS.iter().find_map(|days| {
        let horizon = after.plus_seconds(days * DAY_SECONDS);
        let first = *segments(world, name, after, horizon).first()?;
        [first.begin, first.end].into_iter().find(|edge| after < *edge && *edge < horizon)
    })
}

/// The first moment from `from` on that the period covers. If there is none within 400 days, this
/// is the end of those days: the time to ask again.
pub fn next_inside(world: &World, name: &Str, from: Timestamp) -> Timestamp {
    let mut horizon = from;
    for days in HORIZONS_DAYS {
        horizon = from.plus_seconds(days * DAY_SECONDS);
        if let Some(first) = segments(world, name, from, horizon).first() {
            return first.begin;
        }
    }
    horizon
}

/// Works out periods over one window, each of them once.
struct Combiner<'a> {
    world: &'a World,
    window: Segment,
    known: HashMap<Str, Vec<Segment>>,
    consulted: Vec<(Str, Option<Arc<Object>>)>,
}

impl<'a> Combiner<'a> {
    fn new(world: &'a World, window: Segment) -> Self {
        Self { world, window, known: HashMap::new(), consulted: Vec::new() }
    }

    fn covered(&mut self, name: &Str, depth: usize) -> Vec<Segment> {
        if let Some(known) = self.known.get(name) {
            return known.clone();
        }
        let period = self.world.find(ObjectType::TimePeriod, name);
        self.consulted.push((name.clone(), period.cloned()));
        let Some(period) = period else { return Vec::new() };
        let own = segments::merge(Ranges::of(period).between(self.window, time_zone()));
        let own = segments::clip(own, self.window);
        // A period that is reached again through itself counts with its own ranges alone.
        self.known.insert(name.clone(), own.clone());
        if depth >= MAX_NESTING {
            return own;
        }
        let included = self.all_in(period, "includes", depth);
        let excluded = self.all_in(period, "excludes", depth);
        let covered = if period.flag("prefer_includes") {
            segments::merge([segments::subtract(&own, &excluded), included].concat())
        } else {
            segments::subtract(&segments::merge([own, included].concat()), &excluded)
        };
        self.known.insert(name.clone(), covered.clone());
        covered
    }

    fn all_in(&mut self, period: &Object, attribute: &str, depth: usize) -> Vec<Segment> {
        let names = period.list(attribute).unwrap_or_default();
        let names = names.iter().filter_map(|name| name.as_str());
        segments::merge(names.flat_map(|name| self.covered(name, depth + 1)).collect())
    }
}
