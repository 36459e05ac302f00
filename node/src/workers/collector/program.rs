//! Runs a program for its output.

use std::process::Stdio;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use tokio::io::AsyncReadExt;
use tokio::process::Command;
use tokio::runtime::Handle;
use tokio::time::timeout;

const PATIENCE: Duration = Duration::from_secs(60);
const MAX_OUTPUT_BYTES: u64 = 64 << 20;

/// A command with none of this node's environment.
pub fn command(program: impl AsRef<std::ffi::OsStr>) -> Command {
    let mut command = Command::new(program);
    command.env_clear().env("PATH", "/usr/local/bin:/usr/bin:/bin:/usr/sbin:/sbin");
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::null()).kill_on_drop(true);
    command
}

/// Blocks until the program has ended.
pub fn output(command: &mut Command) -> Result<String> {
    let outcome = Handle::current().block_on(async {
        timeout(PATIENCE, run(command)).await.with_context(|| format!("it ran for {PATIENCE:?}"))?
    });
    outcome.with_context(|| command.as_std().get_program().display().to_string())
}

/// For a program whose failure leaves only a gap in the report.
pub fn or_nothing(output: Result<String>) -> String {
    output.unwrap_or_else(|error| {
        tracing::warn!("could not collect some of this node's facts: {error:#}");
        String::new()
    })
}

async fn run(command: &mut Command) -> Result<String> {
    let (mut child, mut bytes) = (command.spawn()?, Vec::new());
    let stdout = child.stdout.take().context("it has no output")?;
    let length = stdout.take(MAX_OUTPUT_BYTES).read_to_end(&mut bytes).await?;
    ensure!((length as u64) < MAX_OUTPUT_BYTES, "it wrote {} MiB", MAX_OUTPUT_BYTES >> 20);
    let status = child.wait().await?;
    ensure!(status.success(), "it ended with {status}");
    Ok(String::from_utf8_lossy(&bytes).into())
}
