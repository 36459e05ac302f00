//! The clients that run through every fault. Each module has a workload, the checker of its
//! history, and made-up histories that the checker must reject.

mod checks;
mod deploys;
mod downtimes;
mod ledger;
pub mod pages;
mod registers;
mod reminders;
mod streams;
mod transitions;
mod zone;

use std::path::Path;

use anyhow::{Context, Result};
use futures_util::future::LocalBoxFuture;
use serde_json::{Value, json};

pub use self::{
    registers::Registers, reminders::SERVICE as REMINDED_SERVICE, transitions::Transitions,
    zone::HOST as ZONE_HOST,
};
use super::stage::Stage;

pub trait Workload {
    fn name(&self) -> &'static str;

    /// Drives the cluster until the stage stops, then makes its last reads.
    fn run<'a>(&'a self, stage: &'a Stage) -> LocalBoxFuture<'a, Result<()>>;

    /// Saves the history in `evidence`, checks it, and says in one line what was checked.
    fn check(&self, stage: &Stage, evidence: &Path) -> Result<String>;

    /// Whether `check` is fair to a run that broke off before the last reads.
    fn holds_at_any_time(&self) -> bool {
        false
    }
}

#[derive(Default)]
pub struct Workloads {
    pub registers: Registers,
    pub transitions: Transitions,
    ledger: ledger::Ledger,
    deploys: deploys::Deploys,
    reminders: reminders::Reminders,
    checks: checks::Checks,
    downtimes: downtimes::Downtimes,
    streams: streams::Streams,
    zone: zone::Zone,
}

impl Workloads {
    /// All of them, if `names` is empty.
    pub fn named(&self, names: &[String]) -> Result<Vec<&dyn Workload>> {
        let Self {
            registers,
            transitions,
            ledger,
            deploys,
            reminders,
            checks,
            downtimes,
            streams,
            zone,
        } = self;
        let all: [&dyn Workload; 9] =
            [registers, ledger, deploys, transitions, reminders, checks, downtimes, streams, zone];
        let find = |name: &String| {
            let found = all.into_iter().find(|workload| workload.name() == name);
            found.with_context(|| format!("{name} is none of {:?}", all.map(Workload::name)))
        };
        if names.is_empty() { Ok(all.into()) } else { names.iter().map(find).collect() }
    }
}

/// The parameters of `process-check-result` for a service of the host `site`.
pub fn check_result(service: &str, state: u8, output: impl ToString) -> Value {
    json!({ "service": format!("site!{service}"), "exit_status": state, "plugin_output": output.to_string() })
}
