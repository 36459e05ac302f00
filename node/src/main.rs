//! The `quorate` binary: the command line, and the wiring of a member.

mod cli;
mod client;
mod config;
mod console;
mod deploy;
mod dev;
mod import;
mod memory;
mod operate;
mod secrets;
mod serve;
mod signals;
mod workers;

use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::{CommandFactory, Parser, Subcommand};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// How long blocking work that nobody waits for any more may delay the exit.
const EXIT_GRACE: Duration = Duration::from_secs(2);

const FIRST_STEPS: &str = "\
Examples:
  quorate dev                          try it on this machine
  quorate login mon1:5665 mon2:5665    or use a cluster that is running
  quorate problems
  quorate ack web1/http -m 'Looking into it'";
const COMPLETION_EXAMPLES: &str = "\
Examples:
  source <(quorate completions bash)
  quorate completions zsh >~/.zfunc/_quorate
  quorate completions fish >~/.config/fish/completions/quorate.fish";

/// A replicated monitoring and configuration control plane
#[derive(Parser)]
#[command(name = "quorate", version, after_help = format!("{FIRST_STEPS}\n\n{}", cli::EXIT_CODES))]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    #[command(flatten)]
    Daily(cli::Command),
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
    /// Move in from another monitoring system
    #[command(subcommand)]
    Import(import::Command),
    /// Print a script that completes commands and flags in a shell
    #[command(after_help = COMPLETION_EXAMPLES)]
    Completions { shell: clap_complete::Shell },
}

impl Command {
    async fn run(self) -> Result<()> {
        match self {
            Self::Daily(command) => command.run().await,
            Self::Dev(arguments) => dev::run(arguments).await,
            Self::Serve(arguments) => serve::run(*arguments).await,
            Self::Config(command) => config::run(command).await,
            Self::Console(arguments) => console::run(arguments).await,
            Self::Cluster(command) => command.run().await,
            Self::Backup(arguments) => arguments.run().await,
            Self::Restore(arguments) => arguments.run(),
            Self::Recover(arguments) => arguments.run(),
            Self::Pki(command) => command.run().await,
            Self::Import(command) => command.run().await,
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "quorate", &mut script);
                print!("{}", String::from_utf8(script)?);
                Ok(())
            }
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
            cli::Exit::of(&error).into()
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
