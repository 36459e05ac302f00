//! The folder that the members share with the test: their configuration, the scripts that it
//! names, what those scripts write, and the switches of each member's simulated disk.

use std::{
    fs::{self, Permissions},
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};
use tokio::process::Command;

use super::{SLOTS, output_of};

/// See `disk.c`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DiskSwitch {
    Full,
    SyncFails,
    SyncHangs,
    SyncLies,
    PowerLost,
}

impl DiskSwitch {
    fn file_name(self) -> &'static str {
        match self {
            Self::Full => "full",
            Self::SyncFails => "sync-fails",
            Self::SyncHangs => "sync-hangs",
            Self::SyncLies => "sync-lies",
            Self::PowerLost => "power-lost",
        }
    }
}

const FILES: [(&str, &str); 6] = [
    ("disk.c", include_str!("disk.c")),
    ("main.conf", include_str!("../site/main.conf")),
    ("page.sh", include_str!("../site/page.sh")),
    ("probe.sh", include_str!("../site/probe.sh")),
    ("count.sh", include_str!("../site/count.sh")),
    ("pages", ""),
];

#[derive(Clone, Debug)]
pub struct Spool(PathBuf);

impl Spool {
    /// Fills `folder`, which the members know as `seen_as`. They may run as another user.
    pub async fn create(folder: &Path, seen_as: &Path) -> Result<Self> {
        let spool = Self(folder.to_owned());
        for folder in
            [folder.to_owned()].into_iter().chain((0..SLOTS).map(|node| spool.switches(node)))
        {
            fs::create_dir_all(&folder)?;
            fs::set_permissions(folder, Permissions::from_mode(0o777))?;
        }
        for (name, text) in FILES {
            fs::write(spool.path(name), text.replace("<spool>", &seen_as.to_string_lossy()))?;
            fs::set_permissions(spool.path(name), Permissions::from_mode(0o666))?;
        }
        let mut compile = Command::new("cc");
        output_of(
            compile
                .current_dir(folder)
                .args(["-shared", "-fPIC", "-o", "disk.so", "disk.c", "-ldl"]),
        )
        .await?;
        fs::set_permissions(spool.path("disk.so"), Permissions::from_mode(0o755))?;
        Ok(spool)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    pub fn switches(&self, node: usize) -> PathBuf {
        self.path(&format!("disk{node}"))
    }

    pub fn switch_on(&self, node: usize, switch: DiskSwitch) -> Result<()> {
        fs::write(self.switches(node).join(switch.file_name()), "")
            .context("switching a disk fault on")
    }

    pub fn switch_off(&self, node: usize, switch: DiskSwitch) -> Result<()> {
        fs::remove_file(self.switches(node).join(switch.file_name()))
            .context("switching a disk fault off")
    }
}
