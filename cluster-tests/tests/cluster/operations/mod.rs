//! What an operator does to a cluster, from its first start to its recovery.

mod backup;
mod certificates;
mod dev;
mod load;
mod members;
mod process;
pub mod routes;
mod start;

use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use anyhow::Result;

fn is_private(path: &Path) -> Result<bool> {
    Ok(path.metadata()?.permissions().mode() & 0o077 == 0)
}

#[track_caller]
fn assert_mentions(text: &str, wanted: &str) {
    assert!(text.contains(wanted), "{wanted:?} is not in:\n{text}");
}
