//! Taking over where a host or service stands in Icinga.
//!
//! Nothing here is news: it pages nobody and runs no event command. What Icinga has not told yet
//! is then sent as usual, and so is the recovery of what it has.

use std::sync::Arc;

use super::annotation::{self, annotated};
use super::notification::Progress;
use super::{Acknowledgement, Annotation, CheckResult, CheckState, Checkable, State, Status};
use super::{acknowledgement, comment, downtime, timer};
use crate::event::{Event, ObjectChange};
use crate::{Data, Dict, Object, ObjectKey, ObjectType, Str, Timestamp, Txn, schema};

/// An object as Icinga's `/v1/objects` lists it.
#[derive(Clone, Debug)]
pub struct Listed {
    pub key: ObjectKey,
    pub attrs: Dict,
}

#[derive(Debug, thiserror::Error)]
pub enum AdoptionError {
    #[error("There is no {0}.")]
    Missing(ObjectKey),
    #[error("{0} is not a comment, downtime or notification of {1}.")]
    NotAttached(ObjectKey, ObjectKey),
    #[error("{0} is not valid: {1}")]
    Invalid(ObjectKey, String),
}

/// Replaces the state of a host or service, and adds the comments and downtimes that it lacks.
/// After an error, undo the transaction.
pub fn adopt(txn: &mut Txn, listed: &Listed, attached: &[Listed]) -> Result<(), AdoptionError> {
    let owner = txn.object(&listed.key).filter(|object| object.kind().is_checkable()).cloned();
    let owner = owner.ok_or_else(|| AdoptionError::Missing(listed.key.clone()))?;
    // One that an earlier import brought would silence a problem that nobody has taken on.
    let has_ended = number(&listed.attrs, "acknowledgement") == 0.0;
    let former = txn.get::<CheckState>(&owner.key).cloned();
    if let Some(former) = former.filter(|it| has_ended && it.acknowledgement.is_some()) {
        acknowledgement::clear(txn, &former);
    }
    let state = state_from(txn, &owner, &listed.attrs);
    let state = txn.put(state);
    for it in attached {
        let name = it
            .key
            .name
            .rsplit_once('!')
            .filter(|(of, name)| of == owner.name() && !name.is_empty());
        match (it.key.kind, name) {
            (ObjectType::Notification, Some(_)) => adopt_progress(txn, it, &state),
            (ObjectType::Comment | ObjectType::Downtime, Some((_, name))) => {
                adopt_annotation(txn, &owner, name, it)?;
            }
            _ => return Err(AdoptionError::NotAttached(it.key.clone(), listed.key.clone())),
        }
    }
    if state.has_problem() || state.acknowledgement.is_some() {
        timer::wake_soon(txn, &owner.key);
    }
    Ok(())
}

fn state_from(txn: &Txn, owner: &Object, attrs: &Dict) -> CheckState {
    let mut state = Checkable::new(txn, owner).state.into_owned();
    let kind = number(attrs, "acknowledgement");
    if kind > 0.0 {
        let expiry = time(attrs, "acknowledgement_expiry");
        state.acknowledgement = Some(Acknowledgement { sticky: kind == 2.0, expiry });
        state.acknowledgement_last_change = time(attrs, "acknowledgement_last_change");
    }
    let Some(reported) = attrs.get("last_check_result").and_then(Data::as_dict) else {
        return state;
    };
    let result = result_from(reported, attrs);
    let last_hard = match (owner.kind(), number(attrs, "last_hard_state")) {
        _ if result.after.hard => result.state,
        (ObjectType::Host, 1.0) => State::Critical,
        (_, number) => State::from_exit_status(number as i32),
    };
    let seen = match owner.kind() {
        ObjectType::Host => ["last_state_up", "", "last_state_down", ""],
        _ => ["last_state_ok", "last_state_warning", "last_state_critical", "last_state_unknown"],
    };
    let is_over = !result.state.is_problem(owner.kind());
    CheckState {
        hard_state: Some(last_hard),
        last_state_change: time(attrs, "last_state_change"),
        last_hard_state_change: time(attrs, "last_hard_state_change"),
        previous_state_change: time(attrs, "previous_state_change"),
        last_seen: seen.map(|name| time(attrs, name)),
        last_unreachable: time(attrs, "last_state_unreachable"),
        next_check: time(attrs, "next_check"),
        acknowledgement: state.acknowledgement.filter(|_| !is_over),
        result: Some(Arc::new(result)),
        ..state
    }
}

fn result_from(result: &Dict, attrs: &Dict) -> CheckResult {
    let text = |name| result.get(name).and_then(Data::as_str).cloned().unwrap_or_default();
    let state = State::from_exit_status(number(result, "state") as i32);
    let previous = number(result, "previous_hard_state") as u32;
    let before = result.get("vars_before").and_then(Data::as_dict).map(|before| Status {
        state: State::from_exit_status(number(before, "state") as i32),
        hard: number(before, "state_type") == 1.0,
        attempt: number(before, "attempt") as u32,
        reachable: flag(before, "reachable"),
    });
    CheckResult {
        state,
        exit_status: number(result, "exit_status") as i32,
        output: text("output"),
        performance_data: result.get("performance_data").cloned().unwrap_or_default(),
        command: result.get("command").cloned().unwrap_or_default(),
        active: flag(result, "active"),
        check_source: text("check_source"),
        scheduling_source: text("scheduling_source"),
        schedule_start: time(result, "schedule_start"),
        execution_start: time(result, "execution_start"),
        execution_end: time(result, "execution_end"),
        ttl: Some(number(result, "ttl")).filter(|ttl| *ttl > 0.0),
        before,
        after: Status {
            state,
            hard: number(attrs, "state_type") == 1.0,
            attempt: (number(attrs, "check_attempt") as u32).max(1),
            reachable: flag(attrs, "last_reachable"),
        },
        previous_hard_state: (previous != CheckResult::NO_HARD_STATE)
            .then(|| State::from_exit_status(previous as i32)),
    }
}

fn adopt_progress(txn: &mut Txn, Listed { key, attrs }: &Listed, state: &CheckState) {
    let users = attrs.get("notified_problem_users").and_then(Data::as_list);
    let users: Vec<Str> =
        users.iter().flat_map(|it| it.iter()).filter_map(Data::as_str).cloned().collect();
    if users.is_empty() || !state.has_hard_problem() || txn.object(key).is_none() {
        return;
    }
    let mut progress =
        txn.get::<Progress>(&key.name).map(|it| Progress::clone(it)).unwrap_or_default();
    progress.name = key.name.clone();
    progress.notified.extend(users);
    progress.number = number(attrs, "notification_number") as u32;
    progress.last_notification = time(attrs, "last_notification");
    progress.last_problem_notification = time(attrs, "last_problem_notification");
    progress.next_reminder = time(attrs, "next_notification");
    let is_told = progress.last_problem_notification >= state.last_hard_state_change;
    let earlier = state.result.as_ref().and_then(|result| result.previous_hard_state);
    progress.announced = if is_told { state.hard_state } else { earlier };
    txn.put(progress);
}

/// It keeps its name, by which other downtimes refer to it and a second import knows it.
fn adopt_annotation(
    txn: &mut Txn,
    owner: &Object,
    name: &str,
    listed: &Listed,
) -> Result<(), AdoptionError> {
    let Listed { key, attrs } = listed;
    if txn.object(key).is_some() {
        return Ok(());
    }
    let mut own = Vec::new();
    for field in key.kind.fields().iter().filter(|it| it.is_config() && it.name != "zone") {
        let Some(value) = attrs.get(field.name).filter(|value| field.stores(value)) else {
            continue;
        };
        let value = schema::coerce(field, value.clone());
        own.push((
            field.name.into(),
            value.map_err(|cause| AdoptionError::Invalid(key.clone(), cause.to_string()))?,
        ));
    }
    let object = annotation::build(key.kind, owner, name.into(), own);
    // `inventory::store` would announce a downtime that is in effect as one that begins.
    let object = txn.put(Object { incarnation: txn.next_revision(), ..object });
    Annotation::begin(txn, &object);
    let triggered =
        Some(time(attrs, "trigger_time")).filter(|at| *at > Timestamp::NEVER && *at <= txn.now());
    txn.put(Annotation { triggered, ..Annotation::of(txn, &object) });
    txn.emit(Event::ObjectCreated(ObjectChange { at: txn.now(), key: key.clone() }));
    if key.kind == ObjectType::Comment {
        txn.emit(Event::CommentAdded(annotated(txn, &object)));
        comment::stored(txn, &object, false);
    } else {
        txn.emit(Event::DowntimeAdded(annotated(txn, &object)));
        downtime::stored(txn, &object, false);
    }
    Ok(())
}

fn number(attrs: &Dict, name: &str) -> f64 {
    attrs.get(name).and_then(Data::as_number).unwrap_or_default()
}

fn time(attrs: &Dict, name: &str) -> Timestamp {
    Timestamp::from_seconds(number(attrs, name).max(0.0))
}

fn flag(attrs: &Dict, name: &str) -> bool {
    attrs.get(name).is_some_and(Data::is_truthy)
}
