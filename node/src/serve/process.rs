//! The member as a process: its limits, and what it uses.

use std::fmt;
use std::fs;
use std::path::PathBuf;

use nix::sys::resource::{Resource, UsageWho, getrlimit, getrusage, setrlimit};
use nix::sys::statvfs::statvfs;
use nix::sys::time::TimeValLike;
use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, EncodeMetric};
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::gauge::ConstGauge;
use tokio_util::sync::CancellationToken;

/// Enough for every client, plugin and database file. Plugins inherit the limit, and some close
/// each possible descriptor, so it is not raised further.
const OPEN_FILES: u64 = 65_536;

pub fn raise_open_file_limit() {
    let raised = getrlimit(Resource::RLIMIT_NOFILE).and_then(|(soft, hard)| {
        setrlimit(Resource::RLIMIT_NOFILE, soft.max(OPEN_FILES.min(hard)), hard)
    });
    if let Err(cause) = raised {
        tracing::warn!(%cause, "cannot raise the limit on open files");
    }
}

pub fn stop_when_stdin_closes(stop: CancellationToken) {
    // Not one of tokio's threads: the runtime would wait for this read at the exit.
    std::thread::spawn(move || {
        let _stop = stop.drop_guard();
        std::io::copy(&mut std::io::stdin(), &mut std::io::sink())
    });
}

/// Metrics that are read from the system at each scrape. Those that it lacks are left out.
#[derive(Debug)]
pub struct Usage {
    pub data_dir: PathBuf,
}

impl Collector for Usage {
    fn encode(&self, mut encoder: DescriptorEncoder) -> fmt::Result {
        if let Ok(usage) = getrusage(UsageWho::RUSAGE_SELF) {
            let seconds = (usage.user_time() + usage.system_time()).num_microseconds() as f64 / 1e6;
            let metric = ConstCounter::new(seconds);
            let (name, help) = ("process_cpu_seconds", "Processor time used");
            metric.encode(encoder.encode_descriptor(name, help, None, metric.metric_type())?)?;
        }
        let open_files = fs::read_dir("/proc/self/fd").ok().map(|files| files.count() as f64);
        let disk = statvfs(&self.data_dir).ok();
        let free = disk.map(|disk| disk.blocks_available() as f64 * disk.fragment_size() as f64);
        for (name, help, value) in [
            ("process_resident_memory_bytes", "Memory in use", resident_bytes()),
            ("process_open_fds", "Open files and sockets", open_files),
            ("disk_available_bytes", "Free space for the data directory", free),
        ] {
            if let Some(metric) = value.map(ConstGauge::new) {
                metric.encode(encoder.encode_descriptor(
                    name,
                    help,
                    None,
                    metric.metric_type(),
                )?)?;
            }
        }
        Ok(())
    }
}

fn resident_bytes() -> Option<f64> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:"))?;
    Some(line.split_whitespace().next()?.parse::<f64>().ok()? * 1024.0)
}
