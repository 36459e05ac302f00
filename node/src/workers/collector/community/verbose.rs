//! The outcomes of promises, from what `cf-agent --verbose` has printed.

use std::collections::BTreeMap;

use quorate_model::cfengine::{BundleStatus, Outcome, Promise, PromiseStatus};
use quorate_model::{Str, Timestamp};

const MAX_REPORT_CHARS: usize = 300;

/// What one run says.
pub struct Run {
    /// Those that had an outcome, with their variables expanded.
    pub promises: Vec<Promise>,
    pub outcomes: Vec<Outcome>,
    pub bundles: Vec<BundleStatus>,
}

/// A promise whose outcome has not come yet.
struct Open<'a> {
    promise: Promise,
    said: Vec<&'a str>,
}

impl Open<'_> {
    /// From `HANDLE' of type "TYPE" (pass 1)`.
    fn begin(heading: &str) -> Option<Self> {
        let (handle, rest) = heading.split_once("' of type \"")?;
        let (handle, kind) = (handle.into(), rest.split_once('"')?.0.into());
        Some(Self { promise: Promise { handle, kind, ..Promise::default() }, said: Vec::new() })
    }

    fn learn(&mut self, message: &str) {
        let Some((label, value)) = message.trim_start_matches("P:").split_once(": ") else {
            return;
        };
        let (promise, value) = (&mut self.promise, value.trim());
        match label.trim() {
            "Promiser/affected object" => promise.promiser = value.trim_matches('\'').into(),
            "Part of bundle" => promise.bundle = value.into(),
            "Comment" => promise.comment = value.into(),
            "Stack path" => {
                let before =
                    value.rsplit_once(&format!("/{}/", promise.bundle)).unwrap_or_default().0;
                promise.namespace = before.rsplit('/').next().unwrap_or_default().into();
            }
            "Additional promise info" => promise.promisees = promisees(value).unwrap_or_default(),
            _ => {}
        }
    }

    fn close(self, status: PromiseStatus, at: Timestamp) -> (Promise, Outcome) {
        let report: String = self.said.join("; ").chars().take(MAX_REPORT_CHARS).collect();
        let (bundle, handle) = (self.promise.bundle.clone(), self.promise.handle.clone());
        (self.promise, Outcome { bundle, handle, status, report: report.into(), at })
    }
}

/// From `... promisee 'a' comment '...'`, or the same with a list.
fn promisees(info: &str) -> Option<Vec<Str>> {
    let info = info.split_once(" comment '").map_or(info, |(before, _)| before);
    let text = info.split_once(" promisee ")?.1.trim();
    let names = super::tables::list(text).unwrap_or_else(|| vec![text.trim_matches('\'').into()]);
    Some(names.into_iter().map(Str::from).collect())
}

/// A verbose run ends with its totals.
pub fn is_finished(output: &str) -> bool {
    !output.contains("verbose: ") || output.contains("Outcome of version")
}

/// A promise that is evaluated several times counts with its worst outcome.
pub fn parse(output: &str, at: Timestamp) -> Run {
    let mut closed: BTreeMap<Str, (Promise, Outcome)> = BTreeMap::new();
    let mut bundles = BTreeMap::new();
    // A promise stays open while the bundle that it calls runs.
    let (mut open, mut callers): (Option<Open>, Vec<Option<Open>>) = (None, Vec::new());
    for (level, message) in output.lines().filter_map(|line| line.split_once(": ")) {
        match level.rsplit(' ').next() {
            Some("verbose") => {}
            Some("info" | "notice" | "warning" | "error") => {
                open.iter_mut().for_each(|promise| promise.said.push(message));
                continue;
            }
            _ => continue,
        }
        if message.starts_with("B: BEGIN bundle") {
            callers.push(open.take());
        } else if message.starts_with("B: END bundle") {
            open = callers.pop().flatten();
        } else if let Some(heading) = message.strip_prefix("P: BEGIN promise '") {
            open = Open::begin(heading);
        } else if let Some((bundle, compliance)) = compliance(message) {
            bundles.insert(bundle, BundleStatus { bundle: bundle.into(), compliance, at });
        } else if let Some(status) = status(message) {
            if let Some(done) = open.take()
                && closed
                    .get(&done.promise.handle)
                    .is_none_or(|(_, earlier)| earlier.status < status)
            {
                closed.insert(done.promise.handle.clone(), done.close(status, at));
            }
        } else if let Some(open) = &mut open {
            open.learn(message);
        }
    }
    let (promises, outcomes) = closed.into_values().unzip();
    Run { promises, outcomes, bundles: bundles.into_values().collect() }
}

fn status(message: &str) -> Option<PromiseStatus> {
    match message.strip_prefix("A: Promise ")?.trim_end() {
        "was KEPT" => Some(PromiseStatus::Kept),
        "REPAIRED" => Some(PromiseStatus::Repaired),
        other => other.starts_with("NOT KEPT").then_some(PromiseStatus::NotKept),
    }
}

fn compliance(message: &str) -> Option<(&str, f64)> {
    let (_, rest) = message.strip_prefix("A: Aggregate compliance")?.split_once(" bundle '")?;
    let (bundle, percentage) = rest.split_once("' = ")?;
    Some((bundle, super::logs::percentage(percentage)?))
}
