//! From a compile to a transaction: only differences are written, and writes made meanwhile stay.

use std::collections::BTreeSet;
use std::sync::Arc;

use quorate_dsl::Diagnostic;

use super::round::{build_requests, standing_request};
use super::{Compiled, Findings, PasswordMemo, builder, check_relations};
use crate::apic::Packaged;
use crate::packages::Difference;
use crate::{Context, Dict, MadeBy, Object, ObjectKey, ObjectType, Str, Txn, World};
use crate::{inventory, schema};

/// What must change for a World to match a compile.
pub struct Plan {
    base: World,
    definitions: World,
    stores: Vec<Arc<Object>>,
    removals: Vec<ObjectKey>,
    apic_classes: Packaged,
}

impl Plan {
    /// Compares a compile that has no errors with the `base` that it was given. This hashes
    /// passwords, and so is slow.
    pub fn new(
        compiled: Compiled,
        base: World,
        memo: &mut PasswordMemo,
        context: Context,
    ) -> (Self, Findings) {
        let Compiled { definitions, objects, findings, apic_classes } = compiled;
        let (mut stores, mut removals) = (Vec::new(), Vec::new());
        let mut present = base.table::<Object>().iter().peekable();
        let is_configured = |object: &&Arc<Object>| {
            matches!(object.origin.made_by, MadeBy::Statement | MadeBy::Rule)
        };
        memo.begin_deploy();
        for (position, mut object) in (0..).zip(objects) {
            let before = std::iter::from_fn(|| present.next_if(|old| old.key < object.key));
            removals.extend(before.filter(is_configured).map(|old| old.key.clone()));
            let old = present.next_if(|old| old.key == object.key);
            if object.kind() == ObjectType::ApiUser {
                let stored = old.map(|old| old.configured());
                let attrs = memo.seal(&object.attrs, stored, context.seed.wrapping_add(position));
                object = Arc::new(Object { attrs, ..Object::clone(&object) });
            }
            if !old
                .is_some_and(|old| *old.configured() == object.attrs && old.origin == object.origin)
            {
                stores.push(object);
            }
        }
        removals.extend(present.filter(is_configured).map(|old| old.key.clone()));
        (Self { base, definitions, stores, removals, apic_classes }, findings)
    }

    /// Carries the plan out on a World that may have moved on since `base`, though not by a deploy.
    /// After an error, undo the transaction.
    pub fn apply(&self, txn: &mut Txn) -> Result<Difference, Box<Findings>> {
        let meanwhile = Meanwhile::between(&self.base, txn);
        let mut deploy =
            Deploy { txn, difference: Difference::default(), findings: Findings::default() };
        inventory::replace_definitions(deploy.txn, &self.definitions);
        if let Err(fault) = self.apic_classes.install(deploy.txn) {
            deploy.findings.add(Diagnostic::error(fault));
        }

        for object in &self.stores {
            if meanwhile.outdates(object) {
                continue;
            }
            let is_taken =
                |it: &&Arc<Object>| it.is_foreign() || meanwhile.created.contains(&it.key);
            match deploy.txn.object(&object.key).filter(is_taken) {
                Some(created) => {
                    deploy.findings.add(builder::duplicate(created).at(&object.origin.location))
                }
                None => deploy.store(object),
            }
        }
        for key in self.removals.iter().filter(|key| !meanwhile.deleted.contains(key)) {
            deploy.remove(key);
        }
        deploy.rebuild(&meanwhile.created);
        let missing =
            [deploy.difference.removed.clone(), Vec::from_iter(meanwhile.deleted)].concat();
        deploy.settle_references(missing);
        deploy.check_modified_relations();
        let Deploy { difference, findings, .. } = deploy;
        if findings.has_errors() { Err(findings.into()) } else { Ok(difference) }
    }
}

/// What clients created and deleted during the compile. A name that was made anew is in both.
#[derive(Default)]
struct Meanwhile {
    /// Only what was asked for, not what rules added.
    created: BTreeSet<ObjectKey>,
    deleted: BTreeSet<ObjectKey>,
}

impl Meanwhile {
    fn between(base: &World, head: &World) -> Self {
        let mut meanwhile = Self::default();
        for (old, new) in base.table::<Object>().changes(head.table()) {
            if old.map(|old| old.incarnation) != new.map(|new| new.incarnation) {
                meanwhile.deleted.extend(old.map(|old| old.key.clone()));
                let asked_for = new.filter(|new| standing_request(new).is_some());
                meanwhile.created.extend(asked_for.map(|new| new.key.clone()));
            }
        }
        meanwhile
    }

    /// Whether `object` was compiled from, or for, something that has since been deleted.
    fn outdates(&self, object: &Object) -> bool {
        let parents = object.parent.iter().flat_map(|parent| [parent.host_key(), parent.key()]);
        !self.deleted.is_empty()
            && match object.origin.made_by {
                MadeBy::Statement | MadeBy::Sensu => false,
                MadeBy::Request(_) => self.deleted.contains(&object.key),
                MadeBy::Rule => parents.into_iter().any(|parent| self.deleted.contains(&parent)),
            }
    }
}

struct Deploy<'a> {
    txn: &'a mut Txn,
    difference: Difference,
    findings: Findings,
}

impl Deploy<'_> {
    fn store(&mut self, configured: &Object) {
        let Some(old) = self.txn.object(&configured.key).cloned() else {
            self.difference.added.push(configured.key.clone());
            inventory::store(self.txn, configured.clone());
            return;
        };
        let new = inventory::carry_modification(&old, configured.clone());
        let changed = differing(old.configured(), new.configured());
        if !changed.is_empty() {
            self.difference.changed.push((new.key.clone(), changed));
        }
        inventory::store(self.txn, new);
    }

    fn remove(&mut self, key: &ObjectKey) {
        self.difference.removed.extend(inventory::remove(self.txn, key).map(|old| old.key.clone()));
    }

    /// Builds again, from the new definitions, what was created under the old ones.
    fn rebuild(&mut self, created: &BTreeSet<ObjectKey>) {
        let request =
            |key: &ObjectKey| Some((key.clone(), standing_request(self.txn.object(key)?)?.clone()));
        let requests: Vec<_> = created.iter().filter_map(request).collect();
        if requests.is_empty() {
            return;
        }
        let mut outdated = created.clone();
        created.iter().for_each(|key| applied_under(self.txn, key, &mut outdated));
        let mut without = self.txn.world().clone();
        outdated.iter().for_each(|key| drop(without.remove::<Object>(key)));

        match build_requests(&without, requests, self.txn.derive_context()) {
            Ok(objects) => {
                for object in objects {
                    outdated.remove(&object.key);
                    let object = inventory::sealed(self.txn, &object);
                    self.store(&object);
                }
                outdated.iter().for_each(|key| self.remove(key));
            }
            Err(findings) => {
                let message = "This would orphan an object that the API created during the deploy.";
                self.findings.add(Diagnostic::error(message));
                self.findings.extend(*findings);
            }
        }
    }

    /// The compile saw dependencies and zones as configured. As modified, they may form a cycle.
    fn check_modified_relations(&mut self) {
        let all =
            self.txn.objects(ObjectType::Dependency).chain(self.txn.objects(ObjectType::Zone));
        let modified: Vec<_> = all.filter(|it| it.modification.is_some()).cloned().collect();
        for fault in check_relations(self.txn, &modified) {
            self.findings
                .add(fault.with_note("it runs through an attribute that was modified", None));
        }
    }

    /// Comments, downtimes and other faces' services go with what they are about. All else must
    /// still find what it names.
    fn settle_references(&mut self, mut missing: Vec<ObjectKey>) {
        missing.reverse();
        while let Some(target) = missing.pop() {
            if self.txn.object(&target).is_some() {
                continue;
            }
            let referrers = self.txn.referrers(&target).filter_map(|key| self.txn.object(key));
            for object in referrers.cloned().collect::<Vec<_>>() {
                if object.is_foreign() {
                    if target.kind == ObjectType::Host {
                        inventory::remove(self.txn, &object.key);
                        missing.push(object.key.clone());
                    }
                } else if !object.is_annotation() {
                    self.findings.add(orphaned(&object, &target));
                } else if target.kind == ObjectType::Zone {
                    let attrs = object.attrs.without("zone");
                    inventory::store(self.txn, Object { attrs, ..Object::clone(&object) });
                } else {
                    inventory::remove(self.txn, &object.key);
                }
            }
        }
    }
}

/// Gathers what rules made for a host or a service, and for those in turn.
fn applied_under(world: &World, parent: &ObjectKey, found: &mut BTreeSet<ObjectKey>) {
    for child in world.referrers(parent).filter_map(|key| world.object(key)) {
        let is_child = child.parent.as_ref().is_some_and(|own| own.key() == *parent);
        if is_child && child.origin.made_by == MadeBy::Rule && found.insert(child.key.clone()) {
            applied_under(world, &child.key, found);
        }
    }
}

fn orphaned(object: &Object, target: &ObjectKey) -> Diagnostic {
    let reference = schema::references(object).into_iter().find(|own| own.target == *target);
    let attribute = reference.map_or("", |reference| reference.attribute);
    let fault = Diagnostic::error(format!(
        "This would orphan {}: its '{attribute}' names {target}, which would not exist.",
        object.key
    ));
    match object.modification {
        Some(_) => fault.with_note("the object was modified at run time", None),
        None => fault,
    }
}

/// The keys at which two sets of attributes differ.
fn differing(old: &Dict, new: &Dict) -> Vec<Str> {
    let keys: BTreeSet<&Str> = old.iter().chain(new.iter()).map(|(key, _)| key).collect();
    keys.into_iter().filter(|key| old.get(key) != new.get(key)).cloned().collect()
}
