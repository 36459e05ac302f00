//! What a node tells the members, and how far it is believed.

use serde::{Deserialize, Serialize};

use super::tree;
use crate::cfengine::NodeReport;
use crate::exec::CommandLine;
use crate::monitor::{self, CheckResult, Run, State, Submission};
use crate::sensu::agent::Keepalive;
use crate::{Data, ObjectKey, ObjectType, Str, Timestamp, Txn, World};

/// It may come from a machine that is trusted less than a member. So it holds no [`Data`], which can
/// carry code and nest without end. Add new kinds at the end.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Report {
    Check(CheckReport),
    Facts(Box<NodeReport>),
    Keepalive(Box<Keepalive>),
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

/// What a report is about. A later one on the same topic takes its place.
#[derive(PartialEq, Eq, Hash)]
pub(super) enum Topic<'a> {
    Check(&'a ObjectKey),
    Facts,
    Keepalive,
}

impl Report {
    /// Whether a node of `zone` may make this report.
    pub fn is_allowed(&self, world: &World, zone: &Str) -> bool {
        match self {
            Self::Check(CheckReport { key, .. }) => {
                let home = world.object(key).and_then(|object| tree::home(world, object));
                matches!(key.kind, ObjectType::Host | ObjectType::Service)
                    && home.is_some_and(|home| tree::is_within(world, &home, zone))
            }
            Self::Facts(_) => true,
            Self::Keepalive(keepalive) => keepalive.is_within_bounds(),
        }
    }

    /// Acts on the next report of `node`, which is allowed. False if it is refused after all.
    pub fn apply(self, txn: &mut Txn, node: &Str) -> bool {
        match self {
            Self::Check(check) => {
                let check = CheckReport { scheduling_source: node.clone(), ..check };
                let (key, submission) = check.into_submission();
                monitor::process_next_result(txn, &key, submission);
            }
            Self::Facts(facts) => facts.apply(txn, node),
            Self::Keepalive(keepalive) => return keepalive.apply(txn, node).is_ok(),
        }
        true
    }

    pub(super) fn topic(&self) -> Topic<'_> {
        match self {
            Self::Check(check) => Topic::Check(&check.key),
            Self::Facts(_) => Topic::Facts,
            Self::Keepalive(_) => Topic::Keepalive,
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
