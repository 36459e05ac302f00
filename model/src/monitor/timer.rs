//! Deadlines. Each is an absolute time in a record, so it outlasts any failure.
//!
//! An object has at most one. When it comes, the object's rule looks at the World as it is then
//! and sets the next, so a deadline that is early or needless does no harm.

use serde::{Deserialize, Serialize};

use super::{Area, acknowledgement, comment, downtime, index, notification, recurring};
use crate::{ObjectKey, ObjectType, Record, Timestamp, Txn, World};

/// Other writes wait while deadlines are handled, so many at once are taken in turns.
pub const MAX_DEADLINES_PER_TRANSACTION: usize = 500;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Timer {
    pub key: ObjectKey,
    pub at: Timestamp,
}

impl Record for Timer {
    type Key = ObjectKey;

    fn key(&self) -> ObjectKey {
        self.key.clone()
    }

    fn reindex(world: &mut World, old: Option<&Self>, new: Option<&Self>) {
        let entry = |timer: &Self| (timer.at, timer.key.clone());
        index::replace(&mut Area::indexes_mut(world).deadlines, old.map(entry), new.map(entry));
    }
}

pub(super) fn set(txn: &mut Txn, key: &ObjectKey, at: Option<Timestamp>) {
    match at {
        Some(at) => drop(txn.put(Timer { key: key.clone(), at })),
        None => drop(txn.delete::<Timer>(key)),
    }
}

/// Has an object looked at once this transaction is done.
pub(super) fn wake_soon(txn: &mut Txn, key: &ObjectKey) {
    set(txn, key, Some(txn.now()));
}

/// Has every notification that may be waiting looked at, after a change that can concern any.
pub(super) fn review_soon(txn: &mut Txn) {
    wake_soon(txn, &ObjectKey::new(ObjectType::IcingaApplication, "app"));
}

/// The earliest time at which [`fire_due`] has work.
pub fn next_deadline(world: &World) -> Option<Timestamp> {
    Area::indexes(world).deadlines.get_min().map(|(at, _)| *at)
}

/// Handles the deadlines that have come, oldest first and up to a bound. Returns how many.
pub fn fire_due(txn: &mut Txn) -> usize {
    for fired in 0..MAX_DEADLINES_PER_TRANSACTION {
        let next = Area::indexes(txn).deadlines.get_min();
        let Some((at, key)) = next.filter(|(at, _)| *at <= txn.now()).cloned() else {
            return fired;
        };
        txn.delete::<Timer>(&key);
        fire(txn, &key, at);
    }
    MAX_DEADLINES_PER_TRANSACTION
}

fn fire(txn: &mut Txn, key: &ObjectKey, deadline: Timestamp) {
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
