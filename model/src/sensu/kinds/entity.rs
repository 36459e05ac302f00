//! Entities: the hosts that checks are about.

use std::borrow::Cow;

use serde_json::Value;

use crate::sensu::selector::{flag, list};
use crate::sensu::{
    DEFAULT_NAMESPACE, Key, Labels, Metadata, Refusal, Resource, to_json, validate,
};
use crate::{ObjectType, Str, Timestamp, World};

const REDACTED: Str = arcstr::literal!("REDACTED");
/// Each is compared with every label and annotation, whenever the entity is shown.
const MAX_REDACT: usize = 128;
/// The labels and annotations that are hidden where an entity names none.
const DEFAULT_REDACT: [&str; 9] = [
    "password",
    "passwd",
    "pass",
    "api_key",
    "api_token",
    "access_key",
    "secret_key",
    "private_key",
    "secret",
];

document! {
    pub struct Entity {
        metadata: Metadata,
        entity_class: Str,
        subscriptions: Vec<Str> = null,
        last_seen: i64,
        deregister: bool,
        deregistration: Deregistration,
        user: Str = omit,
        redact: Vec<Str> = omit,
        keepalive_handlers: Vec<Str> = omit,
        sensu_agent_version: Str,
        system: System,
    }

    pub struct Deregistration {
        handler: Str = omit,
    }

    pub struct System {
        hostname: Str = omit,
        os: Str = omit,
        platform: Str = omit,
        platform_family: Str = omit,
        platform_version: Str = omit,
        arch: Str = omit,
        arm_version: i32 = omit,
        float_type: Str = omit,
        libc_type: Str,
        vm_system: Str,
        vm_role: Str,
        cloud_provider: Str,
        processes: Vec<Process> = null,
        network: Network,
    }

    pub struct Process {
        name: Str,
    }

    pub struct Network {
        interfaces: Vec<Interface> = null,
    }

    pub struct Interface {
        name: Str = omit,
        mac: Str = omit,
        addresses: Vec<Str> = null,
    }
}

impl Entity {
    pub const AGENT: Str = arcstr::literal!("agent");
    pub const PROXY: Str = arcstr::literal!("proxy");

    /// Adds the subscription `entity:<name>`, unless it is there.
    pub fn subscribe_to_itself(&mut self) {
        let own = arcstr::format!("entity:{}", self.metadata.name);
        if !self.subscriptions.contains(&own) {
            self.subscriptions.push(own);
        }
    }

    /// With the values of secret labels and annotations hidden.
    pub fn redacted(&self) -> Cow<'_, Self> {
        let Metadata { labels, annotations, .. } = &self.metadata;
        if !labels.keys().chain(annotations.keys()).any(|key| self.hides(key)) {
            return Cow::Borrowed(self);
        }
        let mut shown = self.clone();
        let Metadata { labels, annotations, .. } = &mut shown.metadata;
        let entries = labels.iter_mut().chain(annotations);
        entries.filter(|(key, _)| self.hides(key)).for_each(|(_, value)| *value = REDACTED);
        Cow::Owned(shown)
    }

    /// Whether the label or annotation `key` is secret.
    pub fn hides(&self, key: &str) -> bool {
        if self.redact.is_empty() {
            return DEFAULT_REDACT.iter().any(|secret| secret.eq_ignore_ascii_case(key));
        }
        self.redact.iter().any(|secret| secret.eq_ignore_ascii_case(key))
    }

    pub fn is_managed_by_agent(&self) -> bool {
        self.metadata.labels.get("sensu.io/managed_by").is_some_and(|by| by == "sensu-agent")
    }

    /// The rules that hold in an event too: all but that of the name.
    pub(in crate::sensu) fn validate_settings(&self) -> Result<(), Refusal> {
        validate::name("entity_class", &self.entity_class)?;
        validate::require(
            self.redact.len() <= MAX_REDACT,
            format_args!("redact may have {MAX_REDACT} names"),
        )
    }

    /// A client that writes back what it read must not destroy the values that it could not see.
    fn keep_hidden_values(&mut self, old: &Self) {
        let restore = |new: &mut Labels, held: &Labels| {
            for (key, value) in new.iter_mut().filter(|(_, value)| **value == REDACTED) {
                if let Some(hidden) = held.get(key) {
                    *value = hidden.clone();
                }
            }
        };
        restore(&mut self.metadata.labels, &old.metadata.labels);
        restore(&mut self.metadata.annotations, &old.metadata.annotations);
    }
}

/// In all namespaces. Those of the default one are the inventory's hosts.
pub fn count_entities(world: &World) -> usize {
    let table = world.table::<Entity>();
    let before = table.range(..Key::first_in(DEFAULT_NAMESPACE));
    let after = table.range(Key::first_in(format!("{DEFAULT_NAMESPACE}\0"))..);
    world.count(ObjectType::Host) + before.count() + after.count()
}

resource!(Entity);

impl Resource for Entity {
    fn shown(&self) -> Value {
        to_json(&*self.redacted())
    }

    fn validate(&mut self) -> Result<(), Refusal> {
        validate::name("entity name", &self.metadata.name)?;
        self.validate_settings()
    }

    fn complete(&mut self, old: Option<&Self>, _: &Str, _: Timestamp) -> Result<(), Refusal> {
        self.metadata.created_by =
            old.map(|old| old.metadata.created_by.clone()).unwrap_or_default();
        if self.is_managed_by_agent() || old.is_some_and(Self::is_managed_by_agent) {
            return Err(Refusal::Conflict("the entity is managed by its agent".into()));
        }
        let Some(old) = old else { return Ok(()) };
        self.keep_hidden_values(old);
        if self.entity_class != Self::PROXY {
            self.system = old.system.clone();
            self.last_seen = old.last_seen;
            self.sensu_agent_version = old.sensu_agent_version.clone();
            self.subscribe_to_itself();
        }
        Ok(())
    }

    fn field(&self, name: &str) -> Option<Str> {
        Some(match name {
            "deregister" => flag(self.deregister),
            "entity_class" => self.entity_class.clone(),
            "subscriptions" => list(&self.subscriptions),
            _ => return None,
        })
    }

    fn label(&self, key: &str) -> Option<Str> {
        let value = self.metadata.labels.get(key)?;
        Some(if self.hides(key) { REDACTED } else { value.clone() })
    }
}
