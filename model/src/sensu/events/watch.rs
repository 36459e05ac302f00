//! Events that come when nothing else does: a keepalive's time-out, and a check's TTL.
//!
//! An event only notes in its state when it is overdue. The timer is left where it is, and moves
//! on when it comes, so most events do not write it.

use super::{Definition, EventKey, EventState, KEEPALIVE, Report, intake, registration};
use crate::monitor::{self, Subject};
use crate::sensu::inventory::{self, mirror};
use crate::sensu::{CheckConfig, Entity, Key};
use crate::{Timestamp, Txn, World};

const DEFAULT_KEEPALIVE_SECONDS: u32 = 120;
/// A deadline that is handled this late has passed while the cluster could not listen.
const OUTAGE_SECONDS: f64 = 5.0;
/// The most time that agents then get to come back, before their silence counts against them.
const MAX_GRACE_SECONDS: f64 = 15.0;

/// Whether the entity's keepalive is failing.
pub fn is_silent(world: &World, entity: &Key) -> bool {
    let key = EventKey::new(&entity.namespace, &entity.name, KEEPALIVE);
    world.get::<EventState>(&key).is_some_and(|state| state.report.status != 0)
}

/// For how many seconds the check may be silent.
fn patience(config: &CheckConfig) -> Option<f64> {
    if config.metadata.name != KEEPALIVE {
        return (config.ttl > 0).then_some(config.ttl as f64);
    }
    Some(if config.timeout > 0 { config.timeout } else { DEFAULT_KEEPALIVE_SECONDS }.into())
}

pub(super) fn add_keepalive_handlers(world: &World, key: &EventKey, config: &mut CheckConfig) {
    let entity = world.get::<Entity>(&Key::new(&key.namespace, &key.entity));
    let own = entity.map(|entity| entity.keepalive_handlers.clone()).filter(|it| !it.is_empty());
    config.handlers.extend(own.unwrap_or_else(|| vec![KEEPALIVE]));
    config.handlers.sort();
    config.handlers.dedup();
}

/// Notes that the check has reported.
pub(super) fn heard(txn: &mut Txn, config: &CheckConfig, state: &mut EventState) {
    state.heard = txn.now();
    state.overdue = patience(config).map(|seconds| txn.now().plus_seconds(seconds));
    let Some(overdue) = state.overdue else { return };
    let subject = Subject::Event(state.key.clone());
    if monitor::deadline(txn, &subject).is_none_or(|deadline| deadline > overdue) {
        monitor::set_deadline(txn, subject, Some(overdue));
    }
}

pub(crate) fn wake(txn: &mut Txn, key: &EventKey, deadline: Timestamp) {
    let now = txn.now();
    let (Some(definition), Some(last)) =
        (txn.get::<Definition>(key).cloned(), txn.get::<EventState>(key).cloned())
    else {
        return;
    };
    let (Some(overdue), Some(patience)) = (last.overdue, patience(&definition.config)) else {
        return;
    };
    let look_again = |txn: &mut Txn, at| {
        monitor::set_deadline(txn, Subject::Event(key.clone()), Some(at));
    };
    // The grace moves the deadline past `overdue`, so it is given once.
    let follows_outage = deadline <= overdue && now.seconds_since(deadline) > OUTAGE_SECONDS;
    let grace = if follows_outage { patience.min(MAX_GRACE_SECONDS) } else { 0.0 };
    let due = overdue.max(now.plus_seconds(grace));
    if due > now {
        return look_again(txn, due);
    }

    let entity_key = Key::new(&key.namespace, &key.entity);
    let silence = now.seconds_since(last.heard) as i64;
    let mut next = now.plus_seconds(patience);
    let (status, output) = if key.check == KEEPALIVE {
        let leaving = inventory::entity(txn, &entity_key).filter(|entity| entity.deregister);
        if leaving.is_some_and(|entity| registration::deregister(txn, &entity).is_ok()) {
            return;
        }
        let ttl = definition.config.ttl;
        let is_critical = ttl > 0 && silence >= ttl;
        if ttl > 0 && !is_critical {
            next = next.min(last.heard.plus_seconds(ttl as f64));
        }
        let (status, limit) = if is_critical { (2, ttl) } else { (1, patience as i64) };
        let entity = &key.entity;
        (status, format!("No keepalive sent from {entity} for {silence} seconds (>= {limit})"))
    } else if is_silent(txn, &entity_key) {
        // The keepalive has said it for all of the entity's checks.
        return;
    } else {
        (1, format!("Last check execution was {silence} seconds ago"))
    };

    let (id, timestamp) = (txn.new_uuid(), now.seconds() as i64);
    let (output, executed, issued) = (output.into(), timestamp, timestamp);
    let report = Report { id, timestamp, status, output, executed, issued, ..Report::default() };
    let state = EventState { overdue: Some(next), ..last.after(report, &definition.config, now) };
    look_again(txn, next);
    let service = mirror::object_of(txn, key).cloned();
    intake::commit(txn, &definition, state, None, service.as_deref());
}
