//! Tells the leader what this node is and has: its classes, variables, software and vitals, and
//! what CFEngine Community knows where that is installed. It only reads.

mod community;
mod gauges;
mod program;
pub mod sampler;
mod software;
pub mod system;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use quorate_model::cfengine::NodeReport;
use quorate_model::zones::Report;
use tokio::time::{MissedTickBehavior, interval};

use self::gauges::Counters;
use super::{Member, now};
use crate::serve::parse_duration;

#[derive(Clone, Debug, clap::Args)]
pub struct CollectorOptions {
    /// How often this node reports its classes, variables, software and vitals; 0 for never
    #[arg(long, env = "QUORATE_COLLECT_INTERVAL", value_name = "TIME")]
    #[arg(default_value = "5m", value_parser = parse_interval)]
    collect_interval: Duration,

    /// CFEngine's work directory [default: /var/cfengine or /var/lib/cfengine3]
    #[arg(long, env = "QUORATE_CFENGINE_WORKDIR", value_name = "DIR")]
    cfengine_workdir: Option<PathBuf>,

    /// Do not store the performance data of checks as vitals. The leader's choice counts
    #[arg(long, env = "QUORATE_NO_CHECK_VITALS")]
    no_check_vitals: bool,
}

fn parse_interval(text: &str) -> anyhow::Result<Duration> {
    if text == "0" { Ok(Duration::ZERO) } else { parse_duration(text) }
}

pub(super) async fn run(member: Arc<Member>) {
    let options = &member.options.collector;
    if options.collect_interval.is_zero() {
        return;
    }
    let mut ticks = interval(options.collect_interval);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Skip);
    let mut counters = Counters::default();
    loop {
        ticks.tick().await;
        let work_dir = options.cfengine_workdir.clone();
        match member.commands.spawn_blocking(move || collect(counters, work_dir)).await {
            Ok((report, read)) => {
                member.report(Report::Facts(Box::new(report)));
                counters = read;
            }
            Err(error) => tracing::warn!(%error, "could not collect this node's facts"),
        }
    }
}

fn collect(before: Counters, work_dir: Option<PathBuf>) -> (NodeReport, Counters) {
    let counters = Counters::read();
    let mut report = NodeReport {
        at: now(),
        vitals: gauges::measure(before, counters),
        software: software::installed(),
        ..system::describe()
    };
    if let Some(work_dir) = work_dir.or_else(community::find_work_dir) {
        community::read(&work_dir, &mut report);
    }
    if report.shorten() {
        let limit_kib = NodeReport::MAX_BYTES >> 10;
        tracing::warn!(limit_kib, "this node's facts are over their limit, and were cut short");
    }
    (report, counters)
}

/// A small file of the system, or nothing where this system lacks it.
fn read_text(path: &str) -> String {
    std::fs::read(path).map(|bytes| String::from_utf8_lossy(&bytes).into()).unwrap_or_default()
}
