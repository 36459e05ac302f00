//! Finds objects by type, and by what they refer to.

use std::sync::Arc;

use imbl::OrdSet;

use super::Area;
use crate::{Object, ObjectKey, ObjectType, Str, World, schema, share};

#[derive(Clone, Default)]
pub(crate) struct Indexes {
    /// For each object that is named by others, those others.
    referrers: imbl::HashMap<ObjectKey, OrdSet<ObjectKey>>,
    counts: imbl::OrdMap<ObjectType, usize>,
    pub(super) default_templates: OrdSet<ObjectKey>,
}

pub(crate) fn reindex(world: &mut World, old: Option<&Object>, new: Option<&Object>) {
    let (before, after) = (targets(old), targets(new));
    let Some(source) = new.or(old).map(|object| &object.key) else { return };
    if before == after && old.is_some() == new.is_some() {
        return;
    }
    let indexes = Area::indexes_mut(world);
    let count = indexes.counts.entry(source.kind).or_default();
    *count = *count + usize::from(new.is_some()) - usize::from(old.is_some());
    for target in before.iter().filter(|target| !after.contains(target)) {
        if let Some(sources) = indexes.referrers.get_mut(target) {
            sources.remove(source);
            if sources.is_empty() {
                indexes.referrers.remove(target);
            }
        }
    }
    for target in after.iter().filter(|target| !before.contains(target)) {
        match indexes.referrers.get_mut(target) {
            Some(sources) => drop(sources.insert(source.clone())),
            None => {
                let target = ObjectKey::new(target.kind, share::text(&target.name));
                indexes.referrers.insert(target, OrdSet::unit(source.clone()));
            }
        }
    }
}

fn targets(object: Option<&Object>) -> Vec<ObjectKey> {
    object.into_iter().flat_map(schema::references).map(|reference| reference.target).collect()
}

impl World {
    pub fn object(&self, key: &ObjectKey) -> Option<&Arc<Object>> {
        self.get::<Object>(key)
    }

    pub fn find(&self, kind: ObjectType, name: impl Into<Str>) -> Option<&Arc<Object>> {
        self.object(&ObjectKey::new(kind, name))
    }

    /// All objects of one type, by name.
    pub fn objects(&self, kind: ObjectType) -> impl Iterator<Item = &Arc<Object>> {
        self.objects_from(kind, Str::new())
    }

    /// The objects of one type from the name `first` on.
    pub fn objects_from(&self, kind: ObjectType, first: Str) -> impl Iterator<Item = &Arc<Object>> {
        let rest = self.table::<Object>().range(ObjectKey::new(kind, first)..);
        rest.take_while(move |object| object.kind() == kind)
    }

    pub fn count(&self, kind: ObjectType) -> usize {
        Area::indexes(self).counts.get(&kind).copied().unwrap_or_default()
    }

    /// The objects that name `target` in an attribute or have it as a parent, by type and name.
    pub fn referrers<'a>(
        &'a self,
        target: &ObjectKey,
    ) -> impl Iterator<Item = &'a ObjectKey> + use<'a> {
        Area::indexes(self).referrers.get(target).into_iter().flatten()
    }

    /// The referrers of one type: a host's services, a service's downtimes, a group's members.
    pub fn referrers_of_type<'a>(
        &'a self,
        target: &ObjectKey,
        kind: ObjectType,
    ) -> impl Iterator<Item = &'a Arc<Object>> + use<'a> {
        let sources = Area::indexes(self).referrers.get(target).into_iter();
        sources
            .flat_map(move |sources| sources.range(ObjectKey::new(kind, Str::new())..))
            .take_while(move |source| source.kind == kind)
            .filter_map(|source| self.object(source))
    }
}
