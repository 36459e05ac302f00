//! The action `restart-process`: the member stops as for SIGTERM, and its program takes its place.

use std::env;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow};
use quorate_api::{Api, OwnCertificate};

use crate::config::ConfigArgs;

/// Set for a process that took the place of another.
const RESTARTED: &str = "QUORATE_RESTARTED";

/// What follows once a member has stopped in good order.
#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    Exit,
    Restart,
}

pub fn is_restarted() -> bool {
    env::var_os(RESTARTED).is_some()
}

/// Waits for a request to restart at which the member's files would let it start again.
pub async fn wanted(api: &Api, config: ConfigArgs, certificate: Option<Arc<OwnCertificate>>) {
    loop {
        api.node().restart_requested().await;
        let (name, config) = (api.cluster().name().to_owned(), config.clone());
        let certificate = certificate.clone();
        let check = move || -> Result<()> {
            config.load(&name, true)?;
            Ok(certificate.map_or(Ok(()), |certificate| certificate.reload())?)
        };
        match tokio::task::spawn_blocking(check).await.unwrap_or_else(|cause| Err(cause.into())) {
            Ok(()) => return,
            Err(cause) => tracing::error!("the member does not restart: {cause:#}"),
        }
    }
}

/// The file that this process was started from. It is found at the start, since an upgrade may
/// replace it.
pub struct Program(std::io::Result<PathBuf>);

impl Program {
    pub fn find() -> Self {
        Self(env::current_exe())
    }

    /// Keeps the process id, the arguments and the environment. Returns only if that fails.
    pub fn take_over(self) -> Result<()> {
        let file = self.0.context("cannot restart")?;
        tracing::info!("restarting");
        let mut arguments = env::args_os();
        let name = arguments.next().unwrap_or_default();
        let cause = Command::new(&file).arg0(name).args(arguments).env(RESTARTED, "1").exec();
        Err(anyhow!(cause).context(format!("cannot restart {}", file.display())))
    }
}
