//! Runs one action on one object.

use std::sync::Arc;

use http::StatusCode;
use quorate_model::access::Caller;
use quorate_model::monitor::downtime::{self, Plan};
use quorate_model::monitor::{self, Acknowledge, CheckResult, Outcome, Refusal, State, Submission};
use quorate_model::monitor::{comment, notification};
use quorate_model::query::Rights;
use quorate_model::{Dict, Object, ObjectType, Str, Timestamp, Txn, history};

use super::answer::{Answer, Made};
use crate::Params;

pub(super) enum Action {
    Result(Box<Passive>),
    Reschedule { at: Timestamp, force: bool },
    Custom { author: Str, comment: Str, force: bool },
    Delay(Timestamp),
    Acknowledge(Acknowledge),
    RemoveAcknowledgement,
    Comment { author: Str, text: Str, expiry: Option<Timestamp> },
    RemoveComment,
    Downtime { plan: Plan, trigger_id: Option<u64> },
    RemoveDowntime,
}

/// A submitted result, whose state is yet to be read from its exit status.
#[derive(Clone)]
pub(super) struct Passive(pub CheckResult);

impl Action {
    /// The parameters to audit. Results are not audited, and comments and downtimes are as objects.
    pub fn audited(&self, params: &Params) -> Option<Dict> {
        let names: &[&str] = match self {
            Self::Reschedule { .. } => &["next_check", "force", "force_check"],
            Self::Custom { .. } => &["author", "comment", "force"],
            Self::Delay(_) => &["timestamp"],
            Self::Acknowledge(_) => {
                &["author", "comment", "expiry", "sticky", "notify", "persistent"]
            }
            Self::RemoveAcknowledgement => &[],
            _ => return None,
        };
        Some(names.iter().filter_map(|name| Some((*name, params.last(name)?.clone()))).collect())
    }

    pub fn apply(
        &self,
        txn: &mut Txn,
        caller: &Caller,
        object: &Object,
        name: &str,
        audited: Option<&Dict>,
    ) -> Answer {
        let answer = self.run(txn, caller, object).unwrap_or_else(Answer::from);
        if let Some(parameters) = audited.filter(|_| answer.code.is_success()) {
            history::record_action(txn, name, &object.key, parameters);
        }
        answer
    }

    fn run(&self, txn: &mut Txn, caller: &Caller, object: &Object) -> Result<Answer, Refusal> {
        let name = object.name();
        let done = |what: &str| Answer::ok(format!("Successfully {what} for object '{name}'."));
        Ok(match self {
            Self::Result(passive) => Passive::clone(passive).submit(txn, object),
            Self::Reschedule { at, force } => {
                monitor::reschedule(txn, object, *at, *force);
                done("rescheduled check")
            }
            Self::Custom { author, comment, force } => {
                notification::send_custom(txn, object, author, comment, *force);
                done("sent custom notification")
            }
            Self::Delay(until) => {
                notification::delay(txn, object, *until);
                done("delayed notifications")
            }
            Self::Acknowledge(request) => {
                monitor::acknowledge(txn, object, request)?;
                done("acknowledged problem")
            }
            Self::RemoveAcknowledgement => {
                monitor::remove_acknowledgement(txn, object);
                done("removed acknowledgement")
            }
            Self::Comment { author, text, expiry } => {
                let comment = comment::add(txn, object, author, text, *expiry)?;
                done(&format!("added comment '{}'", comment.name())).with(Made::of(txn, &comment))
            }
            Self::RemoveComment if object.kind() == ObjectType::Comment => {
                comment::remove(txn, object)?;
                Answer::ok(format!("Successfully removed comment '{name}'."))
            }
            Self::RemoveComment => {
                comment::remove_all(txn, object);
                done("removed all comments")
            }
            Self::Downtime { plan, trigger_id } => {
                let scheduled = schedule(txn, caller, object, plan, *trigger_id)?;
                done(&format!("scheduled downtime '{}'", scheduled.downtime.name()))
                    .with(Made::of_downtime(txn, &scheduled))
            }
            Self::RemoveDowntime => {
                let (what, children) = if object.kind() == ObjectType::Downtime {
                    (format!("downtime '{name}'"), downtime::remove(txn, object)?)
                } else {
                    (
                        format!("all downtimes for object '{name}'"),
                        downtime::remove_all(txn, object)?,
                    )
                };
                Answer::ok(format!("Successfully removed {what} and {children} child downtimes."))
            }
        })
    }
}

impl Passive {
    pub fn submit(self, txn: &mut Txn, object: &Object) -> Answer {
        let (Self(mut result), name) = (self, object.name());
        result.state = match (object.kind(), result.exit_status) {
            (ObjectType::Host, 0) => State::Ok,
            (ObjectType::Host, 1) => State::Critical,
            (ObjectType::Host, _) => {
                return Answer::bad(format!("Invalid 'exit_status' for Host {name}: use 0 or 1."));
            }
            (_, status) => State::from_exit_status(status),
        };
        match monitor::process_result(txn, &object.key, Submission { result, run: None }) {
            Outcome::Stored => {
                Answer::ok(format!("Successfully processed check result for object '{name}'."))
            }
            Outcome::Outdated => Answer::ok(format!(
                "Ignoring check result for object '{name}', which has this or a newer one."
            )),
            Outcome::Unreachable => Answer::ok(format!(
                "Ignoring passive check result for unreachable object '{name}'."
            )),
            Outcome::PassiveChecksDisabled => Answer::new(
                StatusCode::FORBIDDEN,
                format!("Passive checks are disabled for object '{name}'."),
            ),
            Outcome::Gone => Answer::no_object(),
        }
    }
}

fn schedule(
    txn: &mut Txn,
    caller: &Caller,
    object: &Object,
    plan: &Plan,
    trigger_id: Option<u64>,
) -> Result<downtime::Scheduled, Refusal> {
    let mut plan = plan.clone();
    if let Some(id) = trigger_id {
        let trigger = monitor::by_legacy_id(txn, ObjectType::Downtime, id);
        let trigger = trigger.ok_or_else(|| Refusal::UnknownTrigger(id.to_string().into()))?;
        plan.triggered_by = Some(trigger.name().clone());
    }
    // Services and children get a downtime only if the caller could have asked for it directly.
    let (grant, rights) =
        (caller.grant("actions/schedule-downtime"), Rights::new(txn, caller, txn.now()));
    let permits =
        |other: &Arc<Object>| grant.as_ref().is_ok_and(|grant| rights.reaches(grant, other));
    downtime::schedule(txn, object, &plan, &permits)
}
