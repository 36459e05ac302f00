//! The records that checks write. There is one of each per host and service, so they stay small.

use std::sync::Arc;

use arcstr::literal;
use serde::{Deserialize, Serialize};

use super::Flapping;
use crate::{Data, Dict, ObjectKey, ObjectType, Record, Str, Timestamp, share};

/// What a plugin reports. A host is up in the first two states and down in the others.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum State {
    Ok,
    Warning,
    Critical,
    #[default]
    Unknown,
}

impl State {
    pub fn from_exit_status(status: i32) -> Self {
        match status {
            0 => Self::Ok,
            1 => Self::Warning,
            2 => Self::Critical,
            _ => Self::Unknown,
        }
    }

    /// The number that APIs show: 0 to 3 for a service, 0 or 1 for a host.
    pub fn number(self, kind: ObjectType) -> u32 {
        if kind == ObjectType::Host { u32::from(self.is_problem(kind)) } else { self as u32 }
    }

    /// The name that macros show.
    pub fn name(self, kind: ObjectType) -> &'static str {
        let names: &[_] = match kind {
            ObjectType::Host => &["UP", "DOWN"],
            _ => &["OK", "WARNING", "CRITICAL", "UNKNOWN"],
        };
        names[self.number(kind) as usize]
    }

    pub fn is_problem(self, kind: ObjectType) -> bool {
        match self {
            Self::Ok => false,
            Self::Warning => kind != ObjectType::Host,
            Self::Critical | Self::Unknown => true,
        }
    }
}

/// Where a host or service stands. The default is that of one never checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Status {
    pub state: State,
    /// Whether the state is confirmed. Only confirmed states notify.
    pub hard: bool,
    pub attempt: u32,
    pub reachable: bool,
}

impl Default for Status {
    fn default() -> Self {
        Self { state: State::Unknown, hard: false, attempt: 1, reachable: true }
    }
}

impl From<Status> for Data {
    fn from(status: Status) -> Self {
        Self::Dict(Dict::from_iter([
            (literal!("attempt"), status.attempt.into()),
            (literal!("reachable"), status.reachable.into()),
            (literal!("state"), (status.state as u32).into()),
            (literal!("state_type"), u32::from(status.hard).into()),
        ]))
    }
}

/// One result. Its maker leaves the last three fields to [`super::process_result`], and may leave
/// the times too: a result without a start counts as the newest.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct CheckResult {
    pub state: State,
    pub exit_status: i32,
    pub output: Str,
    /// Null, or an array with one item a value.
    pub performance_data: Data,
    /// Null, a command line or an array of arguments.
    pub command: Data,
    /// Whether the cluster ran the check itself.
    pub active: bool,
    pub check_source: Str,
    pub scheduling_source: Str,
    /// When the check was due.
    pub schedule_start: Timestamp,
    pub execution_start: Timestamp,
    pub execution_end: Timestamp,
    /// For how many seconds a passive result stays fresh, if not for the check interval.
    pub ttl: Option<f64>,
    pub before: Option<Status>,
    pub after: Status,
    /// The hard state before the latest one.
    pub previous_hard_state: Option<State>,
}

impl CheckResult {
    /// Icinga's `previous_hard_state` when there has been none.
    pub const NO_HARD_STATE: u32 = 99;

    /// Seconds between being due and starting.
    pub fn latency(&self) -> f64 {
        self.execution_start.seconds_since(self.schedule_start).max(0.0)
    }

    pub fn execution_time(&self) -> f64 {
        self.execution_end.seconds_since(self.execution_start)
    }

    /// Icinga's form of a result.
    pub fn to_data(&self) -> Data {
        let previous = self.previous_hard_state.map_or(Self::NO_HARD_STATE, |state| state as u32);
        Data::Dict(Dict::from_iter([
            (literal!("active"), self.active.into()),
            (literal!("check_source"), (&self.check_source).into()),
            (literal!("command"), self.command.clone()),
            (literal!("execution_end"), self.execution_end.into()),
            (literal!("execution_start"), self.execution_start.into()),
            (literal!("exit_status"), self.exit_status.into()),
            (literal!("output"), (&self.output).into()),
            (literal!("performance_data"), self.performance_data.clone()),
            (literal!("previous_hard_state"), previous.into()),
            (literal!("schedule_end"), self.execution_end.into()),
            (literal!("schedule_start"), self.schedule_start.into()),
            (literal!("scheduling_source"), (&self.scheduling_source).into()),
            (literal!("state"), (self.state as u32).into()),
            (literal!("ttl"), self.ttl.unwrap_or_default().into()),
            (literal!("type"), literal!("CheckResult").into()),
            (literal!("vars_after"), self.after.into()),
            (literal!("vars_before"), self.before.map_or(Data::Null, Data::from)),
        ]))
    }

    pub(super) fn share(&mut self) {
        self.check_source = share::text(&self.check_source);
        self.scheduling_source = share::text(&self.scheduling_source);
        self.command = share::data(&self.command);
    }
}

/// Someone's word that they know of a problem.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Acknowledgement {
    /// Whether it lasts until recovery, and not just until the next change of state.
    pub sticky: bool,
    /// [`Timestamp::NEVER`] if it does not expire.
    pub expiry: Timestamp,
}

impl Acknowledgement {
    /// Icinga's number for the kind. Zero stands for none.
    pub fn number(self) -> u32 {
        1 + u32::from(self.sticky)
    }
}

/// The state of a host or service. One that nothing has happened to has no record.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CheckState {
    pub key: ObjectKey,
    pub result: Option<Arc<CheckResult>>,
    pub hard_state: Option<State>,
    /// How many results in a row have had the present state.
    pub occurrences: u32,
    pub last_state_change: Timestamp,
    pub last_hard_state_change: Timestamp,
    pub previous_state_change: Timestamp,
    /// When each [`State`] was last reported.
    pub last_seen: [Timestamp; 4],
    pub last_unreachable: Timestamp,
    /// [`Timestamp::NEVER`] until a result or a request sets it.
    pub next_check: Timestamp,
    pub force_next_check: bool,
    /// The revision that last moved `next_check` on request. A run that began earlier leaves it be.
    pub rescheduled_in: u64,
    pub flapping: Flapping,
    pub acknowledgement: Option<Acknowledgement>,
    pub acknowledgement_last_change: Timestamp,
}

impl CheckState {
    /// The state of an object that has not been checked since monitoring began.
    pub fn pending(key: ObjectKey, since: Timestamp) -> Self {
        Self {
            key,
            result: None,
            hard_state: None,
            occurrences: 0,
            last_state_change: since,
            last_hard_state_change: since,
            previous_state_change: since,
            last_seen: [Timestamp::NEVER; 4],
            last_unreachable: Timestamp::NEVER,
            next_check: Timestamp::NEVER,
            force_next_check: false,
            rescheduled_in: 0,
            flapping: Flapping::default(),
            acknowledgement: None,
            acknowledgement_last_change: Timestamp::NEVER,
        }
    }

    pub fn status(&self) -> Status {
        self.result.as_ref().map(|result| result.after).unwrap_or_default()
    }

    /// The status before the latest result.
    pub fn previous_status(&self) -> Status {
        self.result.as_ref().and_then(|result| result.before).unwrap_or_default()
    }

    /// Whether the latest result is a problem, soft or hard.
    pub fn has_problem(&self) -> bool {
        self.result.as_ref().is_some_and(|result| result.state.is_problem(self.key.kind))
    }

    pub fn has_hard_problem(&self) -> bool {
        self.has_problem() && self.status().hard
    }
}

impl Record for CheckState {
    type Key = ObjectKey;

    fn key(&self) -> ObjectKey {
        self.key.clone()
    }

    fn share(mut self) -> Self {
        if let Some(result) = self.result.as_mut().and_then(Arc::get_mut) {
            result.share();
        }
        self
    }
}
