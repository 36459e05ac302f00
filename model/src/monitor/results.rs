//! What a check result does to a host or service.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::checkable::{self, is_enabled};
use super::notification::{self, Cause};
use super::reachability::{self, Purpose};
use super::{CheckResult, CheckState, Checkable, Status};
use super::{acknowledgement, downtime, globally_enabled, outbox};
use crate::event::{Checked, Event, FlappingChange};
use crate::exec::schedule;
use crate::{Object, ObjectKey, Timestamp, Txn, history, sensu};

/// A stored result dated further ahead than this came from a wrong clock, and outranks no other.
const MAX_CLOCK_LEAD_SECONDS: f64 = 60.0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Submission {
    pub result: CheckResult,
    /// Absent for a passive result.
    pub run: Option<Run>,
}

/// What a member knew when it started a check.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Run {
    pub incarnation: u64,
    pub revision: u64,
}

/// All but the first change nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Outcome {
    Stored,
    /// This run, or a later one, has been counted.
    Outdated,
    /// The object that was checked is gone.
    Gone,
    PassiveChecksDisabled,
    /// The result is passive, and a failed dependency has disabled checks.
    Unreachable,
}

/// How the status moved.
#[derive(Clone, Copy)]
struct Step {
    /// The state as users see it differs.
    changed: bool,
    /// A state was confirmed, or one confirmed state gave way to another.
    hard_change: bool,
    /// A volatile object reported a hard problem, which always counts as news.
    repeated: bool,
}

pub fn process_result(txn: &mut Txn, key: &ObjectKey, submission: Submission) -> Outcome {
    process(txn, key, submission, false)
}

/// For a result that is known to follow all earlier ones of its `scheduling_source`, even if that
/// node's clock has stepped back.
pub fn process_next_result(txn: &mut Txn, key: &ObjectKey, submission: Submission) -> Outcome {
    process(txn, key, submission, true)
}

fn process(txn: &mut Txn, key: &ObjectKey, submission: Submission, is_next: bool) -> Outcome {
    let Some(object) = txn.object(key).cloned() else { return Outcome::Gone };
    let mut state = Checkable::new(txn, &object).state.into_owned();
    let source = &submission.result.scheduling_source;
    let follows = |last: &Arc<CheckResult>| last.active && last.scheduling_source == *source;
    match refusal(txn, &object, &state, &submission) {
        Some(Outcome::Outdated) if is_next && state.result.as_ref().is_some_and(follows) => {}
        Some(refused) => return refused,
        None => {}
    }
    // A deadline that has passed counts, even if this result is here before the timer.
    if downtime::catch_up(txn, &object) | acknowledgement::expire(txn, &object, &state) {
        state = Checkable::new(txn, &object).state.into_owned();
    }
    let was_flapping = state.flapping.active;
    let was_reachable = state.status().reachable;
    let (result, step) = advance(txn, &object, &mut state, submission);
    let ends_acknowledgement = step.changed
        && state.acknowledgement.is_some_and(|known| !known.sticky || !state.has_problem());
    let mut state = txn.put(state);

    if ends_acknowledgement {
        state = acknowledgement::clear(txn, &state);
    }
    if state.has_problem() {
        downtime::trigger_flexible(txn, &object);
    }
    publish(txn, &object, &state, &result, step);
    let flapping_changed =
        was_flapping != state.flapping.active && is_enabled(txn, &object, "enable_flapping");
    if flapping_changed {
        txn.emit(Event::Flapping(Box::new(FlappingChange::of(txn.now(), &object, &state))));
    }
    if step.changed && result.before.is_some() {
        hasten_relatives(txn, &object, &state);
    }
    if step.repeated {
        notification::settle(txn, &object, Cause::VolatileResult);
    } else if step.hard_change {
        notification::settle(txn, &object, Cause::HardChange);
    } else if flapping_changed || (result.after.reachable && !was_reachable) {
        notification::settle(txn, &object, Cause::Result);
    }
    if step.hard_change || step.repeated || !result.after.hard {
        queue_event_command(txn, &object, &state);
    }
    sensu::events::follow_result(txn, &object, &result);
    Outcome::Stored
}

fn refusal(txn: &Txn, object: &Object, state: &CheckState, new: &Submission) -> Option<Outcome> {
    match new.run {
        Some(run) if run.incarnation != object.incarnation => return Some(Outcome::Gone),
        None if !object.flag("enable_passive_checks") => {
            return Some(Outcome::PassiveChecksDisabled);
        }
        None if !reachability::is_reachable(txn, object, Purpose::Checks, txn.now()) => {
            return Some(Outcome::Unreachable);
        }
        _ => {}
    }
    let (last, new) = (state.result.as_ref()?, &new.result);
    if new.execution_start == Timestamp::NEVER {
        return None;
    }
    let is_same_run = match (last.active, new.active) {
        (true, true) if last.check_source == new.check_source => {
            last.execution_start == new.execution_start
        }
        // While checks move, two members may both run the one that was due.
        (true, true) => last.schedule_start == new.schedule_start,
        (false, false) => {
            (last.execution_start, last.state, &last.output)
                == (new.execution_start, new.state, &new.output)
        }
        _ => false,
    };
    let is_older = new.execution_start < last.execution_start
        && last.execution_start.seconds_since(txn.now()) < MAX_CLOCK_LEAD_SECONDS;
    (is_same_run || is_older).then_some(Outcome::Outdated)
}

/// Works a result into `state`.
fn advance(
    txn: &Txn,
    object: &Object,
    state: &mut CheckState,
    Submission { mut result, run }: Submission,
) -> (Arc<CheckResult>, Step) {
    let (kind, now, old) = (object.kind(), txn.now(), state.status());
    if result.execution_end == Timestamp::NEVER {
        result.execution_end = now;
    }
    if result.execution_start == Timestamp::NEVER {
        result.execution_start = result.execution_end;
    }
    if result.schedule_start == Timestamp::NEVER {
        result.schedule_start = result.execution_start;
    }
    let is_problem = result.state.is_problem(kind);
    let attempt = if old.state.is_problem(kind) { old.attempt.saturating_add(1) } else { 1 };
    let hard = !is_problem
        || state.has_hard_problem()
        || f64::from(attempt) >= object.number("max_check_attempts");
    let reachable = reachability::is_reachable(txn, object, Purpose::State, now);
    let changed = result.state.number(kind) != old.state.number(kind);
    let step = Step {
        changed,
        hard_change: hard && (changed || !old.hard),
        repeated: hard && is_problem && object.flag("volatile"),
    };

    result.before = state.result.is_some().then_some(old);
    result.after =
        Status { state: result.state, hard, attempt: if hard { 1 } else { attempt }, reachable };
    result.previous_hard_state = state.result.as_ref().and_then(|last| last.previous_hard_state);
    state.occurrences = state.occurrences.saturating_add(1);
    if step.changed || state.result.is_none() {
        state.occurrences = 1;
        state.previous_state_change = state.last_state_change;
        state.last_state_change = result.execution_end.min(now);
    }
    if step.hard_change || step.repeated {
        result.previous_hard_state = state.hard_state.replace(result.state);
    }
    if step.hard_change {
        state.last_hard_state_change = result.execution_end.min(now);
    }
    state.last_seen[result.state as usize] = result.execution_end;
    if !reachable {
        state.last_unreachable = result.execution_end;
    }
    state.flapping.observe(object, result.state, now);
    result.share();
    let result = Arc::new(result);
    state.result = Some(Arc::clone(&result));

    match run {
        Some(run) if run.revision < state.rescheduled_in => {}
        Some(_) => {
            let started = result.execution_start.min(now);
            state.next_check = schedule::after_run(object, !hard, result.schedule_start, started);
            state.force_next_check = false;
        }
        // A forced run that is under way is now outdated, so it is due again.
        None if state.force_next_check => state.next_check = state.next_check.max(now),
        None => {
            let fresh_for = result.ttl.unwrap_or_else(|| object.number("check_interval"));
            state.next_check = now.plus_seconds(fresh_for);
        }
    }
    (result, step)
}

fn publish(
    txn: &mut Txn,
    object: &Object,
    state: &CheckState,
    result: &Arc<CheckResult>,
    step: Step,
) {
    let checked = Checked {
        at: txn.now(),
        key: object.key.clone(),
        result: Arc::clone(result),
        downtime_depth: downtime::depth(txn, object),
        acknowledged: state.acknowledgement.is_some(),
    };
    if step.changed || step.hard_change || step.repeated || !result.after.hard {
        txn.emit(Event::CheckResult(checked.clone()));
        txn.emit(Event::StateChange(checked));
        history::record_state_change(txn, &object.key, result);
    } else {
        txn.emit(Event::CheckResult(checked));
    }
}

fn queue_event_command(txn: &mut Txn, object: &Object, state: &Arc<CheckState>) {
    let Some(command) = object.text("event_command") else { return };
    if object.flag("enable_event_handler") && globally_enabled(txn, "enable_event_handlers") {
        let command = outbox::Command { name: command, state: Arc::clone(state), page: None };
        outbox::queue_command(txn, &object.key, &Default::default(), command);
    }
}

/// A new problem may be a parent's, and a recovery may be the children's too: looks there now.
fn hasten_relatives(txn: &mut Txn, object: &Object, state: &CheckState) {
    let is_problem = state.has_problem();
    let relatives = if is_problem {
        reachability::parents(txn, &object.key)
    } else {
        reachability::children(txn, &object.key)
    };
    for relative in relatives {
        let Some(theirs) = txn.get::<CheckState>(&relative.key) else { continue };
        if theirs.has_problem() != is_problem {
            hasten(txn, &relative);
        }
    }
}

/// Brings an active check forward to now. A passive result stays fresh for as long as promised.
pub(super) fn hasten(txn: &mut Txn, object: &Object) {
    let Some(state) = txn.get::<CheckState>(&object.key) else { return };
    let is_active = state.result.as_ref().is_some_and(|result| result.active);
    if is_active && state.next_check > txn.now() && object.flag("enable_active_checks") {
        reschedule(txn, object, txn.now(), false);
    }
}

/// Makes a shorter interval count from now, and not only after the check that is planned.
pub(super) fn interval_changed(txn: &mut Txn, object: &Object) {
    let Some(state) = txn.get::<CheckState>(&object.key) else { return };
    let Some(result) = state.result.as_ref().filter(|result| result.ttl.is_none()) else { return };
    let due = result.execution_start.plus_seconds(checkable::interval(object, state));
    if due < state.next_check {
        reschedule(txn, object, due, false);
    }
}

/// Moves the next check to `at`. A forced one runs whatever switches, period and dependencies say.
pub fn reschedule(txn: &mut Txn, object: &Object, at: Timestamp, force: bool) {
    let mut state = Checkable::new(txn, object).state.into_owned();
    state.next_check = at.max(txn.now());
    // Icinga has no command for what another API checks.
    state.force_next_check |= force && !object.is_foreign();
    state.rescheduled_in = txn.next_revision();
    txn.put(state);
}
