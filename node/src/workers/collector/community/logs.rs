//! The logs that every run adds to.

use std::collections::HashMap;

use quorate_model::cfengine::{FileChange, PolicyRun};
use quorate_model::{Str, Timestamp};

const MAX_FILE_CHANGES: usize = 1000;
const KINDS: [(&str, &str); 4] =
    [(",N,", "add"), (",R,", "remove"), (",C,", "content"), (",S,", "stats")];

/// Newest first, from lines `TIME,HANDLE,PATH,KIND,MESSAGE`. `bundles` are by handle.
pub fn file_changes(log: &str, bundles: &HashMap<&Str, &Str>) -> Vec<FileChange> {
    let change = |line: &str| {
        let (time, rest) = line.split_once(',')?;
        let (handle, rest) = rest.split_once(',')?;
        // A path may hold commas.
        let marks = KINDS.iter().filter_map(|(mark, kind)| Some((rest.rfind(mark)?, mark, kind)));
        let (place, mark, kind) = marks.max()?;
        let handle = Str::from(handle);
        Some(FileChange {
            bundle: bundles.get(&handle).map(|bundle| Str::clone(bundle)).unwrap_or_default(),
            handle,
            file: rest[..place].into(),
            kind: (*kind).into(),
            details: rest[place + mark.len()..].into(),
            at: time_of(time)?,
        })
    };
    log.lines().rev().filter_map(change).take(MAX_FILE_CHANGES).collect()
}

/// The last run of each policy among the last two, since a host runs its updater and then its own.
pub fn runs(log: &str) -> Vec<PolicyRun> {
    let mut runs: Vec<PolicyRun> = log.lines().rev().filter_map(run).take(2).collect();
    runs.dedup_by(|a, b| a.policy == b.policy);
    runs
}

fn run(line: &str) -> Option<PolicyRun> {
    let (times, rest) = line.split_once(": Outcome of version ")?;
    let (started, ended) = times.split_once(',')?;
    let (policy, totals) = rest.rsplit_once(" (agent-")?;
    let mut shares = totals.split([' ', ',']).filter_map(percentage);
    Some(PolicyRun {
        policy: policy.into(),
        kept: shares.next()?,
        repaired: shares.next()?,
        not_kept: shares.next()?,
        started: time_of(started)?,
        ended: time_of(ended)?,
    })
}

pub fn percentage(text: &str) -> Option<f64> {
    text.trim().strip_suffix('%')?.parse().ok().filter(|number: &f64| number.is_finite())
}

fn time_of(seconds: &str) -> Option<Timestamp> {
    seconds.parse().ok().map(Timestamp::from_seconds)
}
