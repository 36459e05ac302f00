//! The hosts and services in figures, under the names that Icinga gives them.

use std::collections::BTreeMap;

use crate::monitor::{CheckState, Checkable};
use crate::{ObjectType, World};

const HOST_STATES: [&str; 2] = ["up", "down"];
const SERVICE_STATES: [&str; 4] = ["ok", "warning", "critical", "unknown"];
const CONDITIONS: [&str; 7] =
    ["pending", "unreachable", "flapping", "in_downtime", "acknowledged", "handled", "problem"];

/// Counts such as `num_hosts_up`, and times such as `avg_latency`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Census(BTreeMap<String, f64>);

impl Census {
    /// It reads every host and service.
    pub fn of(world: &World) -> Self {
        let mut census = Self::default();
        census.count(world, ObjectType::Host, "hosts", &HOST_STATES);
        census.count(world, ObjectType::Service, "services", &SERVICE_STATES);
        let results = world.table::<CheckState>().iter();
        let active = results.filter_map(|state| state.result.as_deref()).filter(|it| it.active);
        let (latencies, times): (Vec<_>, Vec<_>) =
            active.map(|result| (result.latency(), result.execution_time())).unzip();
        census.summarize("latency", &latencies);
        census.summarize("execution_time", &times);
        census
    }

    pub fn figure(&self, name: &str) -> Option<f64> {
        self.0.get(name).copied()
    }

    /// In order of name.
    pub fn figures(&self) -> impl Iterator<Item = (&str, f64)> {
        self.0.iter().map(|(name, figure)| (name.as_str(), *figure))
    }

    fn count(&mut self, world: &World, kind: ObjectType, plural: &str, states: &[&str]) {
        let mut in_state = vec![0u32; states.len()];
        let mut in_condition = [0u32; CONDITIONS.len()];
        for object in world.objects(kind) {
            let checkable = Checkable::new(world, object);
            let (state, status) = (&checkable.state, checkable.state.status());
            // An unreachable host is neither up nor down.
            let has_state = status.reachable || kind == ObjectType::Service;
            in_state[status.state.number(kind) as usize] += u32::from(has_state);
            let conditions = [
                state.result.is_none(),
                !status.reachable,
                checkable.is_flapping(),
                checkable.downtime_depth() > 0,
                state.acknowledgement.is_some(),
                checkable.is_handled(),
                state.has_problem(),
            ];
            for (count, holds) in in_condition.iter_mut().zip(conditions) {
                *count += u32::from(holds);
            }
        }
        let counts = states.iter().zip(in_state).chain(CONDITIONS.iter().zip(in_condition));
        self.0.extend(counts.map(|(name, count)| (format!("num_{plural}_{name}"), count.into())));
    }

    fn summarize(&mut self, name: &str, seconds: &[f64]) {
        let extreme = |pick| seconds.iter().copied().reduce(pick).unwrap_or_default();
        let sum = seconds.iter().fold(0.0, |sum, own| sum + own);
        self.0.insert(format!("min_{name}"), extreme(f64::min as fn(f64, f64) -> f64));
        self.0.insert(format!("max_{name}"), extreme(f64::max));
        self.0.insert(format!("avg_{name}"), sum / seconds.len().max(1) as f64);
    }
}
