//! A member's log, on standard error.

use std::io::{IsTerminal, stderr};

use anyhow::{Context, Result, ensure};
use clap::{Args, ValueEnum};
use tracing_subscriber::EnvFilter;
use tracing_subscriber::filter::LevelFilter;

/// openraft reports each failed attempt to reach a peer. The member says once what that means.
const QUIET_LIBRARIES: &str = "openraft=off,h2=warn,hyper_util=warn,rustls=error";

#[derive(Args)]
pub struct LogArgs {
    /// Lines of text, or one JSON object to a line
    #[arg(long, env = "QUORATE_LOG_FORMAT", value_name = "FORMAT", default_value = "text")]
    log_format: Format,
    /// error, warn, info, debug or trace, and exceptions such as info,quorate_raft=debug
    #[arg(long, env = "QUORATE_LOG_LEVEL", value_name = "LEVEL", default_value = "info")]
    log_level: String,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Format {
    Text,
    Json,
}

impl LogArgs {
    pub fn install(&self) -> Result<Format> {
        // A misspelt level would pass for a module's name, and silence everything else.
        for level in self.log_level.split(',').filter(|part| !part.contains('=')) {
            ensure!(level.parse::<LevelFilter>().is_ok(), "--log-level: {level:?} is not a level");
        }
        let directives = format!("{QUIET_LIBRARIES},{}", self.log_level);
        let filter = EnvFilter::builder().parse(directives).context("--log-level")?;
        // A log that cannot be written, as on a full disk, must not take the member down.
        let log = tracing_subscriber::fmt()
            .with_env_filter(filter)
            .with_writer(stderr)
            .log_internal_errors(false);
        let colour = stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
        match self.log_format {
            Format::Text => log.with_ansi(colour).with_target(false).init(),
            Format::Json => log.json().flatten_event(true).init(),
        }
        Ok(self.log_format)
    }
}

/// Stands for an error that is in the log already.
#[derive(Debug, thiserror::Error)]
#[error("see the log")]
pub struct Logged;

impl Format {
    /// Why a member ended is its most important record, so a log in JSON gets that in JSON too.
    pub fn report(self, error: anyhow::Error) -> anyhow::Error {
        if matches!(self, Self::Text) || !tracing::enabled!(tracing::Level::ERROR) {
            return error;
        }
        tracing::error!("{error:#}");
        Logged.into()
    }
}
