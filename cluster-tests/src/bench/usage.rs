//! What servers use of the machine, as `/proc` tells it.

use std::{fs, path::Path, time::Duration};

/// The unit of the times in `/proc/PID/stat`, on every architecture that Debian runs on.
const TICK: Duration = Duration::from_millis(10);

/// Some processes and all their descendants.
#[derive(Clone)]
pub struct Processes(pub Vec<u32>);

impl Processes {
    /// The processor time used so far, with that of children that have ended.
    pub fn cpu(&self) -> Duration {
        let ticks = |pid: u32| stat(pid).iter().skip(11).take(4).sum::<u32>();
        TICK * self.family().into_iter().map(ticks).sum::<u32>()
    }

    /// The resident memory of the largest process.
    pub fn resident_megabytes(&self) -> f64 {
        self.largest("VmRSS:")
    }

    /// The most resident memory that any of the processes has had.
    pub fn peak_megabytes(&self) -> f64 {
        self.largest("VmHWM:")
    }

    fn largest(&self, label: &str) -> f64 {
        let kibibytes = |pid: u32| -> Option<f64> {
            let status = fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
            status.split_once(label)?.1.split_whitespace().next()?.parse().ok()
        };
        self.family().into_iter().filter_map(kibibytes).fold(0.0, f64::max) * 1024.0 / 1e6
    }

    fn family(&self) -> Vec<u32> {
        let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
        let pids = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
        let parents: Vec<(u32, u32)> =
            pids.filter_map(|pid| Some((pid, *stat(pid).get(1)?))).collect();
        let (mut family, mut next) = (self.0.clone(), 0);
        while let Some(&member) = family.get(next) {
            let children = parents.iter().filter(|(_, parent)| *parent == member);
            family.extend(children.map(|(child, _)| child));
            next += 1;
        }
        family
    }
}

/// The fields that follow the process's name. Those that are no small numbers read as 0.
fn stat(pid: u32) -> Vec<u32> {
    let text = fs::read_to_string(format!("/proc/{pid}/stat")).unwrap_or_default();
    let fields = text.rsplit_once(')').unwrap_or_default().1.split_whitespace();
    fields.map(|field| field.parse().unwrap_or(0)).collect()
}

pub fn disk_megabytes(folder: &Path) -> f64 {
    let size = |entry: fs::DirEntry| match entry.metadata() {
        Ok(found) if found.is_dir() => disk_megabytes(&entry.path()),
        Ok(found) => found.len() as f64 / 1e6,
        Err(_) => 0.0,
    };
    fs::read_dir(folder).into_iter().flatten().flatten().map(size).sum()
}
