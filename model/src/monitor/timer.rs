//! Deadlines. Each is an absolute time in a record, so it outlasts any failure.
//!
//! A subject has at most one. When it comes, the subject's rule looks at the World as it is then
//! and sets the next, so a deadline that is early or needless does no harm.

use serde::{Deserialize, Serialize};

use super::{Area, acknowledgement, comment, downtime, index, notification, recurring};
use crate::sensu::{self, events};
use crate::{ObjectKey, ObjectType, Record, Timestamp, Txn, World};

/// Other writes wait while deadlines are handled, so many at once are taken in turns.
pub const MAX_DEADLINES_PER_TRANSACTION: usize = 500;
/// A turn also ends once it has written this much. One that grew too large to be replicated would
/// be planned again and again, and hold up every later deadline.
const MAX_BYTES_PER_TRANSACTION: usize = 8 << 20;

/// What a deadline is for. The order of the variants is part of the stored format: add at the end.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Subject {
    Object(ObjectKey),
    ApicSession(crate::apic::sessions::SessionKey),
    /// The time-out of a keepalive, or the TTL of a check.
    Event(events::EventKey),
    Silence(sensu::Key),
    Report(crate::cfengine::reports::Deadline),
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Timer {
    pub key: Subject,
    pub at: Timestamp,
}

impl Record for Timer {
    type Key = Subject;

    fn key(&self) -> Subject {
        self.key.clone()
    }

    fn reindex(world: &mut World, old: Option<&Self>, new: Option<&Self>) {
        let entry = |timer: &Self| (timer.at, timer.key.clone());
        index::replace(&mut Area::indexes_mut(world).deadlines, old.map(entry), new.map(entry));
    }
}

/// Sets, moves or removes the deadline of `subject`. One that comes is removed before its rule runs.
pub fn set_deadline(txn: &mut Txn, subject: Subject, at: Option<Timestamp>) {
    match at {
        Some(at) => drop(txn.put(Timer { key: subject, at })),
        None => drop(txn.delete::<Timer>(&subject)),
    }
}

pub fn deadline(world: &World, subject: &Subject) -> Option<Timestamp> {
    world.get::<Timer>(subject).map(|timer| timer.at)
}

pub(super) fn set(txn: &mut Txn, key: &ObjectKey, at: Option<Timestamp>) {
    set_deadline(txn, Subject::Object(key.clone()), at);
}

pub(super) fn of(world: &World, key: &ObjectKey) -> Option<Timestamp> {
    deadline(world, &Subject::Object(key.clone()))
}

/// The objects of one type that have a deadline.
pub(super) fn waiting(world: &World, kind: ObjectType) -> impl Iterator<Item = &ObjectKey> {
    let rest = world.table::<Timer>().range(Subject::Object(ObjectKey::new(kind, ""))..);
    rest.map_while(move |timer| match &timer.key {
        Subject::Object(key) if key.kind == kind => Some(key),
        _ => None,
    })
}

/// Has an object looked at once this transaction is done.
pub(super) fn wake_soon(txn: &mut Txn, key: &ObjectKey) {
    set(txn, key, Some(txn.now()));
}

/// Has every notification that may be waiting looked at, after a change that can concern any.
pub(crate) fn review_soon(txn: &mut Txn) {
    wake_soon(txn, &ObjectKey::new(ObjectType::IcingaApplication, "app"));
}

/// The earliest time at which [`fire_due`] has work.
pub fn next_deadline(world: &World) -> Option<Timestamp> {
    Area::indexes(world).deadlines.get_min().map(|(at, _)| *at)
}

/// Handles the deadlines that have come, oldest first and up to a bound. Returns how many.
pub fn fire_due(txn: &mut Txn) -> usize {
    for fired in 0..MAX_DEADLINES_PER_TRANSACTION {
        let has_room = fired == 0 || txn.bytes() < MAX_BYTES_PER_TRANSACTION;
        let next = Area::indexes(txn).deadlines.get_min().filter(|_| has_room);
        let Some((at, key)) = next.filter(|(at, _)| *at <= txn.now()).cloned() else {
            return fired;
        };
        txn.delete::<Timer>(&key);
        match key {
            Subject::Object(key) => wake_object(txn, &key, at),
            Subject::ApicSession(key) => crate::apic::sessions::wake(txn, &key),
            Subject::Event(key) => events::wake(txn, &key, at),
            Subject::Silence(key) => events::end_silence(txn, &key),
            Subject::Report(deadline) => crate::cfengine::reports::wake(txn, &deadline, at),
        }
    }
    MAX_DEADLINES_PER_TRANSACTION
}

fn wake_object(txn: &mut Txn, key: &ObjectKey, deadline: Timestamp) {
    if key.kind == ObjectType::IcingaApplication {
        return notification::review(txn);
    }
    let Some(object) = txn.object(key).cloned() else { return };
    match key.kind {
        ObjectType::Host | ObjectType::Service => {
            acknowledgement::wake(txn, &object);
            notification::settle(txn, &object, notification::Cause::Circumstances);
        }
        ObjectType::Notification => notification::wake(txn, &object, deadline),
        ObjectType::Comment => comment::wake(txn, &object),
        ObjectType::Downtime => downtime::wake(txn, &object),
        ObjectType::ScheduledDowntime => recurring::wake(txn, &object),
        _ => {}
    }
}
