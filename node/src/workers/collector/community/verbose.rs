//! The outcomes of promises, from what `cf-agent --verbose` has printed.

use std::collections::BTreeMap;

use quorate_model::cfengine::{BundleStatus, Outcome, PromiseStatus};
use quorate_model::{Str, Timestamp};

const MAX_REPORT_CHARS: usize = 300;

/// A promise whose outcome has not come yet.
#[derive(Default)]
struct Open<'a> {
    handle: &'a str,
    bundle: &'a str,
    said: Vec<&'a str>,
}

/// A verbose run ends with its totals.
pub fn is_finished(output: &str) -> bool {
    !output.contains("verbose: ") || output.contains("Outcome of version")
}

/// A promise that is evaluated several times counts with its worst outcome.
pub fn parse(output: &str, at: Timestamp) -> (Vec<Outcome>, Vec<BundleStatus>) {
    let mut outcomes: BTreeMap<Str, Outcome> = BTreeMap::new();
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
        } else if let Some(rest) = message.strip_prefix("P: BEGIN promise '") {
            open =
                rest.split_once("' of type").map(|(handle, _)| Open { handle, ..Open::default() });
        } else if let Some(bundle) = message.strip_prefix("P:    Part of bundle: ") {
            open.iter_mut().for_each(|promise| promise.bundle = bundle.trim());
        } else if let Some((bundle, compliance)) = compliance(message) {
            bundles.insert(bundle, BundleStatus { bundle: bundle.into(), compliance, at });
        } else if let Some(status) = status(message)
            && let Some(Open { handle, bundle, said }) = open.take()
            && outcomes.get(handle).is_none_or(|earlier| earlier.status < status)
        {
            let report = said.join("; ").chars().take(MAX_REPORT_CHARS).collect::<String>().into();
            let outcome =
                Outcome { bundle: bundle.into(), handle: handle.into(), status, report, at };
            outcomes.insert(outcome.handle.clone(), outcome);
        }
    }
    (outcomes.into_values().collect(), bundles.into_values().collect())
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
