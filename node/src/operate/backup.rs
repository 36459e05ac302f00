//! `quorate backup`: a member's snapshot stream, verified and saved.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::builder::BoolishValueParser;
use quorate_storage::{Summary, Verifier};
use reqwest::Method;
use tempfile::NamedTempFile;

use crate::cli::progress;
use crate::client::ClientArgs;
use crate::signals;

const EXAMPLES: &str = "\
Examples:
  quorate backup quorate.backup
  quorate backup - | zstd >quorate.backup.zst";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct BackupArgs {
    /// The file to create, or - for standard output
    file: PathBuf,
    /// Replace the file if it exists, once the new backup is whole
    #[arg(long, env = "QUORATE_OVERWRITE", value_parser = BoolishValueParser::new())]
    overwrite: bool,
    /// Copy what this member has, which needs no quorum but may be stale
    #[arg(long, env = "QUORATE_LOCAL", value_parser = BoolishValueParser::new())]
    local: bool,
    #[command(flatten)]
    client: ClientArgs,
}

impl BackupArgs {
    pub async fn run(self) -> Result<()> {
        if self.file == Path::new("-") {
            let summary = self.download(&mut io::stdout().lock()).await?;
            eprintln!("Saved {summary}.");
            return Ok(());
        }
        let name = self.file.display();
        ensure!(self.overwrite || !self.file.exists(), "{name} exists; --overwrite replaces it");
        let folder = self.file.parent().filter(|parent| *parent != Path::new(""));
        let folder = folder.unwrap_or(Path::new("."));
        // Private from the start, and gone again unless it is whole.
        let mut draft = NamedTempFile::with_prefix_in(".quorate-backup-", folder)
            .with_context(|| format!("cannot create {name}"))?;
        let stop = signals::stop_requested()?;
        let summary = stop.run_until_cancelled(self.download(&mut draft)).await;
        let summary = summary.context("interrupted; no backup was saved")??;
        self.keep(draft, folder).with_context(|| format!("cannot save {name}"))?;
        println!("Saved {summary} to {name}.");
        Ok(())
    }

    async fn download(&self, output: &mut impl Write) -> Result<Summary> {
        let client = self.client.connect()?;
        let consistency = if self.local { "local" } else { "linearizable" };
        let request = client.request(Method::GET, &["cluster", "backup"]);
        let mut response =
            client.send(request.header("X-Quorate-Consistency", consistency)).await?;
        let mut verifier = Verifier::default();
        let bar = progress::bytes("Saving", response.content_length());
        while let Some(piece) = response.chunk().await.context("the backup broke off")? {
            bar.inc(piece.len() as u64);
            verifier.feed(&piece)?;
            output.write_all(&piece).context("cannot write the backup")?;
        }
        output.flush().context("cannot write the backup")?;
        Ok(verifier.finish()?)
    }

    fn keep(&self, draft: NamedTempFile, folder: &Path) -> io::Result<()> {
        draft.as_file().sync_all()?;
        if self.overwrite {
            draft.persist(&self.file)
        } else {
            draft.persist_noclobber(&self.file)
        }?;
        File::open(folder)?.sync_all()
    }
}
