//! Finding which of our processes opened a loopback connection, from `/proc`.

use std::{fs, path::Path};

/// The index in `pids` of the process whose socket goes from port `from` to port `to`.
pub fn find(pids: &[Option<u32>], from: u16, to: u16) -> Option<usize> {
    // The kernel's table can skip a row when it changes while being read.
    let inode = (0..3).find_map(|_| inode_of(from, to))?;
    let socket = format!("socket:[{inode}]");
    pids.iter().position(|pid| pid.is_some_and(|pid| holds(pid, Path::new(&socket))))
}

fn inode_of(from: u16, to: u16) -> Option<String> {
    let (local, remote) = (format!(":{from:04X}"), format!(":{to:04X}"));
    fs::read_to_string("/proc/net/tcp").ok()?.lines().find_map(|row| {
        let mut fields = row.split_ascii_whitespace().skip(1);
        let matches = fields.next()?.ends_with(&local) && fields.next()?.ends_with(&remote);
        matches.then(|| fields.nth(6))?.filter(|inode| *inode != "0").map(String::from)
    })
}

fn holds(pid: u32, socket: &Path) -> bool {
    let descriptors = fs::read_dir(format!("/proc/{pid}/fd")).into_iter().flatten().flatten();
    descriptors.filter_map(|entry| fs::read_link(entry.path()).ok()).any(|target| target == socket)
}
