//! `quorate import icinga`: copies a running Icinga 2 into a cluster. Icinga is only read.
//!
//! The order follows from what needs what: packages, the objects that clients made or modified,
//! and then the states with their acknowledgements, comments and downtimes.

mod objects;
mod packages;
mod report;
mod requests;
mod source;
mod states;

use anyhow::Result;
use reqwest::Method;

use self::report::Report;
use self::source::{Inventory, SourceArgs};
use crate::cli::{Exit, Output, print_json};
use crate::client::{Client, ClientArgs};

const EXAMPLES: &str = "\
Deploy Icinga's own files first, which its API does not serve:
  quorate config apply /etc/icinga2/icinga2.conf

Examples:
  quorate import icinga icinga1:5665 --icinga-ca /var/lib/icinga2/certs/ca.crt --dry-run
  quorate import icinga 127.0.0.1:5665 --icinga-ca ca.crt --icinga-name icinga1.example.org";

#[derive(clap::Subcommand)]
pub enum Command {
    /// Copy a running Icinga's packages, API-made objects, states, comments and downtimes
    Icinga(IcingaArgs),
}

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct IcingaArgs {
    #[command(flatten)]
    source: SourceArgs,
    /// Change nothing, and report what would be copied
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    client: ClientArgs,
}

/// What the steps share.
struct Import {
    icinga: Client,
    quorate: Client,
    dry_run: bool,
    report: Report,
}

impl Command {
    pub async fn run(self) -> Result<()> {
        let Self::Icinga(IcingaArgs { source, dry_run, output, client }) = self;
        let quorate = client.connect()?;
        // The last step needs the built-in user, as this does. Find out before anything is changed.
        quorate.send(quorate.request(Method::GET, &["cluster", "status"])).await?;
        let icinga = source.connect().await?;
        let mut import = Import { icinga, quorate, dry_run, report: Report::new(dry_run) };

        let inventory = Inventory::read(&import.icinga, &mut import.report).await?;
        let expected = packages::copy(&mut import).await?;
        let present = objects::copy(&mut import, &inventory, &expected).await?;
        states::copy(&mut import, &inventory, &present).await?;

        let report = import.report;
        if output.is_json() {
            print_json(&report)?;
        } else {
            print!("{report}");
        }
        match report.left_behind.len() {
            0 => Ok(()),
            count => Err(Exit::Partial.because(format!("left behind: {count}"))),
        }
    }
}

/// An answer in which a member refuses one thing, and which therefore belongs in the report.
async fn verdict(
    client: &Client,
    request: reqwest::RequestBuilder,
) -> Result<Result<serde_json::Value, String>> {
    let response = client.exchange(request).await?;
    let status = response.status();
    if !status.is_success() && !matches!(status.as_u16(), 400 | 409 | 413 | 422 | 500) {
        return Err(crate::client::refusal(response).await);
    }
    let mut answer: serde_json::Value = response.json().await?;
    if status.is_success() {
        return Ok(Ok(answer["results"].take()));
    }
    let first = &answer["results"][0];
    let words =
        [&first["verdict"]["log"], &first["errors"][0], &first["status"], &answer["status"]];
    Ok(Err(words.into_iter().find_map(|it| it.as_str()).unwrap_or(status.as_str()).trim().into()))
}
