//! One inventory: entities are the hosts of the other APIs, and Icinga's hosts are entities.
//!
//! What Sensu makes in the default namespace is stored twice over: as its own records, and as the
//! Host or Service [`mirror`] that Icinga's queries and actions work on. What Icinga makes is not
//! stored again: its entity is worked out when it is read.

pub(crate) mod mirror;

use std::sync::Arc;

use super::events::{self, EventKey, EventState, KEEPALIVE};
use super::{DEFAULT_NAMESPACE, Entity, Interface, Key, Refusal, Shelf, backends};
use crate::hosts::{self, Host};
use crate::monitor::CheckState;
use crate::{Object, ObjectType, Str, Timestamp, Txn, World};

/// The annotation that marks what Icinga's configuration owns.
pub const OWNER_ANNOTATION: Str = arcstr::literal!("quorate/owner");
pub(super) const ICINGA: Str = arcstr::literal!("Icinga");

pub fn entity(world: &World, key: &Key) -> Option<Arc<Entity>> {
    Some(entity_of(world, &hosts::find(world, &key.namespace, &key.name)?))
}

/// In key order, from `first` on and through the namespaces that follow.
pub fn entities<'w>(world: &'w World, first: &Key) -> impl Iterator<Item = Arc<Entity>> + use<'w> {
    hosts::from(world, first).map(|host| entity_of(world, &host))
}

/// `last_seen` is kept with the keepalive, so that a keepalive does not rewrite its entity.
pub(super) fn entity_of(world: &World, host: &Host) -> Arc<Entity> {
    let mut entity = configuration_of(host);
    let keepalive = world.get::<EventState>(&host.key_of(&KEEPALIVE)).map(|state| state.heard);
    let checked = || {
        let state = world.get::<CheckState>(&host.icinga_object()?.key)?;
        Some(state.last_seen[..2].iter().copied().max()?).filter(|at| *at != Timestamp::NEVER)
    };
    if let Some(at) = keepalive.or_else(checked) {
        Arc::make_mut(&mut entity).last_seen = at.seconds() as i64;
    }
    entity
}

/// The entity, but for when it was last seen.
pub(super) fn configuration_of(host: &Host) -> Arc<Entity> {
    let stored = host.entity.cloned();
    let Some(object) = host.icinga_object() else { return stored.unwrap_or_default() };
    let mut entity = stored.map_or_else(|| plain_entity(object), Arc::unwrap_or_clone);
    entity.metadata.labels.extend(hosts::labels_of(object));
    entity.metadata.annotations.insert(OWNER_ANNOTATION, ICINGA);
    entity.subscriptions = host.groups();
    entity.subscribe_to_itself();
    Arc::new(entity)
}

fn plain_entity(host: &Object) -> Entity {
    let metadata = Key::new(DEFAULT_NAMESPACE, host.name()).into();
    let mut entity = Entity { metadata, entity_class: Entity::PROXY, ..Entity::default() };
    let addresses: Vec<Str> =
        ["address", "address6"].into_iter().filter_map(|name| host.text(name)).collect();
    if !addresses.is_empty() {
        entity.system.network.interfaces.push(Interface { addresses, ..Interface::default() });
    }
    entity.system.hostname = host.name().clone();
    entity
}

/// The refusal of a change to what Icinga's configuration owns.
pub(super) fn owned_by_icinga(object: &Object) -> Refusal {
    Refusal::Conflict(format!(
        "{} is owned by the Icinga API (package '{}'), and can be changed or deleted only there",
        object.key, object.origin.package
    ))
}

fn icinga_host<'w>(world: &'w World, key: &Key) -> Option<&'w Arc<Object>> {
    hosts::find(world, &key.namespace, &key.name)?.icinga_object()
}

/// Stores an entity. Under the name of an Icinga host it only adds to what that host shows.
pub(super) fn put(txn: &mut Txn, entity: Entity) {
    let entity = txn.put(entity);
    let key = entity.metadata.key();
    if key.namespace == DEFAULT_NAMESPACE && icinga_host(txn, &key).is_none() {
        mirror::store_host(txn, &entity);
    }
}

/// Removes all that Sensu has of a host: its entity and events, and the host too if Sensu owns it.
pub fn remove(txn: &mut Txn, key: &Key) -> Result<(), Refusal> {
    let host = hosts::find(txn, &key.namespace, &key.name).ok_or(Refusal::NotFound)?;
    if let Some(object) = host.object.filter(|object| object.is_foreign()).cloned() {
        return mirror::remove(txn, object);
    }
    let stored = events::stored_of(txn, &key.namespace, &key.name);
    let stored: Vec<EventKey> = stored.map(|state| state.key.clone()).collect();
    if let Some(object) = host.object.filter(|_| host.entity.is_none() && stored.is_empty()) {
        return Err(owned_by_icinga(object));
    }
    stored.iter().try_for_each(|event| events::delete(txn, event))?;
    txn.delete::<Entity>(key);
    Ok(())
}

/// Lets Sensu's records go with the host or service that they belong to.
pub(crate) fn object_removed(txn: &mut Txn, old: &Object) {
    if !txn.table::<EventState>().is_empty() {
        let key = mirror::event_key(old);
        // A service may have the name under which its host's check would be shown.
        if mirror::object_of(txn, &key).is_none() {
            events::forget(txn, &key);
        }
    }
    if old.kind() == ObjectType::Host {
        txn.delete::<Entity>(&Key::new(DEFAULT_NAMESPACE, old.name()));
    }
}

impl Shelf for Entity {
    fn find(world: &World, key: &Key, _: Timestamp) -> Option<Arc<Self>> {
        backends::find(world, key).or_else(|| entity(world, key))
    }

    fn list_from(
        world: &World,
        first: Key,
        _: Timestamp,
    ) -> Box<dyn Iterator<Item = Arc<Self>> + '_> {
        let hosts = entities(world, &first);
        Box::new(backends::among(world, first, hosts))
    }

    fn claim(world: &World, key: &Key) -> Result<(), Refusal> {
        backends::refuse_changes(world, key)?;
        icinga_host(world, key).map_or(Ok(()), |host| Err(owned_by_icinga(host)))
    }

    fn store(self, txn: &mut Txn) -> Result<(), Refusal> {
        put(txn, self);
        Ok(())
    }

    fn remove(txn: &mut Txn, key: &Key) -> Result<(), Refusal> {
        backends::refuse_changes(txn, key)?;
        remove(txn, key)
    }
}
