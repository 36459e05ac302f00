//! Reads what CFEngine Community knows.
//!
//! `cf-promises` gives the policy, and the classes and variables that need no function called.
//! Everything about runs comes from the files that they left. `cf-agent` is never started.

mod logs;
mod policy;
mod tables;
mod verbose;

use std::collections::{BTreeMap, HashMap};
use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use quorate_model::cfengine::{NodeReport, Variable};
use quorate_model::{Str, Timestamp};

use super::program;

const USUAL_WORK_DIRS: [&str; 2] = ["/var/cfengine", "/var/lib/cfengine3"];
const POLICY: &str = "inputs/promises.cf";
/// Of a longer file, the end is read.
const MAX_OUTPUT_BYTES: u64 = 32 << 20;
const MAX_LOG_BYTES: u64 = 256 << 10;

/// A package's work directory counts once the host has a policy.
pub fn find_work_dir() -> Option<PathBuf> {
    USUAL_WORK_DIRS.into_iter().map(PathBuf::from).find(|dir| dir.join(POLICY).exists())
}

pub fn read(work_dir: &Path, report: &mut NodeReport) {
    let (output, ended) = latest_output(work_dir).unwrap_or_default();
    let declared = ask(work_dir, &["--show-classes", "--show-vars"]);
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

    report.promises = policy::parse(&ask(work_dir, &["--policy-output-format", "json-full"]));
    (report.outcomes, report.bundles) = verbose::parse(&output, ended);
    let defined = report.promises.iter().map(|it| (&it.handle, &it.bundle));
    let bundles: HashMap<&Str, &Str> =
        defined.chain(report.outcomes.iter().map(|it| (&it.handle, &it.bundle))).collect();
    let log = |name| tail(&work_dir.join(name), MAX_LOG_BYTES).unwrap_or_default();
    report.file_changes = logs::file_changes(&log("state/file_changes.log"), &bundles);
    report.runs = logs::runs(&log("promise_summary.log"));
}

fn ask(work_dir: &Path, arguments: &[&str]) -> String {
    let policy = work_dir.join(POLICY);
    if !policy.exists() {
        return String::new();
    }
    let mut command = program::command(work_dir.join("bin/cf-promises"));
    command.env("CFENGINE_TEST_OVERRIDE_WORKDIR", work_dir);
    // Functions such as execresult() would run the policy's commands.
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
