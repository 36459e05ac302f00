//! A ScheduledDowntime keeps one downtime ahead of the clock.

use arcstr::literal;
use xxhash_rust::xxh3::xxh3_64;

use super::downtime::{self, Children, Maker, Plan};
use super::index::{self, Link};
use super::timer;
use crate::period::{self, Ranges, Segment};
use crate::{Object, ObjectType, Str, Timestamp, Txn, World, codec};

/// Changes with whatever shapes the downtimes, so that they are made anew.
fn fingerprint(schedule: &Object) -> Str {
    let shape = ["author", "child_options", "comment", "duration", "fixed", "ranges"];
    let values = shape.map(|name| schedule.attr(name));
    format!("{:016x}", xxh3_64(&codec::encode(1, &values))).into()
}

/// Whether the schedule that made a downtime has changed or gone.
pub(super) fn is_orphan(world: &World, downtime: &Object) -> bool {
    downtime.text("config_owner").is_some_and(|owner| {
        let schedule = world.find(ObjectType::ScheduledDowntime, owner);
        schedule.map(|schedule| fingerprint(schedule)) != downtime.text("config_owner_hash")
    })
}

pub(super) fn removed(txn: &mut Txn, schedule: &Object) {
    for downtime in downtime::all(txn, Link::DowntimeOwnedBy, schedule.name()) {
        timer::wake_soon(txn, &downtime.key);
    }
}

pub(super) fn wake(txn: &mut Txn, schedule: &Object) {
    let Some(owner) = index::owner_of(txn, schedule) else { return };
    let (orphans, kept): (Vec<_>, Vec<_>) =
        downtime::all(txn, Link::DowntimeOwnedBy, schedule.name())
            .into_iter()
            .partition(|downtime| is_orphan(txn, downtime));
    let now = txn.now();
    let windows = || kept.iter().map(|downtime| downtime::window(downtime));
    let mut covered_until = windows().map(|window| window.end).fold(now, Timestamp::max);
    let mut next_start = windows().map(|window| window.start).filter(|start| *start > now).min();
    while next_start.is_none() {
        let Some(Segment { begin: start, end }) = next_range(schedule, covered_until) else {
            break;
        };
        make(txn, schedule, &owner, start, end);
        covered_until = end;
        next_start = (start > now).then_some(start);
    }
    timer::set(txn, &schedule.key, next_start);
    // These go last, so that a change in the middle of a downtime pages nobody.
    for orphan in orphans {
        downtime::end(txn, &orphan);
    }
}

/// The range that is running at `covered_until`, or else the next.
fn next_range(schedule: &Object, covered_until: Timestamp) -> Option<Segment> {
    let (ranges, zone) = (Ranges::of(schedule), period::time_zone());
    let running = ranges.running_segment(covered_until, zone);
    running.or_else(|| ranges.next_segment(covered_until, zone))
}

fn make(txn: &mut Txn, schedule: &Object, owner: &Object, start: Timestamp, end: Timestamp) {
    let plan = Plan {
        author: schedule.text("author").unwrap_or_default(),
        comment: schedule.text("comment").unwrap_or_default(),
        start,
        end,
        fixed: schedule.flag("fixed"),
        duration: schedule.number("duration"),
        children: Children::from_data(&schedule.attr("child_options")).unwrap_or_default(),
        ..Plan::default()
    };
    let marks = [
        (literal!("config_owner"), schedule.name().into()),
        (literal!("config_owner_hash"), fingerprint(schedule).into()),
        (literal!("scheduled_by"), schedule.name().into()),
    ];
    Maker { marks: &marks, permits: &|_| true }.with_children(txn, owner, &plan);
}
