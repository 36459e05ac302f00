//! What an event does when it arrives.

use std::sync::Arc;

use super::document::is_resolution;
use super::view::TRUNCATION_LABEL;
use super::{Check, Definition, Event, EventKey, EventState, KEEPALIVE, Metrics, Report};
use super::{registration, silences, view, watch};
use crate::monitor::CheckResult;
use crate::sensu::inventory::{self, mirror};
use crate::sensu::{DEFAULT_NAMESPACE, Entity, Key, Refusal, Silenced, namespace_exists, pipeline};
use crate::{Object, ObjectType, Timestamp, Txn, hosts};

/// A stored run dated further ahead than this came from a wrong clock, and outranks no other.
const MAX_CLOCK_LEAD_SECONDS: f64 = 60.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// The API. Each request is an occurrence.
    Client,
    /// An agent, whose reports can come twice or late.
    Agent { started: Timestamp },
}

/// Stores an event, with its entity if that is new, and queues its handlers. A refusal leaves the
/// transaction as it was.
pub fn accept_event(txn: &mut Txn, mut event: Event, source: Source) -> Result<(), Refusal> {
    let key = event.key();
    let has_host = hosts::find(txn, &key.namespace, &key.entity).is_some();
    let object = mirror::object_of(txn, &key).filter(|_| has_host).cloned();
    event.validate(has_host, object.is_some())?;
    if !has_host && has_outlived_its_entity(&event, &key, source) {
        return Ok(());
    }
    if !has_host && !namespace_exists(txn, &key.namespace) {
        return Err(Refusal::NoNamespace(key.namespace));
    }
    if event.id.is_empty() {
        event.id = txn.new_uuid();
    }
    if event.timestamp == 0 {
        event.timestamp = txn.now().seconds() as i64;
    }
    event.metadata.namespace = key.namespace.clone();
    event.metadata.labels.remove(&TRUNCATION_LABEL);
    let Some(check) = event.check.take() else {
        pass_on_metrics(txn, &key, event);
        return Ok(());
    };
    let Event { metadata, timestamp, id, sequence, pipelines, entity, metrics, .. } = event;
    let Check { status, output, executed, issued, duration, hooks, processed_by, .. } = check;
    let report = Report {
        id,
        timestamp,
        sequence,
        status,
        output,
        executed,
        issued,
        duration,
        hooks,
        processed_by,
    };
    let last = txn.get::<EventState>(&key).cloned().unwrap_or_else(|| {
        let (history, last_ok) = (check.history, check.last_ok);
        Arc::new(EventState { key: key.clone(), history, last_ok, ..EventState::default() })
    });
    if is_outdated(&last, source, txn.now()) {
        return Ok(());
    }
    // Icinga may refuse the result, so it is asked before anything is written.
    if let Some(object) = object.as_ref().filter(|object| !object.is_foreign()) {
        mirror::submit(txn, object, &report, metrics.as_ref())?;
    }

    let mut config = check.config;
    let is_keepalive = key.check == KEEPALIVE;
    if !has_host || is_keepalive {
        registration::admit(txn, &key, entity.unwrap_or_default(), source);
    }
    if is_keepalive {
        watch::add_keepalive_handlers(txn, &key, &mut config);
    }
    let definition = Definition { key, metadata, pipelines, config, scheduler: check.scheduler };
    let (definition, object) = define(txn, definition, object);
    let mut state = last.after(report, &definition.config, txn.now());
    if let Source::Agent { started } = source {
        state.started = started;
    }
    watch::heard(txn, &definition.config, &mut state);
    commit(txn, &definition, state, metrics, object.as_deref());
    Ok(())
}

/// Whether a run was ordered for an entity that existed then. Its result must not bring that back,
/// with redacted labels or under a name that Icinga's configuration may want again.
fn has_outlived_its_entity(event: &Event, key: &EventKey, source: Source) -> bool {
    let was_selected = event.check.as_ref().is_some_and(|it| it.config.proxy_requests.is_some());
    let is_agent = |it: &Entity| it.entity_class == Entity::AGENT && it.metadata.name == key.entity;
    source != Source::Client
        && key.check != KEEPALIVE
        && (was_selected || event.entity.as_ref().is_some_and(is_agent))
}

fn is_outdated(last: &EventState, source: Source, now: Timestamp) -> bool {
    let Source::Agent { started } = source else { return false };
    let is_credible = last.started.seconds_since(now) < MAX_CLOCK_LEAD_SECONDS;
    started == last.started || (started < last.started && is_credible)
}

/// An event without a check goes to its handlers, and is not stored.
fn pass_on_metrics(txn: &mut Txn, key: &EventKey, mut event: Event) {
    let stored = inventory::entity(txn, &Key::new(&key.namespace, &key.entity));
    let entity = stored.as_deref().or(event.entity.as_ref());
    event.entity = entity.map(|entity| entity.redacted().into_owned());
    pipeline::dispatch(txn, event);
}

/// Stores a definition that is news. Returns it, and the service that mirrors it.
fn define(
    txn: &mut Txn,
    definition: Definition,
    object: Option<Arc<Object>>,
) -> (Arc<Definition>, Option<Arc<Object>>) {
    let old = txn.get::<Definition>(&definition.key).cloned();
    let new = txn.put(definition);
    let is_same = old.is_some_and(|old| Arc::ptr_eq(&old, &new));
    let mirror = match object {
        Some(object) if !object.is_foreign() => None,
        Some(object) if is_same => Some(object),
        _ if new.key.namespace != DEFAULT_NAMESPACE => None,
        _ => Some(mirror::store_service(txn, &new.key, &new.config)),
    };
    (new, mirror)
}

/// Makes `state` the event's, and sets off all that follows from it. `service` is its mirror, if
/// that has yet to hear of it.
pub(super) fn commit(
    txn: &mut Txn,
    definition: &Definition,
    mut state: EventState,
    metrics: Option<Metrics>,
    service: Option<&Object>,
) {
    let (key, whole_output) = (&definition.key, state.report.output.clone());
    state.truncate_output(definition.config.max_output_size);
    let state = txn.put(state);
    if let Some(service) = service {
        let host = (key.check == KEEPALIVE).then(|| txn.find(ObjectType::Host, &key.entity));
        let host = host.flatten().filter(|host| host.is_foreign()).cloned();
        for object in host.as_deref().into_iter().chain([service]) {
            // Only an object that Icinga owns can refuse.
            let _ = mirror::submit(txn, object, &state.report, metrics.as_ref());
        }
    }
    let handlers = &definition.config.handlers;
    if pipeline::has_any(txn, &key.namespace, &definition.pipelines, handlers, metrics.as_ref())
        && let Some(mut event) = view::find(txn, key, txn.now())
    {
        event.metadata.labels.remove(&TRUNCATION_LABEL);
        event.check.iter_mut().for_each(|check| check.output = whole_output.clone());
        pipeline::dispatch(txn, Event { metrics, ..event });
    }
    if is_resolution(&state.history) {
        silences::resolve(txn, key);
    }
}

/// Lets the event of a host or service, and its silences, follow a result that came by Icinga's API
/// or from a check that Icinga's configuration runs.
pub(crate) fn follow_result(txn: &mut Txn, object: &Object, result: &CheckResult) {
    let is_unused = txn.table::<EventState>().is_empty() && txn.table::<Silenced>().is_empty();
    if is_unused || mirror::is_from_event(result) {
        return;
    }
    let (key, event_key) = (&object.key, mirror::event_key(object));
    let is_shown = |_: &&Arc<Definition>| {
        mirror::object_of(txn, &event_key).is_some_and(|shown| shown.key == *key)
    };
    let definition = txn.get::<Definition>(&event_key).filter(is_shown).cloned();
    let Some((definition, last)) = definition.zip(txn.get::<EventState>(&event_key).cloned())
    else {
        let had_problem = result.before.is_some_and(|before| before.state.is_problem(key.kind));
        if had_problem && !result.state.is_problem(key.kind) {
            silences::resolve(txn, &event_key);
        }
        return;
    };
    let id = txn.new_uuid();
    let report = Report { id, ..view::report_of(key.kind, result) };
    let mut state = last.after(report, &definition.config, txn.now());
    watch::heard(txn, &definition.config, &mut state);
    commit(txn, &definition, state, None, None);
}
