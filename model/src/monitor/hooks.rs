//! Lets state, events and the audit trail follow objects.
//!
//! A deploy calls these for every object, in any order. So they stay cheap, and leave to a timer
//! whatever needs the finished World.

use super::{
    CheckState, Ledger, comment, downtime, notification, outbox, recurring, results, timer,
};
use crate::event::{Event, ObjectChange};
use crate::{Object, ObjectType, Txn, history, sensu};

pub(crate) fn object_stored(txn: &mut Txn, old: Option<&Object>, new: &Object) {
    Ledger::open(txn);
    let change = ObjectChange { at: txn.now(), key: new.key.clone() };
    txn.emit(if old.is_some() {
        Event::ObjectModified(change)
    } else {
        Event::ObjectCreated(change)
    });
    history::record_object(txn, old, Some(new));

    let differs = |name| old.is_some_and(|old| old.attrs.get(name) != new.attrs.get(name));
    let switched = || differs("enable_notifications") || differs("enable_flapping");
    match new.kind() {
        ObjectType::Host | ObjectType::Service => {
            if switched() {
                timer::wake_soon(txn, &new.key);
            }
            // A silence may have covered it through a group that it has left.
            if differs("groups") && !txn.table::<sensu::Silenced>().is_empty() {
                timer::review_soon(txn);
            }
            if differs("check_interval") || differs("retry_interval") {
                results::interval_changed(txn, new);
            }
        }
        ObjectType::Comment => comment::stored(txn, new, old.is_none()),
        ObjectType::Downtime => downtime::stored(txn, new, old.is_none()),
        ObjectType::ScheduledDowntime => timer::wake_soon(txn, &new.key),
        ObjectType::Notification => notification::stored(txn, new),
        ObjectType::IcingaApplication if switched() => timer::review_soon(txn),
        ObjectType::TimePeriod if old.is_some() => timer::review_soon(txn),
        ObjectType::User if differs("period") => timer::review_soon(txn),
        _ => {}
    }
}

pub(crate) fn object_removed(txn: &mut Txn, old: &Object) {
    txn.emit(Event::ObjectDeleted(ObjectChange { at: txn.now(), key: old.key.clone() }));
    history::record_object(txn, Some(old), None);
    timer::set(txn, &old.key, None);
    match old.kind() {
        ObjectType::Host | ObjectType::Service => {
            txn.delete::<CheckState>(&old.key);
            sensu::inventory::object_removed(txn, old);
            outbox::drop_all_of(txn, &old.key);
        }
        ObjectType::Endpoint => crate::zones::endpoint_removed(txn, old),
        ObjectType::Comment => comment::removed(txn, old),
        ObjectType::Downtime => downtime::removed(txn, old),
        ObjectType::ScheduledDowntime => recurring::removed(txn, old),
        ObjectType::Notification => {
            txn.delete::<notification::Progress>(old.name());
            outbox::drop_all_of(txn, &old.key);
        }
        ObjectType::IcingaApplication => timer::review_soon(txn),
        ObjectType::User => drop(txn.delete::<outbox::Paged>(old.name())),
        _ => {}
    }
}
