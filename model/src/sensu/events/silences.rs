//! Silences: which events they cover, and when they end.
//!
//! Whether an event is silenced is worked out whenever it is read or handled, so a silence, an
//! acknowledgement or a downtime shows at once and writes no event.

use std::sync::Arc;

use arcstr::literal;

use super::{Definition, EventKey, KEEPALIVE};
use crate::monitor::{self, Checkable, Subject};
use crate::sensu::inventory::{self, mirror};
use crate::sensu::{DEFAULT_NAMESPACE, Key, Refusal, Shelf, Silenced, validate};
use crate::{Object, ObjectType, Str, Timestamp, Txn, World, hosts};

const ANY: Str = literal!("*");
/// What `silenced` lists for these two, beside the names of silences.
const ACKNOWLEDGEMENT: Str = literal!("icinga:acknowledgement");
const DOWNTIME: Str = literal!("icinga:downtime");

/// The names of all that silences an event.
pub(crate) fn silenced_by(world: &World, key: &EventKey, now: Timestamp) -> Vec<Str> {
    let silences = covering(world, key, now);
    let mut names: Vec<Str> = silences.iter().map(|it| it.metadata.name.clone()).collect();
    if key.namespace != DEFAULT_NAMESPACE {
        return names;
    }
    let own = mirror::object_of(world, key);
    // Icinga's services need downtimes of their own. An event goes by its entity's too.
    let host = own.is_none_or(|own| own.is_foreign()).then(|| {
        let host = world.find(ObjectType::Host, &key.entity);
        host.map(|host| Checkable::new(world, host))
    });
    let (own, host) = (own.map(|own| Checkable::new(world, own)), host.flatten());
    let shown_host = host.iter().filter(|host| key.check == KEEPALIVE && host.object.is_foreign());
    if own.iter().chain(shown_host).any(|it| it.state.acknowledgement.is_some()) {
        names.push(ACKNOWLEDGEMENT);
    }
    if own.iter().chain(&host).any(|it| it.downtime_depth() > 0) {
        names.push(DOWNTIME);
    }
    names
}

/// Whether a silence covers a host or service.
pub(crate) fn is_silenced(world: &World, object: &Object, now: Timestamp) -> bool {
    !world.table::<Silenced>().is_empty()
        && !covering(world, &mirror::event_key(object), now).is_empty()
}

fn covering(world: &World, key: &EventKey, now: Timestamp) -> Vec<Arc<Silenced>> {
    if world.table::<Silenced>().is_empty() {
        return Vec::new();
    }
    let mut subscriptions = subscriptions_of(world, key);
    subscriptions.extend([ANY, arcstr::format!("entity:{}", key.entity)]);
    subscriptions.sort();
    subscriptions.dedup();
    let mut found = Vec::new();
    for subscription in &subscriptions {
        for check in [&ANY, &key.check] {
            let name = Key::new(&key.namespace, arcstr::format!("{subscription}:{check}"));
            // Both halves of a name may hold a colon, so the name alone does not settle it.
            let fits = |it: &&Arc<Silenced>| it.named_check().unwrap_or("*") == check.as_str();
            let is_open = |it: &&Arc<Silenced>| it.begin as f64 <= now.seconds();
            let silence = world.get::<Silenced>(&name).filter(fits).filter(is_open);
            found.extend(silence.filter(|it| !it.has_expired(now)).cloned());
        }
    }
    found
}

/// The subscriptions through which an event can be silenced.
fn subscriptions_of(world: &World, key: &EventKey) -> Vec<Str> {
    let Some(host) = hosts::find(world, &key.namespace, &key.entity) else { return Vec::new() };
    if let Some(object) = mirror::object_of(world, key).filter(|object| !object.is_foreign()) {
        return [host.groups(), hosts::groups_of(object)].concat();
    }
    let Some(Definition { config, .. }) = world.get::<Definition>(key).map(Arc::as_ref) else {
        return Vec::new();
    };
    let mut held = inventory::configuration_of(&host).subscriptions.clone();
    if config.proxy_entity_name.is_empty() {
        let of_check: foldhash::HashSet<&Str> = config.subscriptions.iter().collect();
        held.retain(|it| of_check.contains(it));
    }
    held
}

/// Ends the silences that were to last until the event is resolved.
pub(super) fn resolve(txn: &mut Txn, key: &EventKey) {
    for silence in covering(txn, key, txn.now()).iter().filter(|it| it.expire_on_resolve) {
        end_silence(txn, &silence.metadata.key());
    }
}

/// Silences one event until it is resolved, or ends that. It stands for an acknowledgement where
/// there is no Icinga object to hold one. A silence that was made for another purpose stays.
pub fn hush(txn: &mut Txn, namespace: &Str, entity: &Str, check: &Str, author: &Str, on: bool) {
    let subscription = arcstr::format!("entity:{entity}");
    let key = Key::new(namespace, arcstr::format!("{subscription}:{check}"));
    match Silenced::find(txn, &key, txn.now()) {
        Some(silence) if !on && silence.expire_on_resolve => end_silence(txn, &key),
        None if on => {
            let silence = Silenced {
                metadata: key.into(),
                subscription,
                check: check.clone(),
                begin: txn.now().seconds() as i64,
                expire: -1,
                expire_at: 0,
                expire_on_resolve: true,
                creator: author.clone(),
                reason: literal!("Acknowledged"),
            };
            put(txn, silence);
        }
        _ => {}
    }
}

fn put(txn: &mut Txn, silence: Silenced) {
    let key = silence.metadata.key();
    if txn.get::<Silenced>(&key).is_some_and(|old| **old != silence) {
        release_notifications(txn, &key);
    }
    let end = (silence.expire_at > 0).then(|| Timestamp::from_seconds(silence.expire_at as f64));
    monitor::set_deadline(txn, Subject::Silence(key), end);
    txn.put(silence);
}

pub(crate) fn end_silence(txn: &mut Txn, key: &Key) {
    if txn.delete::<Silenced>(key).is_some() {
        monitor::set_deadline(txn, Subject::Silence(key.clone()), None);
        release_notifications(txn, key);
    }
}

/// Has the Icinga notifications looked at that a silence may have held back.
fn release_notifications(txn: &mut Txn, silence: &Key) {
    if silence.namespace == DEFAULT_NAMESPACE && txn.count(ObjectType::Notification) > 0 {
        monitor::review_soon(txn);
    }
}

/// A name that the inventory has already, such as `disk /`, need not follow Sensu's rules.
fn validate_names(world: &World, silence: &Silenced) -> Result<(), Refusal> {
    let namespace = &silence.metadata.namespace;
    let is_shared = *namespace == DEFAULT_NAMESPACE;
    let has_subscription = |name: &str| match name.strip_prefix("entity:") {
        Some(entity) => hosts::find(world, namespace, &entity.into()).is_some(),
        None => {
            let (kinds, name) =
                ([ObjectType::HostGroup, ObjectType::ServiceGroup], Str::from(name));
            is_shared && kinds.into_iter().any(|kind| world.find(kind, &name).is_some())
        }
    };
    if let Some(name) = silence.named_subscription().filter(|name| !has_subscription(name)) {
        validate::qualified_name("subscription", name)?;
    }
    let Some(name) = silence.named_check() else { return Ok(()) };
    validate::name("check", name).or_else(|refusal| {
        let mut services = world.objects(ObjectType::Service);
        if is_shared && services.any(|it| it.short_name == name) { Ok(()) } else { Err(refusal) }
    })
}

impl Shelf for Silenced {
    fn find(world: &World, key: &Key, now: Timestamp) -> Option<Arc<Self>> {
        world.get::<Self>(key).filter(|silence| !silence.has_expired(now)).cloned()
    }

    fn list_from(
        world: &World,
        first: Key,
        now: Timestamp,
    ) -> Box<dyn Iterator<Item = Arc<Self>> + '_> {
        let rest = world.table::<Self>().range(first..);
        Box::new(rest.filter(move |silence| !silence.has_expired(now)).cloned())
    }

    fn store(self, txn: &mut Txn) -> Result<(), Refusal> {
        validate_names(txn, &self)?;
        put(txn, self);
        Ok(())
    }

    fn remove(txn: &mut Txn, key: &Key) -> Result<(), Refusal> {
        end_silence(txn, key);
        Ok(())
    }
}
