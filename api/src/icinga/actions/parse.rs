//! From parameters to actions.

use quorate_model::monitor::downtime::{Children, Plan};
use quorate_model::monitor::{Acknowledge, CheckResult};
use quorate_model::{Data, List, Str, Timestamp, exec};

use super::action::{Action, Passive};
use super::answer::Answer;
use crate::Params;

/// The most text that one result, comment or downtime may carry.
const MAX_TEXT_BYTES: usize = 1 << 20;

/// Takes the parameters and the name of this member.
pub(super) type Parse = fn(&Params, &str) -> Result<Action, Answer>;

pub(super) fn check_result(params: &Params, member: &str) -> Result<Action, Answer> {
    passive(params, member).map(|passive| Action::Result(Box::new(passive)))
}

pub(super) fn passive(params: &Params, member: &str) -> Result<Passive, Answer> {
    let exit_status = given("exit_status", number(params, "exit_status")?)?;
    let output = required_text(params, "plugin_output")?;
    let performance_data = match params.raw("performance_data") {
        None => Data::Null,
        Some(Data::String(all)) => List::from_iter(exec::split_perfdata(all)).into(),
        Some(items @ Data::Array(_)) => items.clone(),
        Some(_) => return Err(wrong_type("performance_data", "text or an array")),
    };
    let scheduling_source = Str::from(member);
    let result = CheckResult {
        exit_status: exit_status as i32,
        output,
        performance_data,
        command: params.raw("check_command").cloned().unwrap_or_default(),
        check_source: text(params, "check_source")?.unwrap_or_else(|| scheduling_source.clone()),
        scheduling_source,
        execution_start: time(params, "execution_start")?.unwrap_or_default(),
        execution_end: time(params, "execution_end")?.unwrap_or_default(),
        ttl: number(params, "ttl")?.filter(|ttl| *ttl > 0.0),
        ..CheckResult::default()
    };
    Ok(Passive(result))
}

pub(super) fn reschedule(params: &Params, _: &str) -> Result<Action, Answer> {
    let at = time(params, "next_check")?.unwrap_or_default();
    Ok(Action::Reschedule { at, force: params.flag("force") || params.flag("force_check") })
}

pub(super) fn custom_notification(params: &Params, _: &str) -> Result<Action, Answer> {
    let (author, comment) = authored(params)?;
    Ok(Action::Custom { author, comment, force: params.flag("force") })
}

pub(super) fn delay(params: &Params, _: &str) -> Result<Action, Answer> {
    let until = given("timestamp", number(params, "timestamp")?)?;
    Ok(Action::Delay(Timestamp::from_seconds(until)))
}

pub(super) fn acknowledgement(params: &Params, _: &str) -> Result<Action, Answer> {
    let (author, comment) = authored(params)?;
    Ok(Action::Acknowledge(Acknowledge {
        author,
        comment,
        expiry: time(params, "expiry")?,
        sticky: params.flag("sticky"),
        notify: params.flag("notify"),
        persistent: params.flag("persistent"),
    }))
}

pub(super) fn comment(params: &Params, _: &str) -> Result<Action, Answer> {
    let (author, text) = authored(params)?;
    Ok(Action::Comment { author, text, expiry: time(params, "expiry")? })
}

pub(super) fn downtime(params: &Params, _: &str) -> Result<Action, Answer> {
    let moment = |name| given(name, number(params, name)?).map(Timestamp::from_seconds);
    let (start, end) = (moment("start_time")?, moment("end_time")?);
    let (author, comment) = authored(params)?;
    let children = match params.last("child_options") {
        None => Children::None,
        Some(option) => Children::from_data(option).ok_or_else(|| {
            let names =
                "DowntimeNoChildren, DowntimeTriggeredChildren, DowntimeNonTriggeredChildren";
            wrong_type("child_options", &format!("0, 1, 2 or one of {names}"))
        })?,
    };
    let plan = Plan {
        author,
        comment,
        start,
        end,
        fixed: params.optional_flag("fixed").unwrap_or(true),
        duration: number(params, "duration")?.unwrap_or_default(),
        triggered_by: text(params, "trigger_name")?.filter(|name| !name.is_empty()),
        children,
        all_services: params.flag("all_services"),
    };
    Ok(Action::Downtime { plan, trigger_id: legacy_id(params, "trigger_id")? })
}

/// Zero stands for none.
pub(super) fn legacy_id(params: &Params, name: &str) -> Result<Option<u64>, Answer> {
    match number(params, name)? {
        Some(id) if id < 0.0 || id.fract() != 0.0 => Err(wrong_type(name, "a whole number")),
        id => Ok(id.map(|id| id as u64).filter(|id| *id != 0)),
    }
}

pub(super) fn given<T>(name: &str, value: Option<T>) -> Result<T, Answer> {
    value.ok_or_else(|| Answer::bad(format!("Parameter '{name}' is required.")))
}

pub(super) fn text(params: &Params, name: &str) -> Result<Option<Str>, Answer> {
    let text = params.text(name).map_err(|_| wrong_type(name, "text"))?;
    if text.as_ref().is_some_and(|text| text.len() > MAX_TEXT_BYTES) {
        return Err(Answer::bad(format!("'{name}' is over the limit of {MAX_TEXT_BYTES} bytes.")));
    }
    Ok(text)
}

pub(super) fn required_text(params: &Params, name: &str) -> Result<Str, Answer> {
    given(name, text(params, name)?)
}

fn authored(params: &Params) -> Result<(Str, Str), Answer> {
    Ok((required_text(params, "author")?, required_text(params, "comment")?))
}

fn number(params: &Params, name: &str) -> Result<Option<f64>, Answer> {
    params.number(name).map_err(|_| wrong_type(name, "a number"))
}

/// Clients send zero for a time that they leave open.
fn time(params: &Params, name: &str) -> Result<Option<Timestamp>, Answer> {
    Ok(number(params, name)?.filter(|seconds| *seconds != 0.0).map(Timestamp::from_seconds))
}

fn wrong_type(name: &str, expected: &str) -> Answer {
    Answer::bad(format!("Invalid value for '{name}': it must be {expected}."))
}
