//! `quorate config`, and the config that `serve` starts with.

mod check;
mod disk;
mod main_file;
mod remote;

use anyhow::Result;
pub use disk::Disk;
pub use main_file::{ConfigArgs, LoadedConfig, ReadArgs, context};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Validate a main file offline. No check is run
    Check(check::CheckArgs),
    /// Deploy a main file, or a directory as a package
    Apply(remote::UploadArgs),
    /// Show what `apply` would add, change and remove
    Diff(remote::UploadArgs),
    /// Activate an earlier stage again
    Rollback(remote::RollbackArgs),
    /// List the latest deployments
    History(remote::HistoryArgs),
}

pub async fn run(command: Command) -> Result<()> {
    match command {
        Command::Check(arguments) => arguments.run(),
        Command::Apply(arguments) => arguments.run(false).await,
        Command::Diff(arguments) => arguments.run(true).await,
        Command::Rollback(arguments) => arguments.run().await,
        Command::History(arguments) => arguments.run().await,
    }
}

/// Writes to standard output. A reader that has seen enough, such as `head`, is no error.
fn print(write: impl FnOnce(&mut dyn std::io::Write) -> std::io::Result<()>) -> Result<()> {
    use std::io::{BufWriter, ErrorKind, Write, stdout};
    let mut output = BufWriter::new(stdout().lock());
    match write(&mut output).and_then(|()| output.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}
