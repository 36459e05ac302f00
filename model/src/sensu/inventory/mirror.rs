//! The hosts and services that stand for the entities and events of the default namespace.

use std::net::IpAddr;
use std::sync::{Arc, LazyLock};

use arcstr::literal;

use crate::monitor::{self, CheckResult, Outcome, State, Submission};
use crate::sensu::events::{EventKey, HOST_CHECK, KEEPALIVE, Metrics, Report};
use crate::sensu::{CheckConfig, DEFAULT_NAMESPACE, Entity, Labels, Refusal};
use crate::{Data, Dict, List, Location, MadeBy, Object, ObjectKey, ObjectType, Origin, Parent};
use crate::{Str, Timestamp, Txn, World, hosts, inventory};

const PACKAGE: Str = literal!("_sensu");
/// The `check_command` of a mirror, and the `scheduling_source` of a result that an event brought.
const SENSU: Str = literal!("sensu");
/// So many metric points of an event become the performance data of its service.
const MAX_PERFORMANCE_VALUES: usize = 100;

/// The host or service whose state is that of an event, whoever owns it.
pub(crate) fn object_of<'w>(world: &'w World, key: &EventKey) -> Option<&'w Arc<Object>> {
    if key.namespace != DEFAULT_NAMESPACE {
        return None;
    }
    let service = Parent { host: key.entity.clone(), service: Some(key.check.clone()) };
    world.object(&service.key()).or_else(|| {
        let host = world.object(&service.host_key())?;
        (key.check == HOST_CHECK && !host.is_foreign()).then_some(host)
    })
}

/// The event that shows the state of a host or service.
pub(crate) fn event_key(object: &Object) -> EventKey {
    match &object.parent {
        Some(parent) => EventKey::new(DEFAULT_NAMESPACE, &parent.host, &object.short_name),
        None if object.is_foreign() => EventKey::new(DEFAULT_NAMESPACE, object.name(), KEEPALIVE),
        None => EventKey::new(DEFAULT_NAMESPACE, object.name(), HOST_CHECK),
    }
}

pub(super) fn store_host(txn: &mut Txn, entity: &Entity) {
    let groups: List = hosts::shared_subscriptions(entity).collect();
    let address = |wanted| hosts::address_of(entity, wanted).map_or(Data::Null, Data::from);
    let attrs = [
        (literal!("address"), address(IpAddr::is_ipv4)),
        (literal!("address6"), address(IpAddr::is_ipv6)),
        (literal!("groups"), groups.into()),
        (literal!("vars"), variables(&entity.redacted().metadata.labels)),
    ];
    store(txn, None, &entity.metadata.name, &attrs);
}

pub(crate) fn store_service(txn: &mut Txn, key: &EventKey, config: &CheckConfig) -> Arc<Object> {
    let attrs = [
        (literal!("check_interval"), config.interval.into()),
        (literal!("vars"), variables(&config.metadata.labels)),
    ];
    store(txn, Some(Parent { host: key.entity.clone(), service: None }), &key.check, &attrs)
}

fn variables(labels: &Labels) -> Data {
    labels.iter().map(|(name, value)| (name, value.into())).collect::<Dict>().into()
}

fn store(txn: &mut Txn, parent: Option<Parent>, name: &Str, own: &[(Str, Data)]) -> Arc<Object> {
    static ORIGIN: LazyLock<Arc<Origin>> = LazyLock::new(|| {
        let (location, made_by) = (Location::default(), MadeBy::Sensu);
        Arc::new(Origin { package: PACKAGE, location, templates: Vec::new(), made_by })
    });
    let key = match &parent {
        Some(parent) => ObjectKey::new(ObjectType::Service, parent.full_name(name)),
        None => ObjectKey::new(ObjectType::Host, name),
    };
    let common: [(Str, Data); 3] = [
        (literal!("check_command"), SENSU.into()),
        (literal!("enable_active_checks"), false.into()),
        (literal!("max_check_attempts"), 1.into()),
    ];
    let attrs = own.iter().filter(|(_, value)| value.is_truthy()).cloned().chain(common).collect();
    let (short_name, origin) = (name.clone(), Arc::clone(&ORIGIN));
    let object =
        Object { key, short_name, parent, incarnation: 0, origin, attrs, modification: None };
    inventory::store(txn, object)
}

/// Removes a mirror, and what Icinga's API has attached to it.
pub(crate) fn remove(txn: &mut Txn, object: Arc<Object>) -> Result<(), Refusal> {
    let removed = inventory::delete_with_dependents(txn, object);
    removed.map(drop).map_err(|refusal| Refusal::Conflict(refusal.to_string()))
}

/// Gives a host or service what an event reports, as a passive result.
pub(crate) fn submit(
    txn: &mut Txn,
    object: &Object,
    report: &Report,
    metrics: Option<&Metrics>,
) -> Result<(), Refusal> {
    let exit_status = i32::try_from(report.status).unwrap_or(i32::MAX);
    let is_down = object.kind() == ObjectType::Host && exit_status != 0;
    let executed = Timestamp::from_seconds(report.executed.max(0) as f64);
    let result = CheckResult {
        state: if is_down { State::Critical } else { State::from_exit_status(exit_status) },
        exit_status,
        output: report.output.clone(),
        performance_data: metrics.map_or(Data::Null, performance_data),
        check_source: report.processed_by.clone(),
        scheduling_source: SENSU,
        // With no start it counts as the newest, as each event does.
        execution_end: executed.min(txn.now()),
        ..CheckResult::default()
    };
    let cause = match monitor::process_result(txn, &object.key, Submission { result, run: None }) {
        Outcome::PassiveChecksDisabled => "it takes no passive results",
        Outcome::Unreachable => "a dependency has disabled its checks",
        Outcome::Stored | Outcome::Outdated | Outcome::Gone => return Ok(()),
    };
    if object.is_foreign() {
        return Ok(());
    }
    Err(Refusal::Conflict(format!("{} is owned by the Icinga API, and {cause}", object.key)))
}

pub(crate) fn is_from_event(result: &CheckResult) -> bool {
    !result.active && result.scheduling_source == SENSU
}

fn performance_data(metrics: &Metrics) -> Data {
    let points = metrics.points.iter().filter(|point| !point.name.contains(['\'', '=']));
    let values = points.map(|point| format!("'{}'={}", point.name, point.value));
    values.take(MAX_PERFORMANCE_VALUES).collect::<List>().into()
}
