//! This area's indexes.

use std::sync::Arc;

use imbl::OrdSet;

use super::outbox::{DeliveryKey, Urgency};
use super::{Area, Subject, reachability};
use crate::{Object, ObjectKey, ObjectType, Parent, Str, Timestamp, World};

#[derive(Clone, Default)]
pub(crate) struct Indexes {
    /// A link, the name that it is asked by, and the name of an object that has it.
    links: OrdSet<(Link, Str, Str)>,
    pub(super) deadlines: OrdSet<(Timestamp, Subject)>,
    pub(super) due_deliveries: OrdSet<(Urgency, Timestamp, DeliveryKey)>,
    pub(super) legacy_ids: OrdSet<(u64, ObjectKey)>,
}

/// A way in which dependencies and downtimes name other objects. Unlike the inventory's
/// referrers, these tell roles apart, so a result never walks a router's thousand children.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Link {
    DependencyOfChild,
    DependencyOnParent,
    DowntimeOf,
    DowntimeTriggeredBy,
    DowntimeUnder,
    DowntimeOwnedBy,
}

/// The dependencies or downtimes that have `link` to `name`.
pub(super) fn linked<'a>(
    world: &'a World,
    link: Link,
    name: &Str,
) -> impl Iterator<Item = &'a Arc<Object>> + use<'a> {
    let kind = match link {
        Link::DependencyOfChild | Link::DependencyOnParent => ObjectType::Dependency,
        _ => ObjectType::Downtime,
    };
    let name = name.clone();
    let links = &Area::indexes(world).links;
    let rest = (world.count(kind) > 0).then(|| links.range((link, name.clone(), Str::new())..));
    rest.into_iter()
        .flatten()
        .take_while(move |entry| entry.0 == link && entry.1 == name)
        .filter_map(move |entry| world.find(kind, entry.2.clone()))
}

/// The notifications or comments of a host or service. Their names begin with its own.
pub(super) fn attached(world: &World, owner: &ObjectKey, kind: ObjectType) -> Vec<Arc<Object>> {
    if world.count(kind) == 0 {
        return Vec::new();
    }
    let prefix = Str::from([&owner.name, "!"].concat());
    let is_own = |parent: &Parent| parent.service.is_some() == (owner.kind == ObjectType::Service);
    world
        .objects_from(kind, prefix.clone())
        .take_while(|object| object.name().starts_with(prefix.as_str()))
        .filter(|object| object.parent.as_ref().is_some_and(is_own))
        .cloned()
        .collect()
}

/// The host or service that an object belongs to.
pub(super) fn owner_of(world: &World, object: &Object) -> Option<Arc<Object>> {
    world.object(&object.parent.as_ref()?.key()).cloned()
}

/// Keeps those indexes true that follow from objects.
pub(crate) fn reindex_object(world: &mut World, old: Option<&Object>, new: Option<&Object>) {
    for entry in old.map(links_of).unwrap_or_default() {
        Area::indexes_mut(world).links.remove(&entry);
    }
    for entry in new.map(links_of).unwrap_or_default() {
        Area::indexes_mut(world).links.insert(entry);
    }
}

fn links_of(object: &Object) -> Vec<(Link, Str, Str)> {
    let owner = || object.parent.as_ref().map(|parent| parent.key().name);
    let targets = match object.kind() {
        ObjectType::Dependency => vec![
            (Link::DependencyOfChild, owner()),
            (Link::DependencyOnParent, reachability::parent_key(object).map(|key| key.name)),
        ],
        ObjectType::Downtime => vec![
            (Link::DowntimeOf, owner()),
            (Link::DowntimeTriggeredBy, object.text("triggered_by")),
            (Link::DowntimeUnder, object.text("parent")),
            (Link::DowntimeOwnedBy, object.text("config_owner")),
        ],
        _ => return Vec::new(),
    };
    let entry = |(link, target): (Link, Option<Str>)| Some((link, target?, object.name().clone()));
    targets.into_iter().filter_map(entry).collect()
}

/// Moves one record's entry in an index.
pub(super) fn replace<T: Ord + Clone>(index: &mut OrdSet<T>, old: Option<T>, new: Option<T>) {
    if let Some(old) = old {
        index.remove(&old);
    }
    index.extend(new);
}
