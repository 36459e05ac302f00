//! The two steps through which every object enters, changes in and leaves the World.
//!
//! They validate nothing. They see to it that run-time state, events and the audit trail follow.

use std::sync::Arc;

use crate::{Object, ObjectKey, Txn, monitor};

/// Stores a valid object. One that replaces another of its name keeps that one's incarnation.
pub fn store(txn: &mut Txn, mut object: Object) -> Arc<Object> {
    let old = txn.object(&object.key).cloned();
    object.incarnation = old.as_ref().map_or(txn.next_revision(), |old| old.incarnation);
    let new = txn.put(object);
    if !old.as_ref().is_some_and(|old| Arc::ptr_eq(old, &new)) {
        monitor::object_stored(txn, old.as_deref(), &new);
    }
    new
}

/// Removes one object. What refers to it is the caller's concern.
pub fn remove(txn: &mut Txn, key: &ObjectKey) -> Option<Arc<Object>> {
    let old = txn.delete::<Object>(key)?;
    monitor::object_removed(txn, &old);
    Some(old)
}
