//! One zone's share of the World, and the rules of what is in it.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::revocation::ZoneKeys;
use super::tree::{self, Scope};
use super::{Enrolment, Link, files, scripts};
use crate::inventory::{Global, Template};
use crate::monitor::{Annotation, CheckState};
use crate::packages::Package;
use crate::{Object, ObjectKey, ObjectType, Stored, Str, World, schema};

pub(super) struct Share {
    pub scope: Scope,
    /// It points to the records of the World that it is cut from, and copies none.
    pub world: World,
    /// An object with a function has come, gone or changed.
    scripts_changed: bool,
}

/// Whether [`Share::follow_definitions`] has anything to do.
pub(super) fn definitions_differ(old: &World, new: &World) -> bool {
    differs::<Template>(old, new) || differs::<Global>(old, new) || differs::<Package>(old, new)
}

fn differs<T: Stored>(old: &World, new: &World) -> bool {
    old.table::<T>().changes(new.table()).next().is_some()
}

impl Share {
    pub fn new(source: &World, scope: Scope) -> Self {
        let mut share = Self { scope, world: World::default(), scripts_changed: false };
        share.follow_objects(source, share.scope.roots(source));
        for node in share.scope.endpoints.clone() {
            share.follow_node(source, &node);
        }
        share.follow_definitions(source);
        share
    }

    /// Adds, replaces or removes these objects, and what goes with them.
    pub fn follow_objects(&mut self, source: &World, mut pending: Vec<ObjectKey>) {
        while let Some(key) = pending.pop() {
            let wanted = source.object(&key).filter(|object| self.holds(source, object));
            let held = self.world.object(&key).cloned();
            if wanted.map(Arc::as_ptr) == held.as_ref().map(Arc::as_ptr) {
                continue;
            }
            match wanted {
                Some(_) => self.world.copy::<Object>(source, &key),
                None => drop(self.world.remove::<Object>(&key)),
            }
            self.follow_state(source, &key);
            for object in wanted.into_iter().chain(&held) {
                self.scripts_changed |= scripts::has_function(object);
                let named = schema::references(object).into_iter().map(|it| it.target);
                pending.extend(named.filter(|target| tree::can_travel(target.kind)));
            }
            if matches!(key.kind, ObjectType::Host | ObjectType::Service) {
                for kind in [ObjectType::Comment, ObjectType::Downtime] {
                    pending.extend(source.referrers_of_type(&key, kind).map(|it| it.key.clone()));
                }
            }
        }
    }

    fn holds(&self, source: &World, object: &Object) -> bool {
        self.scope.includes(source, object)
            || (tree::travels(object) && self.world.referrers(&object.key).next().is_some())
    }

    /// Brings the run-time state of one object up to date.
    pub fn follow_state(&mut self, source: &World, key: &ObjectKey) {
        if self.world.object(key).is_some() {
            self.world.copy::<CheckState>(source, key);
            self.world.copy::<Annotation>(source, key);
        } else {
            self.world.remove::<CheckState>(key);
            self.world.remove::<Annotation>(key);
        }
    }

    pub fn follow_node(&mut self, source: &World, node: &Str) {
        if self.scope.has_endpoint(node) {
            self.world.copy::<Enrolment>(source, node);
            self.world.copy::<Link>(source, node);
            if let Some(zone) = tree::zone_of_node(source, node) {
                self.world.copy::<ZoneKeys>(source, zone.name());
            }
        }
    }

    /// Brings up to date what only a deploy changes.
    pub fn follow_definitions(&mut self, source: &World) {
        let is_ours = |it: &&Arc<Template>| {
            it.zone.as_ref().is_some_and(|zone| self.scope.zones.contains(zone))
        };
        let templates = source.table::<Template>().iter().filter(is_ours);
        let templates = templates.map(|template| template.key.clone()).collect();
        self.keep_only::<Template>(source, templates);

        let stages = files::cut_stages(source, &self.scope);
        self.mirror::<Package>(&stages);
        self.mirror::<crate::packages::Stage>(&stages);
        self.scripts_changed = true;
    }

    /// The last step after any change.
    pub fn settle(&mut self, source: &World) {
        if std::mem::take(&mut self.scripts_changed) {
            let mut needs = scripts::Needs::new(source);
            self.world.table::<Object>().iter().for_each(|object| needs.add(object));
            self.mirror::<Global>(&needs.globals());
        }
    }

    fn mirror<T: Stored>(&mut self, source: &World) {
        self.keep_only::<T>(source, source.table::<T>().iter().map(|it| it.key()).collect());
    }

    /// Makes a table hold the records of `source` that have these keys, and no others.
    fn keep_only<T: Stored>(&mut self, source: &World, keys: BTreeSet<T::Key>) {
        let held = self.world.table::<T>().iter().map(|record| record.key());
        for key in held.filter(|key| !keys.contains(key)).collect::<Vec<_>>() {
            self.world.remove::<T>(&key);
        }
        keys.iter().for_each(|key| self.world.copy::<T>(source, key));
    }
}
