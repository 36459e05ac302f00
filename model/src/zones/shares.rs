//! Keeps the shares of many zones up to date, at a cost that follows what has changed.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::share::{self, Share};
use super::tree::{self, Scope};
use super::{Enrolment, Link};
use crate::monitor::{Annotation, CheckState};
use crate::{Object, ObjectKey, ObjectType, Stored, Str, World};

/// The shares of the zones that one node serves.
#[derive(Default)]
pub struct Shares {
    source: World,
    by_zone: BTreeMap<Str, Share>,
}

/// What must be looked at again in one share.
#[derive(Default)]
struct Work {
    objects: Vec<ObjectKey>,
    states: Vec<ObjectKey>,
    nodes: Vec<Str>,
}

impl Shares {
    /// Begins to keep the share of `zone`, and returns it.
    pub fn open(&mut self, zone: &Str) -> World {
        let source = &self.source;
        let share = self.by_zone.entry(zone.clone()).or_insert_with(|| {
            let mut share =
                Share::new(source, Scope::of(source, zone, &tree::global_zones(source)));
            share.settle(source);
            share
        });
        share.world.clone().with_revision(source.revision())
    }

    pub fn close(&mut self, zone: &Str) {
        self.by_zone.remove(zone);
    }

    /// Moves on to `source`, and returns the shares that have changed.
    pub fn follow(&mut self, source: &World) -> Vec<(Str, World)> {
        let old = std::mem::replace(&mut self.source, source.clone());
        if self.by_zone.is_empty() {
            return Vec::new();
        }
        let (mut work, everywhere) = self.sort_changes(&old);
        let definitions_differ = share::definitions_differ(&old, source);
        let is_tree = |key: &ObjectKey| key.kind == ObjectType::Zone;
        let global_zones = everywhere.iter().any(is_tree).then(|| tree::global_zones(source));
        if definitions_differ || !everywhere.is_empty() {
            self.by_zone.keys().for_each(|zone| _ = work.entry(zone.clone()).or_default());
        }

        let mut changed = Vec::new();
        for (zone, Work { mut objects, states, nodes }) in work {
            let Some(share) = self.by_zone.get_mut(&zone) else { continue };
            let before = share.world.digest();
            let scope = global_zones.as_ref().map(|global| Scope::of(source, &zone, global));
            if let Some(scope) = scope.filter(|scope| *scope != share.scope) {
                *share = Share::new(source, scope);
            } else {
                objects.extend(everywhere.iter().cloned());
                share.follow_objects(source, objects);
                states.iter().for_each(|key| share.follow_state(source, key));
                nodes.iter().for_each(|node| share.follow_node(source, node));
                if definitions_differ {
                    share.follow_definitions(source);
                }
            }
            share.settle(source);
            if share.world.digest() != before {
                changed.push((zone, share.world.clone().with_revision(source.revision())));
            }
        }
        changed
    }

    /// The changes since `old` by the share that they concern, and those that may concern any.
    fn sort_changes(&self, old: &World) -> (BTreeMap<Str, Work>, BTreeSet<ObjectKey>) {
        let new = &self.source;
        let (mut work, mut everywhere) = (BTreeMap::<Str, Work>::new(), BTreeSet::new());
        let served = |world: &World, zone: Option<Str>| {
            tree::lineage(world, zone).find(|zone| self.by_zone.contains_key(zone))
        };
        for (before, after) in old.table::<Object>().changes(new.table()) {
            for (world, object) in [(old, before), (new, after)] {
                let Some(object) = object else { continue };
                let home = tree::home(world, object);
                if matches!(object.kind(), ObjectType::Zone | ObjectType::Endpoint)
                    || tree::travels(object)
                    || home.as_ref().is_some_and(|zone| tree::is_global(world, zone))
                {
                    everywhere.insert(object.key.clone());
                } else if let Some(zone) = served(world, home) {
                    work.entry(zone).or_default().objects.push(object.key.clone());
                }
            }
        }
        for key in changed_keys::<CheckState>(old, new).chain(changed_keys::<Annotation>(old, new))
        {
            if let Some(zone) = served(new, new.object(&key).and_then(|it| tree::home(new, it))) {
                work.entry(zone).or_default().states.push(key);
            }
        }
        for node in changed_keys::<Link>(old, new).chain(changed_keys::<Enrolment>(old, new)) {
            let zone = tree::zone_of_node(new, &node).map(|zone| zone.name().clone());
            if let Some(zone) = served(new, zone) {
                work.entry(zone).or_default().nodes.push(node);
            }
        }
        (work, everywhere)
    }
}

fn changed_keys<'a, T: Stored>(old: &'a World, new: &'a World) -> impl Iterator<Item = T::Key> {
    let changes = old.table::<T>().changes(new.table());
    changes.filter_map(|(before, after)| after.or(before).map(|record: &Arc<T>| record.key()))
}
