//! Every host of every API and namespace, for the APIs that only read them.
//!
//! In the default namespace each host is an [`Object`], whoever made it. In any other it is only a
//! Sensu entity.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::access::Face;
use crate::monitor::{CheckState, State};
use crate::sensu::events::{self, EventKey, EventState, HOST_CHECK, KEEPALIVE};
use crate::sensu::{DEFAULT_NAMESPACE, Entity, Key, Labels};
use crate::{Data, Object, ObjectType, Parent, Str, Timestamp, World, history};

pub(crate) const REDACTED: Str = arcstr::literal!("REDACTED");

#[derive(Clone)]
pub struct Host<'w> {
    world: &'w World,
    pub namespace: Str,
    pub name: Str,
    /// Present in the default namespace.
    pub object: Option<&'w Arc<Object>>,
    /// Present if Sensu owns the host, or an agent has registered under its name.
    pub entity: Option<&'w Arc<Entity>>,
}

/// A service, or the check of a host itself.
#[derive(Clone)]
pub struct Check<'w> {
    world: &'w World,
    key: EventKey,
    pub name: Str,
    pub object: Option<&'w Arc<Object>>,
    /// Absent until there is a result.
    pub state: Option<State>,
    pub is_problem: bool,
    pub output: Str,
    pub last_check: Timestamp,
    pub last_change: Timestamp,
}

/// By namespace and name.
pub fn all(world: &World) -> impl Iterator<Item = Host<'_>> {
    from(world, &Key::default())
}

pub fn in_namespace<'w>(
    world: &'w World,
    namespace: &Str,
) -> impl Iterator<Item = Host<'w>> + use<'w> {
    let namespace = namespace.clone();
    from(world, &Key::first_in(&namespace)).take_while(move |host| host.namespace == namespace)
}

/// From `first` on, and through the namespaces that follow.
pub fn from<'w>(world: &'w World, first: &Key) -> impl Iterator<Item = Host<'w>> + use<'w> {
    let entities = move |first: Key| {
        world.table::<Entity>().range(first..).map(move |entity| Host::of_entity(world, entity))
    };
    let before = entities(first.clone()).take_while(|host| host.namespace < DEFAULT_NAMESPACE);
    let shared = (first.namespace <= DEFAULT_NAMESPACE).then(|| {
        let is_within = first.namespace == DEFAULT_NAMESPACE;
        let name = if is_within { first.name.clone() } else { Str::new() };
        world.objects_from(ObjectType::Host, name).map(move |host| Host::of_object(world, host))
    });
    let after = entities(first.clone().max(Key::first_in(format!("{DEFAULT_NAMESPACE}\0"))));
    before.chain(shared.into_iter().flatten()).chain(after)
}

pub fn find<'w>(world: &'w World, namespace: &Str, name: &Str) -> Option<Host<'w>> {
    if *namespace == DEFAULT_NAMESPACE {
        return Some(Host::of_object(world, world.find(ObjectType::Host, name)?));
    }
    Some(Host::of_entity(world, world.get::<Entity>(&Key::new(namespace, name))?))
}

/// The custom variables that are text, numbers or Booleans. What looks like a secret is hidden.
pub fn labels_of(object: &Object) -> Labels {
    let variables = object.vars().into_iter().flat_map(|vars| vars.iter());
    let label = |(name, value): (&Str, &Data)| {
        let is_scalar = matches!(value, Data::String(_) | Data::Number(_) | Data::Bool(_));
        let text = || if history::is_secret(name) { REDACTED } else { value.to_text() };
        is_scalar.then(|| (name.clone(), text()))
    };
    variables.filter_map(label).collect()
}

pub fn groups_of(object: &Object) -> Vec<Str> {
    let groups = object.attrs.get("groups").and_then(Data::as_list);
    groups.iter().flat_map(|list| list.iter()).filter_map(|it| it.as_str().cloned()).collect()
}

impl<'w> Host<'w> {
    fn of_object(world: &'w World, object: &'w Arc<Object>) -> Self {
        let (namespace, name) = (DEFAULT_NAMESPACE, object.name().clone());
        let entity = world.get::<Entity>(&Key::new(&namespace, &name));
        Self { world, namespace, name, object: Some(object), entity }
    }

    fn of_entity(world: &'w World, entity: &'w Arc<Entity>) -> Self {
        let Key { namespace, name } = entity.metadata.key();
        Self { world, namespace, name, object: None, entity: Some(entity) }
    }

    /// The API through which its configuration can be changed.
    pub fn owner(&self) -> Face {
        if self.icinga_object().is_some() { Face::Icinga } else { Face::Sensu }
    }

    pub(crate) fn icinga_object(&self) -> Option<&'w Arc<Object>> {
        self.object.filter(|object| !object.is_foreign())
    }

    /// Its labels and scalar custom variables, with secrets hidden.
    pub fn labels(&self) -> BTreeMap<Str, Str> {
        let own = self.entity.map(|entity| entity.redacted().metadata.labels.clone());
        let mut labels = own.unwrap_or_default();
        labels.extend(self.icinga_object().into_iter().flat_map(|object| labels_of(object)));
        labels
    }

    /// Its host groups and subscriptions, but for `entity:<name>`.
    pub fn groups(&self) -> Vec<Str> {
        let mut groups = self.icinga_object().map(|object| groups_of(object)).unwrap_or_default();
        let shared = self.entity.into_iter().flat_map(|entity| shared_subscriptions(entity));
        let further: Vec<Str> = shared.filter(|it| !groups.contains(it)).cloned().collect();
        groups.extend(further);
        groups
    }

    pub fn address(&self) -> Option<Str> {
        let configured = self.object.and_then(|it| it.text("address").or(it.text("address6")));
        configured.or_else(|| address_of(self.entity?, |_| true))
    }

    /// Icinga's check of the host, or the entity's keepalive.
    pub fn check(&self) -> Check<'w> {
        let name = if self.owner() == Face::Icinga { HOST_CHECK } else { KEEPALIVE };
        let mut check = Check::new(self.world, self.key_of(&name), self.object);
        // A keepalive that is late at all means that the host is down.
        if check.is_problem && self.object.is_none() {
            check.state = Some(State::Critical);
        }
        check
    }

    /// By name.
    pub fn services(&self) -> Vec<Check<'w>> {
        let world = self.world;
        let Some(host) = self.object else {
            let stored = events::stored_of(world, &self.namespace, &self.name);
            return stored.map(|state| Check::new(world, state.key.clone(), None)).collect();
        };
        let services = world.referrers_of_type(&host.key, ObjectType::Service);
        services.map(|it| Check::new(world, self.key_of(&it.short_name), Some(it))).collect()
    }

    pub fn service(&self, name: &Str) -> Option<Check<'w>> {
        let key = self.key_of(name);
        if self.object.is_none() {
            return self.world.get::<EventState>(&key).map(|_| Check::new(self.world, key, None));
        }
        let service = Parent { host: self.name.clone(), service: Some(name.clone()) }.key();
        Some(Check::new(self.world, key, Some(self.world.object(&service)?)))
    }

    pub(crate) fn key_of(&self, check: &Str) -> EventKey {
        EventKey::new(&self.namespace, &self.name, check)
    }
}

pub(crate) fn shared_subscriptions(entity: &Entity) -> impl Iterator<Item = &Str> {
    let is_own = |it: &Str| it.strip_prefix("entity:") == Some(entity.metadata.name.as_str());
    entity.subscriptions.iter().filter(move |it| !it.is_empty() && !is_own(it))
}

/// The first address of an entity that is `wanted`, and by which others can reach it.
pub(crate) fn address_of(entity: &Entity, wanted: fn(&std::net::IpAddr) -> bool) -> Option<Str> {
    let listed = entity.system.network.interfaces.iter().flat_map(|it| &it.addresses);
    let mut addresses = listed.filter_map(|it| it.split('/').next()?.parse().ok());
    let found = addresses.find(|it: &std::net::IpAddr| wanted(it) && !it.is_loopback())?;
    Some(found.to_string().into())
}

impl<'w> Check<'w> {
    fn new(world: &'w World, key: EventKey, object: Option<&'w Arc<Object>>) -> Self {
        let mut check = Self {
            world,
            name: key.check.clone(),
            key,
            object,
            state: None,
            is_problem: false,
            output: Str::new(),
            last_check: Timestamp::NEVER,
            last_change: Timestamp::NEVER,
        };
        if let Some(object) = object {
            if let Some(state) = world.get::<CheckState>(&object.key)
                && let Some(result) = &state.result
            {
                (check.state, check.is_problem) = (Some(result.state), state.has_problem());
                check.output = result.output.clone();
                (check.last_check, check.last_change) =
                    (result.execution_end, state.last_state_change);
            }
        } else if let Some(state) = world.get::<EventState>(&check.key) {
            (check.state, check.is_problem) = (Some(state.severity()), state.report.status != 0);
            check.output = state.report.output.clone();
            (check.last_check, check.last_change) = (state.stored, state.changed);
        }
        check
    }

    /// Whether an acknowledgement, a downtime or a silence is in effect.
    pub fn is_suppressed(&self, now: Timestamp) -> bool {
        !events::silenced_by(self.world, &self.key, now).is_empty()
    }
}
