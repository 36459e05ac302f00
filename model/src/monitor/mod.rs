//! Run-time state: what checks found, and what follows from it.

use crate::{Object, Txn, World};

tables! { monitor, }

/// Lets state, events and the audit trail follow an object that was created or changed.
pub(crate) fn object_stored(_txn: &mut Txn, _old: Option<&Object>, _new: &Object) {}

/// Drops the state of an object that is gone.
pub(crate) fn object_removed(_txn: &mut Txn, _old: &Object) {}

/// Keeps those of this area's indexes true that follow from objects.
pub(crate) fn reindex_object(_world: &mut World, _old: Option<&Object>, _new: Option<&Object>) {}
