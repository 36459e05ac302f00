//! `quorate restore` and `quorate recover`: the two ways to found a new cluster on old data.

use std::fs::{File, Metadata};
use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use quorate_storage::{Store, Verifier};

use crate::cli::progress;

const READ_BYTES: usize = 256 << 10;
const NEXT_STEPS: &str = "Start this member: it founds a new cluster of one. Then start the others \
                          on empty data directories, with --peers naming it.";

const EXAMPLES: &str = "\
Examples:
  quorate restore quorate.backup --check
  quorate restore quorate.backup --data-dir /var/lib/quorate";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct RestoreArgs {
    /// A file from `quorate backup`, or - for standard input
    file: PathBuf,
    /// The data directory of the new cluster's first member; it must be empty or missing
    #[arg(long, env = "QUORATE_DATA_DIR", value_name = "DIR", required_unless_present = "check")]
    data_dir: Option<PathBuf>,
    /// Only verify the file
    #[arg(long)]
    check: bool,
}

impl RestoreArgs {
    pub fn run(self) -> Result<()> {
        let name = self.file.display();
        let input: Box<dyn io::Read> = if self.file == Path::new("-") {
            Box::new(io::stdin())
        } else {
            Box::new(File::open(&self.file).with_context(|| format!("cannot read {name}"))?)
        };
        let length = self.file.metadata().ok().filter(Metadata::is_file).map(|file| file.len());
        let input = progress::bytes("Reading", length).wrap_read(input);
        let input = BufReader::with_capacity(READ_BYTES, input);
        let Some(data_dir) = self.data_dir.filter(|_| !self.check) else {
            let mut verifier = Verifier::default();
            let summary =
                pour(input, |piece| verifier.feed(piece)).and_then(|()| Ok(verifier.finish()?));
            println!(
                "{name} is whole: {}.",
                summary.with_context(|| format!("cannot use {name}"))?
            );
            return Ok(());
        };
        let restore = || {
            let mut restore = quorate_storage::Restore::begin(&data_dir)?;
            pour(input, |piece| restore.feed(piece))?;
            anyhow::Ok(restore.finish()?)
        };
        let summary = restore().with_context(|| format!("cannot restore {name}"))?;
        println!("Restored {summary} into {}.\n{NEXT_STEPS}", data_dir.display());
        Ok(())
    }
}

fn pour(
    mut input: impl BufRead,
    mut feed: impl FnMut(&[u8]) -> quorate_storage::Result<()>,
) -> Result<()> {
    loop {
        let piece = input.fill_buf()?;
        let length = piece.len();
        if length == 0 {
            return Ok(());
        }
        feed(piece)?;
        input.consume(length);
    }
}

#[derive(clap::Args)]
pub struct RecoverArgs {
    /// The data directory of the surviving member with the highest revision
    #[arg(long, env = "QUORATE_DATA_DIR", value_name = "DIR")]
    data_dir: PathBuf,
    /// Confirm that the other members are gone, and with them any write that only they had
    #[arg(long)]
    accept_data_loss: bool,
}

impl RecoverArgs {
    pub fn run(self) -> Result<()> {
        let name = self.data_dir.display();
        ensure!(Store::exists(&self.data_dir), "{name} is not the data directory of a member");
        ensure!(
            self.accept_data_loss,
            "recovery makes {name} a new cluster of one. Writes that only the other members have \
             are lost, and should a majority of them return, there are two clusters. To go ahead, \
             pass --accept-data-loss"
        );
        let revision = quorate_raft::recover(&Store::open(&self.data_dir)?)?;
        println!("Recovered {name} at revision {revision}.\n{NEXT_STEPS}");
        Ok(())
    }
}
