//! Where the members run, and the levers that faults pull. Local processes and containers offer
//! the same ones.

mod compose;
mod local;
mod spool;

use std::path::Path;

use anyhow::{Context, Result, ensure};
use tokio::process::Command;

pub use self::{
    compose::Compose,
    local::Local,
    spool::{DiskSwitch, Spool},
};
use crate::{Client, Link};

/// Nodes `0..FOUNDERS` are the cluster. The other slots are for faults that need five members.
pub const FOUNDERS: usize = 3;
pub const SLOTS: usize = 5;
/// The one satellite comes after the members' slots.
pub const SATELLITE: usize = SLOTS;
pub const SATELLITE_NAME: &str = "sat1";
pub const NODES: usize = SLOTS + 1;

/// It follows from the `ticket_salt` of the site.
fn satellite_ticket() -> String {
    quorate_raft::ticket(SATELLITE_NAME, "salt-for-chaos")
}

/// So small that a fault can soon push a member's place out of the log.
pub const LOG_RETENTION_BYTES: usize = 1 << 20;

/// The condition of the link from one node to another.
pub type Wire = (usize, usize, Link);

pub trait Testbed {
    fn name(&self, node: usize) -> String;
    /// Stays valid when the node restarts.
    fn client(&self, node: usize) -> Result<Client>;
    fn spool(&self) -> &Spool;
    /// Where logs and histories are kept.
    fn evidence(&self) -> &Path;

    async fn start(&mut self, nodes: &[usize]) -> Result<()>;
    async fn kill(&mut self, nodes: &[usize]) -> Result<()>;
    /// Sends SIGTERM and does not wait.
    async fn terminate(&mut self, node: usize) -> Result<()>;
    /// Waits for a node to end by itself, and returns its exit code.
    async fn exited(&mut self, node: usize) -> Result<i32>;
    async fn pause(&mut self, node: usize) -> Result<()>;
    async fn resume(&mut self, node: usize) -> Result<()>;
    /// Empties the data directory of a node that is down.
    async fn wipe(&mut self, node: usize) -> Result<()>;
    /// Both ends of each wire must be up. Only the receiving end of a slowed one may be paused.
    async fn disturb(&mut self, wires: &[Wire]) -> Result<()>;
    async fn heal(&mut self) -> Result<()>;
    async fn log(&self, node: usize) -> Result<String>;
    /// Ends the members and removes all but the evidence.
    async fn dismantle(self) -> Result<()>;
}

/// Runs a tool that must succeed, and returns what it printed.
async fn output_of(command: &mut Command) -> Result<String> {
    let output = command.kill_on_drop(true).output().await;
    let output = output.with_context(|| format!("running {:?}", command.as_std().get_program()))?;
    let (stdout, stderr) =
        (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
    ensure!(
        output.status.success(),
        "{:?} ended with {}:\n{stdout}{stderr}",
        command.as_std(),
        output.status
    );
    Ok(stdout.trim().to_owned())
}
