//! The `quorate` binary: the command line, and the wiring of a member.

mod client;
mod config;
mod console;
mod deploy;
mod dev;
mod memory;
mod operate;
mod secrets;
mod serve;
mod signals;
mod workers;

use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::{Parser, Subcommand};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// How long blocking work that nobody waits for any more may delay the exit.
const EXIT_GRACE: Duration = Duration::from_secs(2);

/// A replicated monitoring and configuration control plane
#[derive(Parser)]
#[command(name = "quorate", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a local cluster with the example site
    Dev(dev::DevArgs),
    /// Run one member, satellite or agent
    Serve(Box<serve::ServeArgs>),
    /// Check or deploy configuration
    #[command(subcommand)]
    Config(config::Command),
    /// Evaluate the configuration language, here or on a member
    Console(console::ConsoleArgs),
    /// Show or change the members
    #[command(subcommand)]
    Cluster(operate::ClusterCommand),
    /// Save a consistent copy of a running cluster to a file
    Backup(operate::BackupArgs),
    /// Fill an empty data directory from a backup, to found a new cluster
    Restore(operate::RestoreArgs),
    /// Make a stopped member a cluster of its own, after a majority is lost for good
    Recover(operate::RecoverArgs),
    /// Export the cluster's authority, or issue a client certificate or a ticket
    #[command(subcommand)]
    Pki(operate::PkiCommand),
}

impl Command {
    async fn run(self) -> Result<()> {
        match self {
            Self::Dev(arguments) => dev::run(arguments).await,
            Self::Serve(arguments) => serve::run(*arguments).await,
            Self::Config(command) => config::run(command).await,
            Self::Console(arguments) => console::run(arguments).await,
            Self::Cluster(command) => command.run().await,
            Self::Backup(arguments) => arguments.run().await,
            Self::Restore(arguments) => arguments.run(),
            Self::Recover(arguments) => arguments.run(),
            Self::Pki(command) => command.run().await,
        }
    }
}

fn main() -> ExitCode {
    memory::avoid_huge_pages();
    let command = Cli::parse().command;
    if matches!(command, Command::Serve(_)) {
        memory::tune_allocators();
    } else {
        signals::end_quietly_on_closed_output();
    }
    match run(command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if error.is::<serve::Logged>() => ExitCode::FAILURE,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn run(command: Command) -> Result<()> {
    quorate_model::period::set_time_zone(jiff::tz::TimeZone::system());
    #[expect(deprecated, reason = "ring is the one provider of the whole tree")]
    let provider = rustls::crypto::ring::default_provider();
    // This fails only if a provider is installed already.
    provider.install_default().ok();
    let runtime = tokio::runtime::Runtime::new().context("cannot start threads")?;
    let outcome = runtime.block_on(command.run());
    runtime.shutdown_timeout(EXIT_GRACE);
    outcome
}
