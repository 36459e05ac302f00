//! The rules of the zone tree, which depend on the attributes of several objects.

use super::Problem;
use crate::schema::{MAX_ZONE_DEPTH, zone_ancestors};
use crate::{Data, Object, ObjectKey, ObjectType, World};

/// The faults in where `object` stands among the zones of `world`, which need not hold it yet.
/// Names that lead nowhere are left to [`super::validate_references`].
pub fn validate_zones(world: &World, object: &Object) -> Vec<Problem> {
    match object.kind() {
        ObjectType::Zone => [parent_fault(world, object), shared_endpoints(world, object)].concat(),
        ObjectType::Host | ObjectType::Service => Vec::from_iter(placement_fault(world, object)),
        _ => Vec::new(),
    }
}

fn parent_fault(world: &World, zone: &Object) -> Vec<Problem> {
    let ancestors: Vec<_> = zone_ancestors(world, zone).collect();
    let is_own_parent = zone.text("parent").as_ref() == Some(zone.name());
    let message = if is_own_parent || ancestors.iter().any(|above| above.key == zone.key) {
        format!("Zone '{}' is its own ancestor.", zone.name())
    } else if ancestors.len() == MAX_ZONE_DEPTH {
        format!("Zones may nest at most {MAX_ZONE_DEPTH} deep.")
    } else if ancestors.first().is_some_and(|parent| parent.flag("global")) {
        format!("Zone '{}' cannot have a global zone as its parent.", zone.name())
    } else {
        return Vec::new();
    };
    vec![Problem::new(&["parent"], message)]
}

fn shared_endpoints(world: &World, zone: &Object) -> Vec<Problem> {
    let endpoints = zone.list("endpoints").unwrap_or_default();
    let shared = endpoints.iter().filter_map(Data::as_str).filter_map(|name| {
        let endpoint = ObjectKey::new(ObjectType::Endpoint, name);
        let other =
            world.referrers_of_type(&endpoint, ObjectType::Zone).find(|it| it.key != zone.key)?;
        let message =
            format!("Endpoint '{name}' is in more than one zone: also in '{}'.", other.name());
        Some(Problem::new(&["endpoints"], message))
    });
    shared.collect()
}

fn placement_fault(world: &World, checkable: &Object) -> Option<Problem> {
    let zone = world.find(ObjectType::Zone, checkable.text("zone")?)?;
    if checkable.kind() == ObjectType::Host && zone.flag("global") {
        let message = format!("A host cannot be put into global zone '{}'.", zone.name());
        return Some(Problem::new(&["zone"], message));
    }
    let endpoint = ObjectKey::new(ObjectType::Endpoint, checkable.text("command_endpoint")?);
    let runs_in = world.referrers_of_type(&endpoint, ObjectType::Zone).next()?;
    let is_near = runs_in.key == zone.key || runs_in.text("parent").as_ref() == Some(zone.name());
    let message =
        format!("The endpoint must be in zone '{}' or in a direct child of it.", zone.name());
    (!is_near && !zone.flag("global")).then(|| Problem::new(&["command_endpoint"], message))
}
