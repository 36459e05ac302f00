//! This node's vitals, from the kernel.

use std::collections::BTreeSet;
use std::fs;
use std::os::unix::fs::MetadataExt;

use quorate_model::cfengine::vitals::Sample;

use super::read_text;

const MEMORY: [(&str, &str); 5] = [
    ("mem_total", "MemTotal:"),
    ("mem_free", "MemFree:"),
    ("mem_cached", "Cached:"),
    ("mem_swap", "SwapTotal:"),
    ("mem_freeswap", "SwapFree:"),
];

/// What the kernel counts from its start. The default stands for that start.
#[derive(Clone, Copy, Default)]
pub struct Counters {
    ticks: f64,
    idle_ticks: f64,
    /// Reads and writes.
    disks: Option<[f64; 2]>,
}

impl Counters {
    pub fn read() -> Self {
        let stat = read_text("/proc/stat");
        // Guests' time, in the later columns, is counted in the first ones too.
        let ticks: Vec<f64> = numbers(stat.lines().next().unwrap_or_default()).take(8).collect();
        let mut disks = None;
        for disk in fs::read_dir("/sys/block").into_iter().flatten().flatten() {
            // Loop and mapped devices would count their disks' work again.
            if disk.path().join("device").exists() {
                let stat = fs::read_to_string(disk.path().join("stat")).unwrap_or_default();
                let column = |index| numbers(&stat).nth(index).unwrap_or_default();
                let [reads, writes] = disks.unwrap_or([0.0; 2]);
                disks = Some([reads + column(0), writes + column(4)]);
            }
        }
        Self { ticks: ticks.iter().sum(), idle_ticks: ticks.iter().skip(3).take(2).sum(), disks }
    }
}

fn numbers(line: &str) -> impl Iterator<Item = f64> {
    line.split_whitespace().filter_map(|word| word.parse().ok())
}

pub fn measure(before: Counters, now: Counters) -> Vec<Sample> {
    let mut samples = Vec::new();
    let mut add = |id: &str, units: &str, value: Option<f64>| {
        if let Some(value) = value.filter(|value| value.is_finite() && *value >= 0.0) {
            let value = (value * 1e4).round() / 1e4;
            samples.push(Sample { id: id.into(), units: units.into(), value });
        }
    };

    let idle = (now.idle_ticks - before.idle_ticks) / (now.ticks - before.ticks);
    add("cpu", "percent", Some(100.0 * (1.0 - idle)));
    add("loadavg", "jobs", numbers(&read_text("/proc/loadavg")).nth(1));
    if let Some((before, now)) = before.disks.zip(now.disks) {
        add("io_reads", "reads", Some(now[0] - before[0]));
        add("io_writes", "writes", Some(now[1] - before[1]));
    }

    let memory = read_text("/proc/meminfo");
    for (id, label) in MEMORY {
        let kib = memory.lines().find_map(|line| numbers(line.strip_prefix(label)?).next());
        add(id, "megabytes", kib.map(|kib| kib / 1024.0));
    }
    let root = nix::sys::statvfs::statvfs("/").ok();
    add(
        "diskfree",
        "percent",
        root.map(|it| 100.0 * it.blocks_available() as f64 / it.blocks() as f64),
    );

    let owners = process_owners();
    if !owners.is_empty() {
        let of_root = owners.iter().filter(|owner| **owner == 0).count();
        add("rootprocs", "processes", Some(of_root as f64));
        add("otherprocs", "processes", Some((owners.len() - of_root) as f64));
        add("users", "users", Some(BTreeSet::from_iter(owners).len() as f64));
    }
    samples
}

fn process_owners() -> Vec<u32> {
    let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
    let processes =
        entries.filter(|it| it.file_name().as_encoded_bytes().iter().all(u8::is_ascii_digit));
    processes.filter_map(|process| Some(process.metadata().ok()?.uid())).collect()
}
