//! A child process that cannot outlive the test, however the test ends.

use std::{
    os::unix::process::CommandExt,
    process::{Child, Command, ExitStatus, Stdio},
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use nix::{
    sys::signal::{Signal, kill, killpg},
    unistd::Pid,
};

use super::poll::PATIENCE;

#[derive(Debug)]
pub struct Process {
    child: Child,
    /// Kills the group when its input closes, which happens even if the test is killed. It is
    /// in that group, so the group's id cannot pass to a stranger before we are done with it.
    watchdog: Child,
}

impl Process {
    pub fn spawn(command: &mut Command) -> Result<Self> {
        let watchdog = Command::new("sh")
            .args(["-c", "trap '' HUP INT TERM; read -r _; kill -KILL 0"])
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0)
            .spawn()
            .context("starting sh")?;
        let child = command.process_group(pid_of(&watchdog).as_raw()).spawn();
        Ok(Self {
            child: child.with_context(|| format!("starting {:?}", command.get_program()))?,
            watchdog,
        })
    }

    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    /// Does nothing if the process has ended.
    pub fn signal(&mut self, signal: Signal) -> Result<()> {
        if self.exit_status()?.is_none() {
            kill(pid_of(&self.child), signal)?;
        }
        Ok(())
    }

    pub fn exit_status(&mut self) -> Result<Option<ExitStatus>> {
        Ok(self.child.try_wait()?)
    }

    pub async fn exited(&mut self) -> Result<ExitStatus> {
        let start = Instant::now();
        loop {
            if let Some(status) = self.exit_status()? {
                return Ok(status);
            }
            ensure!(start.elapsed() < PATIENCE, "still running after {} s", PATIENCE.as_secs());
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = killpg(pid_of(&self.watchdog), Signal::SIGKILL);
        let _ = self.child.wait();
        let _ = self.watchdog.wait();
    }
}

fn pid_of(child: &Child) -> Pid {
    Pid::from_raw(child.id().cast_signed())
}
