//! The commands that need no process: `dummy`, `random`, `sleep`, `icinga` and the cluster checks.

use std::time::Duration;

use quorate_dsl::Value;
use serde::{Deserialize, Serialize};

use super::CommandError;
use super::macros::Resolver;
use super::subjects::{Subjects, duration_text};
use crate::monitor::outbox;
use crate::zones::ZoneStatus;
use crate::{Data, ObjectKey, ObjectType, Str};

/// The release of Icinga that `icinga_min_version` is compared with.
const ICINGA_VERSION: [u32; 3] = [2, 13, 6];
const OK: i32 = 0;
const WARNING: i32 = 1;
const CRITICAL: i32 = 2;
const UNKNOWN: i32 = 3;

/// What a plugin would have reported.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Answer {
    pub exit_status: i32,
    /// Text and performance data.
    pub printed: String,
    /// How long to wait before reporting it.
    pub delay: Duration,
}

impl Answer {
    fn new(exit_status: i32, printed: impl Into<String>) -> Self {
        Self { exit_status, printed: printed.into(), delay: Duration::ZERO }
    }
}

/// Runs the function of that name in the namespace `Internal`, if there is one.
pub(super) fn answer(
    function: &str,
    resolver: &mut Resolver,
    timeout: Duration,
) -> Result<Option<Answer>, CommandError> {
    let subjects = resolver.subjects();
    let mut variable = |name: &str| resolver.resolve(&format!("${name}$").into());
    Ok(Some(match function {
        "DummyCheck" => {
            let status = number(&variable("dummy_state")?)? as i32;
            Answer::new(status, variable("dummy_text")?.to_text().as_str())
        }
        "NullCheck" => Answer::new(OK, format!("Hello from {}", subjects.runner.name)),
        "RandomCheck" => random(subjects),
        "SleepCheck" => sleep(&variable("sleep_time")?, timeout)?,
        "ExceptionCheck" => return Err(CommandError::Builtin("This check always fails.".into())),
        "IcingaCheck" => icinga(subjects, &variable("icinga_min_version")?.to_text()),
        "ClusterCheck" => cluster(subjects),
        "ClusterZoneCheck" => zone(subjects, variable("cluster_zone")?.to_text())?,
        _ => return Ok(None),
    }))
}

fn number(value: &Data) -> Result<f64, CommandError> {
    Ok(Value::from(value).to_number()?)
}

fn random(subjects: &Subjects) -> Answer {
    let seed = subjects.context.seed;
    let printed = format!("Hello from {}.|value={}", subjects.runner.name, seed / 4 % 1000);
    Answer::new((seed % 4) as i32, printed)
}

fn sleep(seconds: &Data, timeout: Duration) -> Result<Answer, CommandError> {
    let seconds = if seconds.is_null() { 1.0 } else { number(seconds)?.max(0.0) };
    Ok(match Duration::try_from_secs_f64(seconds).ok().filter(|delay| *delay <= timeout) {
        Some(delay) => Answer { delay, ..Answer::new(OK, format!("Slept for {seconds} seconds.")) },
        None => Answer { delay: timeout, ..Answer::new(UNKNOWN, "<Timeout exceeded.>") },
    })
}

fn icinga(subjects: &Subjects, min_version: &str) -> Answer {
    let uptime = subjects.uptime_seconds();
    let (version, running) = (env!("CARGO_PKG_VERSION"), duration_text(uptime));
    let mut answer =
        Answer::new(OK, format!("Quorate has been running for {running}. Version: {version}"));
    let outbox = outbox::summary(&subjects.world);
    if outbox.failing > 0 {
        answer.exit_status = WARNING;
        answer.printed += &format!("; failing notifications: {}", outbox.failing);
    }
    let wanted =
        min_version.split(|c: char| !c.is_ascii_digit()).filter_map(|it| it.parse::<u32>().ok());
    if wanted.take(3).gt(ICINGA_VERSION) {
        answer.exit_status = CRITICAL;
        answer.printed += &format!("; it does not match Icinga {}", min_version.replace('|', ""));
    }
    answer.printed += &format!("|uptime={uptime:.0}s");
    for (name, figure) in subjects.census().figures() {
        answer.printed += &format!(" {name}={figure}");
    }
    answer
}

fn cluster(subjects: &Subjects) -> Answer {
    let runner = &subjects.runner;
    let (live, absent): (Vec<&str>, Vec<&str>) =
        runner.members.iter().map(Str::as_str).partition(|name| runner.placement.is_live(name));
    let (status, verdict, named) = if absent.is_empty() {
        (OK, "OK: all members are connected", &live)
    } else {
        (CRITICAL, "CRITICAL: not all members are connected; missing", &absent)
    };
    let figures =
        format!("num_conn_endpoints={} num_not_conn_endpoints={}", live.len(), absent.len());
    Answer::new(status, format!("Quorate Cluster {verdict}: {}|{figures}", named.join(", ")))
}

/// A connected zone gets each change at once, so only one that is not connected lags.
fn zone(subjects: &Subjects, name: Str) -> Result<Answer, CommandError> {
    if name.is_empty() {
        return Err(CommandError::Builtin("Macro 'cluster_zone' must be set.".into()));
    }
    let (runner, world) = (&subjects.runner, &subjects.world);
    let (is_connected, lag) = match &runner.uplink {
        _ if runner.placement.is_root_zone(&name) => (true, 0.0),
        Some((parent, is_connected)) if *parent == name => (*is_connected, 0.0),
        _ => {
            let key = ObjectKey::new(ObjectType::Zone, &name);
            let zone = world.object(&key).ok_or(CommandError::Missing(key))?;
            let status = ZoneStatus::of(world, zone, subjects.context.now);
            (status.is_connected, status.lag_seconds)
        }
    };
    let (status, verdict) = if is_connected { (OK, "") } else { (CRITICAL, "not ") };
    let lagging = if lag > 0.0 { format!(" Log lag: {}", duration_text(lag)) } else { "".into() };
    let printed = format!("Zone '{name}' is {verdict}connected.{lagging}|slave_lag={lag:.0}s");
    Ok(Answer::new(status, printed))
}
