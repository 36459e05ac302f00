//! Whole events, from their records or from the state of an Icinga host or service.

use std::collections::BTreeSet;

use arcstr::literal;
use xxhash_rust::xxh3::xxh3_128_with_seed;

use super::records::total_state_change;
use super::{Check, Definition, Event, EventKey, EventState, Execution, HOST_CHECK, Report};
use super::{silenced_by, stored_of};
use crate::hosts::{self, Host};
use crate::monitor::{CheckResult, Checkable, State};
use crate::sensu::inventory::{self, ICINGA, OWNER_ANNOTATION, mirror};
use crate::sensu::{CheckConfig, Entity, Key, Metadata};
use crate::{ObjectType, Str, Timestamp, World};

pub(super) const TRUNCATION_LABEL: Str = literal!("sensu.io/output_truncated_bytes");

/// With the secrets of its entity hidden.
pub fn find(world: &World, key: &EventKey, now: Timestamp) -> Option<Event> {
    let entity = inventory::entity(world, &Key::new(&key.namespace, &key.entity))?;
    event_of(world, key, &entity.redacted(), now)
}

/// The events in `scope`, in key order, from `first` on. Where the entity of `scope` is empty that
/// is a namespace, and where its namespace is empty too, everything.
pub fn list<'w>(
    world: &'w World,
    scope: &'w EventKey,
    first: EventKey,
    now: Timestamp,
) -> impl Iterator<Item = Event> + 'w {
    let first = first.max(scope.clone());
    let fits = |wanted: &Str, own: &Str| wanted.is_empty() || wanted == own;
    let hosts = hosts::from(world, &Key::new(&first.namespace, &first.entity));
    let hosts = hosts.take_while(move |it| {
        fits(&scope.namespace, &it.namespace) && fits(&scope.entity, &it.name)
    });
    hosts.flat_map(move |host| {
        let entity = inventory::entity_of(world, &host).redacted().into_owned();
        let keys = checks_of(world, &host).into_iter().map(|check| host.key_of(&check));
        let keys: Vec<EventKey> = keys.filter(|key| *key >= first).collect();
        keys.into_iter().filter_map(move |key| event_of(world, &key, &entity, now))
    })
}

fn checks_of(world: &World, host: &Host) -> BTreeSet<Str> {
    let Some(object) = host.object else {
        let stored = stored_of(world, &host.namespace, &host.name);
        return stored.map(|state| state.key.check.clone()).collect();
    };
    let services = world.referrers_of_type(&object.key, ObjectType::Service);
    services.map(|service| service.short_name.clone()).chain([HOST_CHECK]).collect()
}

fn event_of(world: &World, key: &EventKey, entity: &Entity, now: Timestamp) -> Option<Event> {
    let (definition, state) = match world.get::<Definition>(key).zip(world.get::<EventState>(key)) {
        Some((definition, state)) => (Definition::clone(definition), EventState::clone(state)),
        None => derived(world, key)?,
    };
    let Definition { mut metadata, pipelines, config, scheduler, .. } = definition;
    if state.truncated_bytes > 0 {
        metadata.labels.insert(TRUNCATION_LABEL, state.truncated_bytes.to_string().into());
    }
    let (report, silenced) = (state.report, silenced_by(world, key, now));
    let check = Check {
        config,
        status: report.status,
        output: report.output,
        executed: report.executed,
        issued: report.issued,
        duration: report.duration,
        hooks: report.hooks,
        scheduler,
        processed_by: report.processed_by,
        state: match report.status {
            _ if state.is_flapping => literal!("flapping"),
            0 => literal!("passing"),
            _ => literal!("failing"),
        },
        total_state_change: total_state_change(&state.history),
        history: state.history,
        last_ok: state.last_ok,
        occurrences: state.occurrences,
        occurrences_watermark: state.watermark,
        is_silenced: !silenced.is_empty(),
        silenced,
    };
    Some(Event {
        metadata,
        timestamp: report.timestamp,
        id: report.id,
        sequence: report.sequence,
        pipelines,
        entity: Some(entity.clone()),
        check: Some(check),
        metrics: None,
    })
}

/// The records that an Icinga host or service would have. One that has no result has no event.
fn derived(world: &World, key: &EventKey) -> Option<(Definition, EventState)> {
    let object = mirror::object_of(world, key)?;
    let checkable = Checkable::new(world, object);
    let (own, result) = (&checkable.state, checkable.state.result.as_ref()?);
    let config = CheckConfig {
        metadata: Metadata {
            labels: hosts::labels_of(object),
            annotations: [(OWNER_ANNOTATION, ICINGA)].into(),
            ..Key::new(&key.namespace, &key.check).into()
        },
        command: object.text("check_command").unwrap_or_default(),
        interval: object.number("check_interval") as u32,
        subscriptions: hosts::groups_of(object),
        ..CheckConfig::default()
    };
    let metadata = Key::first_in(&key.namespace).into();
    let definition = Definition { key: key.clone(), metadata, config, ..Definition::default() };

    let bits = xxh3_128_with_seed(object.name().as_bytes(), result.execution_end.0 as u64);
    let id = uuid::Builder::from_random_bytes(bits.to_le_bytes()).into_uuid().to_string().into();
    let report = Report { id, ..report_of(object.kind(), result) };
    let fine = [State::Ok, State::Warning].into_iter().filter(|it| !it.is_problem(object.kind()));
    let last_ok = fine.map(|state| own.last_seen[state as usize]).max().unwrap_or_default();
    let state = EventState {
        history: vec![Execution { status: report.status, executed: report.executed }],
        report,
        is_flapping: checkable.is_flapping(),
        last_ok: last_ok.seconds() as i64,
        occurrences: own.occurrences.into(),
        watermark: own.occurrences.into(),
        ..EventState::default()
    };
    Some((definition, state))
}

/// What an Icinga result says, as an event would. It has no id yet.
pub(super) fn report_of(kind: ObjectType, result: &CheckResult) -> Report {
    let status = match kind {
        ObjectType::Host => 2 * result.state.number(kind),
        _ => result.state.number(kind),
    };
    Report {
        timestamp: result.execution_end.seconds() as i64,
        status,
        output: result.output.clone(),
        executed: result.execution_start.seconds() as i64,
        issued: result.schedule_start.seconds() as i64,
        duration: result.execution_time(),
        processed_by: result.check_source.clone(),
        ..Report::default()
    }
}
