//! `quorate config`, and the config that `serve` starts with.

use anyhow::{Result, bail};

#[derive(clap::Subcommand)]
pub enum Command {}

pub async fn run(command: Command) -> Result<()> {
    match command {}
}

#[derive(clap::Args)]
pub struct ConfigArgs {
    /// The config file to submit
    #[arg(long, env = "QUORATE_CONFIG", value_name = "FILE")]
    config: Option<std::path::PathBuf>,
}

pub enum LoadedConfig {}

impl ConfigArgs {
    /// Reads and validates the files. It runs before anything is bound or written.
    pub fn load(&self, _member_name: &str) -> Result<Option<LoadedConfig>> {
        match &self.config {
            Some(file) => bail!("cannot load {}: this build has no compiler", file.display()),
            None => Ok(None),
        }
    }
}

impl LoadedConfig {
    /// `HOST:PORT`, if an ApiListener sets either.
    pub fn listen_address(&self) -> Option<String> {
        match *self {}
    }
}
