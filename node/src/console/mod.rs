//! `quorate console`.

use anyhow::{Result, bail};

#[derive(clap::Args)]
pub struct ConsoleArgs {}

pub async fn run(_arguments: ConsoleArgs) -> Result<()> {
    bail!("this build has no console")
}
