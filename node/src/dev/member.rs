//! One `quorate serve` that `quorate dev` runs.

use std::fs::{self, File};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::{ExitStatus, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use reqwest::Method;
use tokio::process::{Child, ChildStdin, Command};
use tokio_util::sync::CancellationToken;

use crate::client::{AUTHORITY_FILE, Client};

const POLL_PAUSE: Duration = Duration::from_millis(100);
/// Long enough to see the cluster go on without the member.
const RESTART_PAUSE: Duration = Duration::from_secs(10);
const STOP_TIMEOUT: Duration = Duration::from_secs(30);

pub struct Member {
    pub name: String,
    pub api: SocketAddr,
    pub data_dir: PathBuf,
    command: Command,
    process: Process,
}

struct Process {
    child: Child,
    /// The member stops when this closes, so it does even if we are killed.
    lifeline: Option<ChildStdin>,
    /// Where this run begins in the log.
    log_start: usize,
}

impl Member {
    pub fn start(
        name: String,
        api: SocketAddr,
        data_dir: PathBuf,
        mut command: Command,
    ) -> Result<Self> {
        command.args(["--name", &name, "--listen", &api.to_string(), "--stop-with-stdin"]);
        command.arg("--data-dir").arg(&data_dir).stdin(Stdio::piped()).kill_on_drop(true);
        // Ctrl-C is for us: the members are stopped from here.
        command.process_group(0);
        let process = Process::spawn(&mut command, data_dir.with_extension("log"))?;
        Ok(Self { name, api, data_dir, command, process })
    }

    pub fn pid(&self) -> u32 {
        self.process.child.id().unwrap_or_default()
    }

    pub fn log(&self) -> PathBuf {
        self.data_dir.with_extension("log")
    }

    /// Waits until the member is ready. It is an error, in its own words, if it exits first.
    pub async fn ready(&mut self) -> Result<()> {
        while self.probe().await.is_err() {
            if let Some(status) = self.process.child.try_wait()? {
                let log = fs::read(self.log()).unwrap_or_default();
                let said =
                    String::from_utf8_lossy(log.get(self.process.log_start..).unwrap_or(&[]));
                bail!("{} did not start ({status}):\n{}", self.name, said.trim_end());
            }
            tokio::time::sleep(POLL_PAUSE).await;
        }
        Ok(())
    }

    async fn probe(&self) -> Result<()> {
        let url = format!("https://{}", self.api).parse()?;
        let client = Client::trusting(url, &self.data_dir.join(AUTHORITY_FILE))?;
        client.send(client.request(Method::GET, &["ready"])).await.map(drop)
    }

    /// Starts the member again whenever it is killed or stopped, until `stop`. One that gives up
    /// by itself would only do so again.
    pub async fn supervise(&mut self, stop: &CancellationToken) -> Result<()> {
        while let Some(status) = stop.run_until_cancelled(self.process.child.wait()).await {
            let status: ExitStatus = status?;
            if status.code().is_some_and(|code| code != 0) {
                println!("{} gave up ({status}); see {}", self.name, self.log().display());
                break;
            }
            println!("{} ended ({status}), and starts again in {RESTART_PAUSE:?}.", self.name);
            if stop.run_until_cancelled(tokio::time::sleep(RESTART_PAUSE)).await.is_none() {
                break;
            }
            let log = self.log();
            self.process = Process::spawn(&mut self.command, log)?;
            println!("{} runs again, as process {}.", self.name, self.pid());
        }
        Ok(())
    }

    pub async fn stop(mut self) {
        self.process.lifeline = None;
        if tokio::time::timeout(STOP_TIMEOUT, self.process.child.wait()).await.is_err() {
            eprintln!("{} did not stop within {STOP_TIMEOUT:?}, and is killed.", self.name);
        }
    }
}

impl Process {
    fn spawn(command: &mut Command, log: PathBuf) -> Result<Process> {
        let opened = File::options().create(true).append(true).open(&log);
        let file = opened.with_context(|| format!("cannot write {}", log.display()))?;
        let log_start = usize::try_from(file.metadata()?.len())?;
        command.stdout(file.try_clone()?).stderr(file);
        let mut child = command.spawn().context("cannot start a member")?;
        Ok(Process { lifeline: child.stdin.take(), child, log_start })
    }
}
