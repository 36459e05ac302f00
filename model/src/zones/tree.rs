//! Where objects and nodes stand in the tree of zones.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::schema::MAX_ZONE_DEPTH;
use crate::{Data, Object, ObjectKey, ObjectType, Str, World};

/// The zone that an object belongs to. Without one it stays with the members.
///
/// A comment or downtime goes where its host or service is. Nothing that belongs to a host can be
/// global, since that would show the host to every zone.
pub fn home(world: &World, object: &Object) -> Option<Str> {
    let Some(parent) = &object.parent else { return object.text("zone") };
    let object = if object.is_annotation() { &**world.object(&parent.key())? } else { object };
    object.text("zone").filter(|zone| !is_global(world, zone))
}

pub(super) fn is_global(world: &World, zone: &Str) -> bool {
    world.find(ObjectType::Zone, zone).is_some_and(|zone| zone.flag("global"))
}

pub(super) fn global_zones(world: &World) -> BTreeSet<Str> {
    let zones = world.objects(ObjectType::Zone).filter(|zone| zone.flag("global"));
    zones.map(|zone| zone.name().clone()).collect()
}

/// The name of `zone`, that of its parent, and so on.
pub(super) fn lineage(world: &World, zone: Option<Str>) -> impl Iterator<Item = Str> {
    let parent = |zone: &Str| world.find(ObjectType::Zone, zone)?.text("parent");
    std::iter::successors(zone, parent).take(MAX_ZONE_DEPTH + 1)
}

/// Whether `zone` is `top` or lies below it.
pub fn is_within(world: &World, zone: &Str, top: &Str) -> bool {
    lineage(world, Some(zone.clone())).any(|own| own == *top)
}

/// The zone that lists the endpoint `node`.
pub fn zone_of_node<'w>(world: &'w World, node: &str) -> Option<&'w Arc<Object>> {
    let endpoint = world.find(ObjectType::Endpoint, node)?;
    world.referrers_of_type(&endpoint.key, ObjectType::Zone).next()
}

pub(super) fn endpoints(zone: &Object) -> Vec<Str> {
    let names = zone.list("endpoints").unwrap_or_default();
    names.iter().filter_map(Data::as_str).cloned().collect()
}

/// Whether an object goes to each zone in which something names it.
pub(super) fn travels(object: &Object) -> bool {
    can_travel(object.kind()) && object.text("zone").is_none()
}

pub(super) fn can_travel(kind: ObjectType) -> bool {
    use ObjectType::*;
    matches!(
        kind,
        CheckCommand
            | EventCommand
            | NotificationCommand
            | TimePeriod
            | HostGroup
            | ServiceGroup
            | UserGroup
    )
}

/// The zones whose objects the nodes of one zone hold.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Scope {
    /// The zone, its descendants and the global zones.
    pub zones: BTreeSet<Str>,
    /// The nodes of the zone and of its descendants.
    pub endpoints: BTreeSet<Str>,
}

impl Scope {
    pub fn of(world: &World, top: &Str, global_zones: &BTreeSet<Str>) -> Self {
        let mut scope = Self { zones: BTreeSet::new(), endpoints: BTreeSet::new() };
        let mut pending = Vec::from_iter(world.find(ObjectType::Zone, top));
        while let Some(zone) = pending.pop() {
            if scope.zones.insert(zone.name().clone()) {
                scope.endpoints.extend(endpoints(zone));
                let referrers = world.referrers_of_type(&zone.key, ObjectType::Zone);
                pending
                    .extend(referrers.filter(|it| it.text("parent").as_ref() == Some(zone.name())));
            }
        }
        scope.zones.extend(global_zones.iter().cloned());
        scope
    }

    pub fn has_endpoint(&self, node: &str) -> bool {
        self.endpoints.contains(node)
    }

    /// Whether `object` is held for its own sake, and not just because something names it.
    pub fn includes(&self, world: &World, object: &Object) -> bool {
        match object.kind() {
            // It holds the secret of all tickets, and each node has its own.
            ObjectType::ApiListener => false,
            ObjectType::Zone if self.zones.contains(object.name()) => true,
            ObjectType::Endpoint if self.has_endpoint(object.name()) => true,
            _ => home(world, object).is_some_and(|zone| self.zones.contains(&zone)),
        }
    }

    /// Keys from which all that it includes can be found.
    pub fn roots(&self, world: &World) -> Vec<ObjectKey> {
        let zones = self.zones.iter().map(|zone| ObjectKey::new(ObjectType::Zone, zone));
        let mut keys: Vec<ObjectKey> = zones.collect();
        let members: Vec<_> = keys.iter().flat_map(|zone| world.referrers(zone)).cloned().collect();
        keys.extend(members);
        keys.extend(self.endpoints.iter().map(|node| ObjectKey::new(ObjectType::Endpoint, node)));
        keys
    }
}
