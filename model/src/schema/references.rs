//! Which objects an object names.

use std::sync::Arc;

use super::{Field, Flags, ObjectType};
use crate::{Data, Object, ObjectKey, Parent, Str, World};

/// How many zones may lie one below another.
pub const MAX_ZONE_DEPTH: usize = 32;

/// One object naming another.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reference {
    pub attribute: &'static str,
    pub target: ObjectKey,
}

/// Every object that `object` names, its parents included.
pub fn references(object: &Object) -> Vec<Reference> {
    let mut found = Vec::new();
    for field in object.kind().class().referring_fields() {
        let mut add = |target| found.push(Reference { attribute: field.name, target });
        match (object.attrs.get(field.name), field.refers_to) {
            (Some(Data::Array(names)), Some(kind)) => {
                let names = names.iter().filter_map(Data::as_str).filter(|name| !name.is_empty());
                names.for_each(|name| add(ObjectKey::new(kind, name)));
            }
            (None, _) if !field.has(Flags::IDENTITY) => {}
            _ => join_target(object, field).into_iter().for_each(add),
        }
    }
    found
}

/// The one object to which `field` leads, if it is set.
pub fn join_target(object: &Object, field: &Field) -> Option<ObjectKey> {
    if field.is_link() {
        return object.parent.as_ref().map(Parent::host_key);
    }
    let text = |name| object.attrs.get(name)?.as_str().filter(|text| !text.is_empty()).cloned();
    match (field.refers_to?, field.has(Flags::IDENTITY)) {
        (ObjectType::Service, true) => object.parent.as_ref()?.service_key(),
        (_, true) => object.parent.as_ref().map(Parent::host_key),
        // Only a dependency names a service other than its own parent.
        (ObjectType::Service, false) => {
            let service: Option<Str> = text(field.name);
            Parent { host: text("parent_host_name")?, service }.service_key()
        }
        (kind, false) => Some(ObjectKey::new(kind, text(field.name)?)),
    }
}

/// A zone's parent, that zone's parent, and so on.
pub fn zone_ancestors<'w>(
    world: &'w World,
    zone: &Object,
) -> impl Iterator<Item = &'w Arc<Object>> + use<'w> {
    let parent = |zone: &Object| world.find(ObjectType::Zone, zone.text("parent")?);
    std::iter::successors(parent(zone), move |zone| parent(zone)).take(MAX_ZONE_DEPTH)
}
