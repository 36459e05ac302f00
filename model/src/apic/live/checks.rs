//! What one check shows below its host or service: a fault, a health score and statistics.

use super::health::{self, FAULT, HEALTH};
use super::records::Stamp;
use crate::apic::{Dn, Mo, time_text};
use crate::exec::PerfdataValue;
use crate::history::excerpt;
use crate::hosts::Check;
use crate::monitor::{CheckState, State, Status};
use crate::{Data, ObjectType, Str, Timestamp, World};

pub(super) const METRIC: &str = "monMetric";
pub(super) const PENDING: &str = "pending";

pub(super) fn state_name(kind: ObjectType, state: State) -> String {
    state.name(kind).to_ascii_lowercase()
}

/// A host has only two states, whatever its plugin reports.
fn effective(kind: ObjectType, state: State) -> State {
    match kind {
        ObjectType::Host if state.is_problem(kind) => State::Critical,
        ObjectType::Host => State::Ok,
        _ => state,
    }
}

pub(super) fn severity(kind: ObjectType, state: State) -> &'static str {
    match effective(kind, state) {
        State::Ok => "cleared",
        State::Warning => "warning",
        State::Unknown => "minor",
        State::Critical => "critical",
    }
}

pub(super) fn score(kind: ObjectType, state: State) -> u8 {
    match effective(kind, state) {
        State::Ok => 100,
        State::Warning => 70,
        State::Unknown => 40,
        State::Critical => 0,
    }
}

pub(super) fn scalar(value: &Data) -> Option<Str> {
    match value {
        Data::String(text) => Some(text.clone()),
        Data::Number(number) => Some(number.to_string().into()),
        Data::Bool(flag) => Some(flag.to_string().into()),
        _ => None,
    }
}

pub(super) struct Problem<'a> {
    pub kind: ObjectType,
    pub state: State,
    /// The state before, if that was a problem too.
    pub earlier: Option<State>,
    pub is_hard: bool,
    pub since: Timestamp,
    pub output: &'a Str,
}

impl Problem<'_> {
    pub fn fault(&self, subject: &Dn) -> Mo {
        let Self { kind, state, earlier, is_hard, since, output } = *self;
        let (code, cause, rule) = match kind {
            ObjectType::Host => ("F99101", "host-down", "mon-host-down"),
            _ => ("F99102", "check-failed", "mon-service-problem"),
        };
        let earlier = earlier.unwrap_or(state);
        let worst = std::cmp::min_by_key(earlier, state, |state| score(kind, *state));
        Mo::new(FAULT, subject.child(&["fault-", code].concat()))
            .with("cause", cause)
            .with("changeSet", ["state:", &state_name(kind, state)].concat())
            .with("code", code)
            .with("created", time_text(since))
            .with("descr", excerpt(output))
            .with("domain", "external")
            .with("lastTransition", time_text(since))
            .with("lc", if is_hard { "raised" } else { "soaking" })
            .with("rule", rule)
            .with("severity", severity(kind, state))
            .with("highestSeverity", severity(kind, worst))
            .with("origSeverity", severity(kind, earlier))
            .with("prevSeverity", severity(kind, earlier))
            .with("subject", "monitoring")
            .with("type", "operational")
    }
}

/// A state that a check has been in, as the history has it.
#[derive(Clone)]
pub(super) struct Passed {
    pub stamp: Stamp,
    pub previous: Option<State>,
    pub status: Status,
    pub output: Str,
}

/// The check of the host or service at `dn`.
pub(super) struct Checked<'a> {
    pub world: &'a World,
    pub dn: Dn,
    pub kind: ObjectType,
    pub check: Check<'a>,
    /// Stands in for the World's state.
    passed: Option<Passed>,
}

impl<'a> Checked<'a> {
    pub fn new(world: &'a World, dn: Dn, kind: ObjectType, check: Check<'a>) -> Self {
        Self { world, dn, kind, check, passed: None }
    }

    /// Shows that state from now on.
    pub fn rewind(&mut self, passed: &Passed) {
        let (check, state) = (&mut self.check, passed.status.state);
        (check.state, check.is_problem) = (Some(state), state.is_problem(self.kind));
        (check.output, check.last_check) = (passed.output.clone(), passed.stamp.at);
        if passed.previous != Some(state) {
            check.last_change = passed.stamp.at;
        }
        self.passed = Some(passed.clone());
    }

    fn record(&self) -> Option<&CheckState> {
        Some(self.world.get::<CheckState>(&self.check.object?.key)?)
    }

    fn is_hard(&self) -> bool {
        let passed = self.passed.as_ref().map(|passed| passed.status);
        passed.or_else(|| Some(self.record()?.status())).is_none_or(|status| status.hard)
    }

    /// The state that the present one has replaced, as far as that is known.
    fn earlier(&self, state: State) -> Option<State> {
        if let Some(passed) = self.passed.as_ref().filter(|it| it.previous != Some(state)) {
            return passed.previous;
        }
        let seen = self.record()?.last_seen;
        let others = [State::Ok, State::Warning, State::Critical, State::Unknown].into_iter();
        others
            .filter(|other| effective(self.kind, *other) != effective(self.kind, state))
            .filter(|other| seen[*other as usize] != Timestamp::NEVER)
            .max_by_key(|other| seen[*other as usize])
    }

    /// The host or service itself, with all that its check says.
    pub fn object(&self, class: &str) -> Mo {
        let check = &self.check;
        let mut mo = Mo::new(class, self.dn.clone())
            .with("lastCheck", time_text(check.last_check))
            .with("lastChange", time_text(check.last_change))
            .with("output", excerpt(&check.output))
            .with("state", check.state.map_or(PENDING.into(), |it| state_name(self.kind, it)))
            .with("stateType", if self.is_hard() { "hard" } else { "soft" });
        let modification = check.object.and_then(|object| object.modification.as_ref());
        mo.modified = modification.map_or(Timestamp::NEVER, |modification| modification.at);
        mo
    }

    pub fn fault(&self, now: Timestamp) -> Option<Mo> {
        let (kind, check) = (self.kind, &self.check);
        let state = check.state.filter(|_| check.is_problem)?;
        let earlier = self.earlier(state).filter(|earlier| earlier.is_problem(kind));
        let (is_hard, since, output) = (self.is_hard(), check.last_change, &check.output);
        let fault = Problem { kind, state, earlier, is_hard, since, output }.fault(&self.dn);
        Some(fault.with("ack", if check.is_suppressed(now) { "yes" } else { "no" }))
    }

    /// What has never been checked has no score.
    pub fn health(&self) -> Option<Mo> {
        let (kind, state) = (self.kind, self.check.state?);
        let old = score(kind, self.earlier(state).unwrap_or(state));
        let health =
            health::scored(Mo::new(HEALTH, self.dn.child("health")), old, score(kind, state))
                .with("maxSev", severity(kind, state))
                .with("updTs", time_text(self.check.last_change));
        Some(health)
    }

    /// The performance data of the latest result, in base units.
    pub fn metrics(&self) -> Vec<Mo> {
        let Some(result) = self.record().and_then(|it| it.result.as_ref()) else { return vec![] };
        let items = result.performance_data.as_list().into_iter().flat_map(|items| items.iter());
        let values = items.filter_map(|item| PerfdataValue::parse(item.as_str()?).ok());
        let describe = |value: PerfdataValue| {
            let PerfdataValue { label, value, counter, unit, warn, crit, min, max } = value;
            let mut metric = Mo::new(METRIC, super::hosts::named(&self.dn, "metric", &label))
                .with("name", label)
                .with("unit", unit)
                .with("counter", if counter { "yes" } else { "no" })
                .with("repIntvEnd", time_text(result.execution_end));
            let numbers = [
                ("value", Some(value)),
                ("warn", warn),
                ("crit", crit),
                ("min", min),
                ("max", max),
            ];
            for (prop, number) in numbers {
                metric.set(prop, number.map(|it| it.to_string()).unwrap_or_default());
            }
            metric
        };
        let mut metrics: Vec<Mo> = values.map(describe).collect();
        metrics.sort_by(|one, other| one.dn.cmp(&other.dn));
        metrics.dedup_by(|one, other| one.dn == other.dn);
        metrics
    }
}
