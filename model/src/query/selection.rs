//! Targets on their way into a transaction.
//!
//! All writes wait for one another, so a filter over many objects runs beforehand, on a snapshot.
//! The transaction then looks again only at the objects that have changed since.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::targets::{Scan, merge};
use super::{Effort, Judge, Page, QueryError, Targets};
use crate::access::Caller;
use crate::monitor::CheckState;
use crate::{Object, ObjectKey, Record, Stored, Timestamp, World};

pub struct Selection {
    targets: Targets,
    permission: String,
    earlier: Option<Scanned>,
}

struct Scanned {
    world: World,
    caller: Caller,
    found: Vec<Arc<Object>>,
}

impl Selection {
    pub fn new(targets: Targets, permission: String) -> Self {
        Self { targets, permission, earlier: None }
    }

    /// Whether it is little enough work to leave to the transaction. `world` may be stale.
    pub fn is_quick(&self, world: &World, caller: &Caller, now: Timestamp) -> bool {
        !self.targets.scans() || self.scan(world, caller, now, Effort::Quick).is_ok()
    }

    /// Does the costly part. It fails as [`Selection::finish`] would in `world`.
    pub fn prepare(
        mut self,
        world: &World,
        caller: &Caller,
        now: Timestamp,
    ) -> Result<Self, QueryError> {
        let found = self.scan(world, caller, now, Effort::Full)?;
        self.earlier = Some(Scanned { world: world.clone(), caller: caller.clone(), found });
        Ok(self)
    }

    /// The selected objects, as `world` has them.
    pub fn finish(
        self,
        world: &World,
        caller: &Caller,
        now: Timestamp,
    ) -> Result<Vec<Arc<Object>>, QueryError> {
        let grant = caller.grant(&self.permission)?;
        let named = self.targets.find_named(world, (caller, &grant), now)?;
        let Some(scan) = &self.targets.scan else { return Ok(named) };
        let scanned = Judge::within(Effort::Transaction, world, caller, now, |judge| {
            let Some(mut earlier) = self.earlier.filter(|earlier| earlier.caller == *caller) else {
                return scan.run(judge, &grant, &Page::ALL, Effort::Transaction);
            };
            let touched = touched(scan, &earlier.world, world);
            earlier.found.retain(|object| !touched.contains(&object.key));
            let candidates = touched.iter().filter_map(|key| world.object(key));
            earlier.found.extend(scan.sift(judge, &grant, candidates, usize::MAX)?);
            earlier.found.sort_by(|a, b| a.name().cmp(b.name()));
            Ok(earlier.found)
        });
        match scanned {
            Err(QueryError::OverBudget(bound)) => Err(QueryError::Overtaken(bound)),
            other => Ok(merge(named, other?)),
        }
    }

    fn scan(
        &self,
        world: &World,
        caller: &Caller,
        now: Timestamp,
        effort: Effort,
    ) -> Result<Vec<Arc<Object>>, QueryError> {
        let grant = caller.grant(&self.permission)?;
        let Some(scan) = &self.targets.scan else { return Ok(Vec::new()) };
        Judge::within(effort, world, caller, now, |judge| {
            scan.run(judge, &grant, &Page::ALL, effort)
        })
    }
}

/// The scanned objects whose own records have changed, or those of an object that they join.
fn touched(scan: &Scan, before: &World, after: &World) -> BTreeSet<ObjectKey> {
    let mut changed = BTreeSet::new();
    for object in changes::<Object>(before, after) {
        changed.insert(object.key());
        // A downtime or a comment shows in the attributes of what it is on.
        changed.extend(
            object
                .parent
                .iter()
                .filter(|_| !object.kind().is_checkable())
                .map(|parent| parent.key()),
        );
    }
    changed.extend(changes::<CheckState>(before, after).map(|state| state.key()));

    let joining = changed.iter().flat_map(|key| after.referrers(key));
    let touched = changed.iter().chain(joining).filter(|key| key.kind == scan.kind);
    touched.cloned().collect()
}

fn changes<'a, T: Stored>(before: &'a World, after: &'a World) -> impl Iterator<Item = &'a Arc<T>> {
    before.table::<T>().changes(after.table()).filter_map(|(old, new)| new.or(old))
}
