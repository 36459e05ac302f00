//! What a node tells the members, and how far it is believed.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::tree;
use crate::codec::{self, DecodeError};
use crate::exec::CommandLine;
use crate::monitor::{self, CheckResult, Run, State, Submission};
use crate::{Data, ObjectKey, ObjectType, Str, Timestamp, Txn, World};

/// Applying one twice must change nothing, since it is sent until its receipt is confirmed.
///
/// It comes from a machine that is trusted less than a member. So it holds no [`Data`], which can
/// carry code and nest without end. Add new kinds at the end.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Report {
    Check(CheckReport),
}

/// The result of a check that a zone ran.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CheckReport {
    pub key: ObjectKey,
    pub run: Run,
    pub exit_status: i32,
    pub output: Str,
    pub performance_data: Vec<Str>,
    pub command: CommandLine,
    pub check_source: Str,
    pub scheduling_source: Str,
    pub schedule_start: Timestamp,
    pub execution_start: Timestamp,
    pub execution_end: Timestamp,
}

impl Report {
    const VERSION: u8 = 1;

    pub fn encode(&self) -> Vec<u8> {
        codec::encode(Self::VERSION, self)
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        codec::decode(Self::VERSION, bytes)
    }

    /// Whether a node of `zone` may make or pass on this report.
    pub fn is_allowed(&self, world: &World, zone: &Str) -> bool {
        match self {
            Self::Check(CheckReport { key, .. }) => {
                let home = world.object(key).and_then(|object| tree::home(world, object));
                matches!(key.kind, ObjectType::Host | ObjectType::Service)
                    && home.is_some_and(|home| tree::is_within(world, &home, zone))
            }
        }
    }

    /// Acts on a report that is allowed.
    pub fn apply(self, txn: &mut Txn) {
        match self {
            Self::Check(check) => {
                let (key, submission) = check.into_submission();
                monitor::process_result(txn, &key, submission);
            }
        }
    }

    pub(super) fn as_check(&self) -> Option<&CheckReport> {
        match self {
            Self::Check(check) => Some(check),
        }
    }
}

impl CheckReport {
    pub fn into_submission(self) -> (ObjectKey, Submission) {
        let result = CheckResult {
            state: State::from_exit_status(self.exit_status),
            exit_status: self.exit_status,
            output: self.output,
            performance_data: Data::Array(self.performance_data.into_iter().collect()),
            command: self.command.to_data(),
            active: true,
            check_source: self.check_source,
            scheduling_source: self.scheduling_source,
            schedule_start: self.schedule_start,
            execution_start: self.execution_start,
            execution_end: self.execution_end,
            ..CheckResult::default()
        };
        (self.key, Submission { result, run: Some(self.run) })
    }
}

/// Which of `reports` a full spool keeps: each object's latest result, each change of state, and
/// as many results after a change as it takes to make the new state hard.
pub fn thin(world: &World, reports: &[Report]) -> Vec<bool> {
    struct Streak {
        state: State,
        length: u32,
        latest: usize,
    }
    let mut streaks: HashMap<&ObjectKey, Streak> = HashMap::new();
    let mut keep = vec![true; reports.len()];
    for (latest, report) in reports.iter().enumerate() {
        let Some(CheckReport { key, exit_status, .. }) = report.as_check() else { continue };
        let state = State::from_exit_status(*exit_status);
        let same = streaks.get(key).filter(|streak| streak.state == state);
        let length = same.map_or(1, |streak| streak.length + 1);
        let object = world.object(key).filter(|_| state.is_problem(key.kind));
        let needed = object.map_or(1.0, |object| object.number("max_check_attempts"));
        keep[latest] = f64::from(length) <= needed;
        streaks.insert(key, Streak { state, length, latest });
    }
    streaks.values().for_each(|streak| keep[streak.latest] = true);
    keep
}
