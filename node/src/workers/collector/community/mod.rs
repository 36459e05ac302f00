//! Reads what CFEngine Community knows.
//!
//! `cf-promises` gives what of the policy needs no function called, since a function such as
//! `execresult` runs commands. The rest comes from the files that runs have left. `cf-agent` is
//! never started.

mod logs;
mod policy;
mod tables;
mod verbose;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use anyhow::Result;
use quorate_model::cfengine::{NodeReport, Variable};
use quorate_model::{Str, Timestamp};

use super::program;

const USUAL_WORK_DIRS: [&str; 2] = ["/var/cfengine", "/var/lib/cfengine3"];
const POLICY: &str = "inputs/promises.cf";
const EMPTY_POLICY: &str = "bundle common quorate { }\n";
const SHOW_TABLES: &[&str] = &["--show-classes", "--show-vars"];
/// Of a longer file, the end is read.
const MAX_OUTPUT_BYTES: u64 = 32 << 20;
const MAX_LOG_BYTES: u64 = 256 << 10;

/// A package's work directory counts once the host has a policy.
pub fn find_work_dir() -> Option<PathBuf> {
    USUAL_WORK_DIRS.into_iter().map(PathBuf::from).find(|dir| dir.join(POLICY).exists())
}

pub fn read(work_dir: &Path, report: &mut NodeReport) {
    let (output, ended) = latest_output(work_dir).unwrap_or_default();
    let (declared, json) = describe_policy(work_dir);
    let mut variables = BTreeMap::new();
    let mut keep = |found: Vec<Variable>| {
        let name = |it: &Variable| (it.namespace.clone(), it.bundle.clone(), it.name.clone());
        for items in found.chunk_by(|a, b| name(a) == name(b)) {
            variables.insert(name(&items[0]), items.to_vec());
        }
    };
    keep(std::mem::take(&mut report.variables));
    // A run has called the policy's functions, so its values come last, and stay.
    for text in [&declared, &output] {
        let (classes, found) = tables::parse(text);
        report.classes.extend(classes);
        keep(found);
    }
    report.variables = variables.into_values().flatten().collect();

    let run = verbose::parse(&output, ended);
    (report.outcomes, report.bundles) = (run.outcomes, run.bundles);
    report.promises = policy::parse(&json);
    let known: HashSet<Str> = report.promises.iter().map(|it| it.handle.clone()).collect();
    report.promises.extend(run.promises.into_iter().filter(|it| !known.contains(&it.handle)));
    let bundles: HashMap<&Str, &Str> =
        report.promises.iter().map(|it| (&it.handle, &it.bundle)).collect();
    let log = |name| tail(&work_dir.join(name), MAX_LOG_BYTES).unwrap_or_default();
    report.file_changes = logs::file_changes(&log("state/file_changes.log"), &bundles);
    report.runs = logs::runs(&log("promise_summary.log"));
}

/// The tables of classes and variables, and the policy as JSON if it loads.
fn describe_policy(work_dir: &Path) -> (String, String) {
    let policy = work_dir.join(POLICY);
    if !policy.exists() {
        return Default::default();
    }
    if let Ok(tables) = ask(work_dir, &policy, SHOW_TABLES) {
        let json = ask(work_dir, &policy, &["--policy-output-format", "json-full"]);
        return (tables, program::or_nothing(json));
    }
    // The stock policy needs functions to find its files. The host's own classes need no policy.
    let ask_without_policy = || -> Result<String> {
        let empty = tempfile::NamedTempFile::new()?;
        fs::write(&empty, EMPTY_POLICY)?;
        ask(work_dir, empty.path(), SHOW_TABLES)
    };
    (program::or_nothing(ask_without_policy()), String::new())
}

fn ask(work_dir: &Path, policy: &Path, arguments: &[&str]) -> Result<String> {
    let mut command = program::command(work_dir.join("bin/cf-promises"));
    command.env("CFENGINE_TEST_OVERRIDE_WORKDIR", work_dir);
    program::output(command.arg("--eval-functions=no").arg("--file").arg(policy).args(arguments))
}

/// What the last finished run printed, as `cf-execd` has saved it, and when it ended.
fn latest_output(work_dir: &Path) -> Option<(String, Timestamp)> {
    let entries = fs::read_dir(work_dir.join("outputs")).ok()?.flatten();
    let dated = entries.filter_map(|entry| {
        let metadata = entry.metadata().ok().filter(fs::Metadata::is_file)?;
        Some((Timestamp::from(metadata.modified().ok()?), entry.path()))
    });
    let mut files: Vec<_> = dated.collect();
    files.sort();
    files.into_iter().rev().take(2).find_map(|(ended, path)| {
        let text = tail(&path, MAX_OUTPUT_BYTES).filter(|text| verbose::is_finished(text))?;
        Some((text, ended))
    })
}

/// The whole lines among the last `max_bytes` of a file.
fn tail(path: &Path, max_bytes: u64) -> Option<String> {
    let (mut file, mut bytes) = (File::open(path).ok()?, Vec::new());
    let skipped = file.metadata().ok()?.len().saturating_sub(max_bytes);
    file.seek(SeekFrom::Start(skipped)).ok()?;
    file.take(max_bytes).read_to_end(&mut bytes).ok()?;
    let text = String::from_utf8_lossy(&bytes);
    Some(if skipped > 0 { text.split_once('\n')?.1.to_owned() } else { text.into_owned() })
}
