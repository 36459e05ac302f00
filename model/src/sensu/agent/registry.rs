//! The nodes that are Sensu agents, and their keepalives.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::sensu::events::{self, Check, Event, Source};
use crate::sensu::{CheckConfig, Entity, Key, Metadata, Refusal, System, inventory};
use crate::{Record, Str, Txn, World, codec, zones};

/// What an agent says of itself. Its name and namespace come from its enrolment.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Keepalive {
    pub entity: Entity,
    pub interval_seconds: u32,
    pub warning_seconds: u32,
    /// Zero for never.
    pub critical_seconds: u32,
}

/// A node that has sent a keepalive.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Agent {
    pub key: Key,
    /// A hash of what its flags last said of its entity.
    flags: u64,
}

impl Record for Agent {
    type Key = Key;

    fn key(&self) -> Key {
        self.key.clone()
    }
}

impl Keepalive {
    pub const MAX_BYTES: usize = 64 << 10;

    pub fn is_within_bounds(&self) -> bool {
        codec::encode(0, self).len() <= Self::MAX_BYTES
    }

    /// Registers `node` or renews it. An entity that was edited through the API stays so, until
    /// the agent's flags change.
    pub fn apply(self, txn: &mut Txn, node: &Str) -> Result<(), Refusal> {
        let namespace = zones::namespace_of(txn, node).ok_or(Refusal::Forbidden)?;
        let (key, now) = (Key::new(namespace, node), txn.now());
        let mut entity = self.entity;
        let flags =
            Entity { system: System::default(), sensu_agent_version: Str::new(), ..entity.clone() };
        let agent = Agent { key: key.clone(), flags: xxh3_64(&codec::encode(0, &flags)) };
        (entity.metadata.namespace, entity.metadata.name) = (key.namespace.clone(), node.clone());
        entity.entity_class = Entity::AGENT;
        entity.subscribe_to_itself();
        let has_new_flags = txn.get::<Agent>(&key).is_some_and(|known| **known != agent);
        let stored = txn.get::<Entity>(&key).filter(|it| it.entity_class == Entity::AGENT);
        // No flag says what to redact.
        if let Some(redact) = stored.filter(|_| has_new_flags).map(|it| it.redact.clone()) {
            inventory::put(txn, Entity { redact, ..entity.clone() });
        }

        let config = CheckConfig {
            metadata: Key::new(&key.namespace, events::KEEPALIVE).into(),
            interval: self.interval_seconds,
            timeout: self.warning_seconds,
            ttl: self.critical_seconds.into(),
            ..CheckConfig::default()
        };
        let output = arcstr::format!("Keepalive received from {node}");
        let second = now.seconds() as i64;
        let event = Event {
            metadata: Metadata { namespace: key.namespace, ..Metadata::default() },
            entity: Some(entity),
            check: Some(Check {
                config,
                output,
                executed: second,
                issued: second,
                ..Check::default()
            }),
            ..Event::default()
        };
        events::accept_event(txn, event, Source::Agent { started: now })?;
        txn.put(agent);
        Ok(())
    }
}

/// The agents of a namespace that can take an order now, by name.
pub(super) fn available<'w>(
    world: &'w World,
    namespace: &'w Str,
) -> impl Iterator<Item = &'w Key> + 'w {
    let keys = world.table::<Agent>().range(Key::first_in(namespace)..).map(|agent| &agent.key);
    keys.take_while(move |key| key.namespace == *namespace).filter(move |key| {
        zones::namespace_of(world, &key.name) == Some(namespace)
            && zones::link(world, &key.name).is_some_and(|link| link.is_connected)
    })
}

/// The entity of an agent, if it has one of `subscriptions`.
pub(super) fn subscriber(world: &World, key: &Key, subscriptions: &[Str]) -> Option<Arc<Entity>> {
    let entity = inventory::entity(world, key)?;
    entity.subscriptions.iter().any(|own| subscriptions.contains(own)).then_some(entity)
}
