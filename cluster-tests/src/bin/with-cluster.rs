//! Runs a command beside a fresh cluster of three, for tests of clients in other languages.
//!
//! The command finds `LEADER_URL`, `FOLLOWER_URL`, `QUORATE_PASSWORD` and `QUORATE_CA` in its environment.

use anyhow::{Context, Result, ensure};
use quorate_cluster_tests::{ADMIN_PASSWORD, Cluster};
use tokio::process::Command;

const CONFIG: &str = r#"
object CheckCommand "idle" { command = [ "/bin/true" ] }
template Host "quiet-host" { check_command = "idle"; enable_active_checks = false }
apply Service "heartbeat" { check_command = "idle"; enable_active_checks = false; assign where true }
"#;

#[tokio::main]
async fn main() -> Result<()> {
    let mut arguments = std::env::args_os().skip(1);
    let program = arguments.next().context("usage: with-cluster COMMAND [ARGUMENT...]")?;
    let cluster = Cluster::builder(3).config(CONFIG).start().await?;
    let (leader, follower) = (cluster.leader().await?, cluster.follower().await?);
    let status = Command::new(&program)
        .args(arguments)
        .env("LEADER_URL", cluster.client(leader).url())
        .env("FOLLOWER_URL", cluster.client(follower).url())
        .env("QUORATE_PASSWORD", ADMIN_PASSWORD)
        .env("QUORATE_CA", cluster.node(follower).ca_file())
        .status()
        .await
        .with_context(|| format!("running {}", program.display()))?;
    ensure!(status.success(), "{} ended with {status}", program.display());
    cluster.finish_quietly();
    Ok(())
}
