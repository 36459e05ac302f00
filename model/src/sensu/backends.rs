//! The live members, as entities of class `backend`. They are not stored, and are no hosts.

use std::sync::Arc;

use super::settings::SYSTEM_NAMESPACE;
use super::{Entity, Key, Refusal};
use crate::{Record, Str, World, monitor};

pub(super) fn find(world: &World, key: &Key) -> Option<Arc<Entity>> {
    let is_member = key.namespace == SYSTEM_NAMESPACE && monitor::live(world).contains(&key.name);
    is_member.then(|| entity(&key.name))
}

pub(super) fn refuse_changes(world: &World, key: &Key) -> Result<(), Refusal> {
    match find(world, key) {
        Some(_) => Err(Refusal::Conflict(format!("{} is a member of the cluster", key.name))),
        None => Ok(()),
    }
}

/// Puts those from `first` on in their places among `others`, which are in key order.
pub(super) fn among<'w>(
    world: &'w World,
    first: Key,
    others: impl Iterator<Item = Arc<Entity>> + 'w,
) -> impl Iterator<Item = Arc<Entity>> + 'w {
    let members = monitor::live(world).iter().map(entity);
    let mut members = members.filter(move |member| member.key() >= first).peekable();
    let mut others = others.peekable();
    std::iter::from_fn(move || {
        let Some(next) = members.peek().map(|member| member.key()) else { return others.next() };
        others.next_if(|other| other.key() < next).or_else(|| {
            others.next_if(|hidden| hidden.key() == next);
            members.next()
        })
    })
}

fn entity(name: &Str) -> Arc<Entity> {
    let metadata = Key::new(SYSTEM_NAMESPACE, name).into();
    Arc::new(Entity { metadata, entity_class: "backend".into(), ..Entity::default() })
}
