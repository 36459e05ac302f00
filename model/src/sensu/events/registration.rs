//! The entities that events bring, and those that leave when they fall silent.

use arcstr::literal;

use super::{Check, Event, EventKey, KEEPALIVE, Source, silenced_by};
use crate::sensu::{CheckConfig, Entity, Key, Refusal, inventory, pipeline};
use crate::{Str, Txn, hosts};

const REGISTRATION: Str = literal!("registration");
const DEREGISTRATION: Str = literal!("deregistration");

/// Creates the entity of an event if there is none, or else takes in what its agent says of it.
pub(super) fn admit(txn: &mut Txn, key: &EventKey, mut submitted: Entity, source: Source) {
    if submitted.metadata.name != key.entity {
        // The check names a proxy entity, and the submitted one only ran it.
        let metadata = Key::new(&key.namespace, &key.entity).into();
        submitted = Entity { metadata, ..Entity::default() };
    }
    if submitted.entity_class != Entity::AGENT {
        submitted.entity_class = Entity::PROXY;
    }
    submitted.subscribe_to_itself();
    let registers = key.check == KEEPALIVE && submitted.entity_class == Entity::AGENT;
    let is_agents_word = registers && source != Source::Client;
    let host = hosts::find(txn, &key.namespace, &key.entity);
    let stored = host.as_ref().and_then(|host| host.entity);
    let was_agent = stored.is_some_and(|stored| stored.entity_class == Entity::AGENT);
    let entity = match stored {
        _ if host.is_none() => submitted,
        Some(stored) if is_agents_word && !was_agent => adopted(stored, submitted),
        _ if is_agents_word && submitted.is_managed_by_agent() => submitted,
        None if is_agents_word => submitted,
        // As in Sensu, once an entity is known its configuration is the API's to change.
        Some(stored) if registers && was_agent => Entity {
            system: submitted.system,
            sensu_agent_version: submitted.sensu_agent_version,
            ..Entity::clone(stored)
        },
        _ => return,
    };
    let is_new_agent = entity.entity_class == Entity::AGENT && !was_agent;
    let announcement = is_new_agent.then(|| announcement(txn, &entity, REGISTRATION, REGISTRATION));
    inventory::put(txn, entity);
    announcement.into_iter().for_each(|event| pipeline::dispatch(txn, event));
}

/// An agent that takes the place of a proxy entity keeps what that was given.
fn adopted(proxy: &Entity, mut agent: Entity) -> Entity {
    agent.metadata.labels.extend(proxy.metadata.labels.clone());
    agent.metadata.annotations.extend(proxy.metadata.annotations.clone());
    let own: foldhash::HashSet<Str> = agent.subscriptions.iter().cloned().collect();
    agent.subscriptions.extend(proxy.subscriptions.iter().filter(|it| !own.contains(*it)).cloned());
    if agent.redact.is_empty() {
        agent.redact.clone_from(&proxy.redact);
    }
    agent
}

/// Deletes an entity with its events, and tells its deregistration handler.
pub(super) fn deregister(txn: &mut Txn, entity: &Entity) -> Result<(), Refusal> {
    let event = announcement(txn, entity, DEREGISTRATION, entity.deregistration.handler.clone());
    txn.attempt(|txn| inventory::remove(txn, &entity.metadata.key()))?;
    pipeline::dispatch(txn, event);
    Ok(())
}

/// An event that only `handler` gets, and that is not stored.
fn announcement(txn: &mut Txn, entity: &Entity, check: Str, handler: Str) -> Event {
    let Key { namespace, name } = entity.metadata.key();
    let silenced = silenced_by(txn, &EventKey::new(&namespace, name, &check), txn.now());
    let timestamp = txn.now().seconds() as i64;
    let metadata = Key::new(&namespace, check).into();
    let check = Check {
        config: CheckConfig { metadata, handlers: vec![handler], ..CheckConfig::default() },
        status: 1,
        executed: timestamp,
        is_silenced: !silenced.is_empty(),
        silenced,
        ..Check::default()
    };
    Event {
        metadata: Key::first_in(namespace).into(),
        timestamp,
        id: txn.new_uuid(),
        entity: Some(entity.redacted().into_owned()),
        check: Some(check),
        ..Event::default()
    }
}
