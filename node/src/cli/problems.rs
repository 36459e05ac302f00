//! `quorate problems`: what needs a person.

use anyhow::Result;
use quorate_model::ObjectType;
use serde_json::json;

use super::objects::{self, STATUS_ATTRS};
use super::{Exit, Output, get, print_json};
use crate::client::ClientArgs;

const EXAMPLES: &str = "\
Examples:
  quorate problems
  quorate problems --all --filter '\"databases\" in host.groups'
  quorate problems --check >/dev/null && ./deploy";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct ProblemsArgs {
    /// Also those that are acknowledged, in a downtime, or on a host that is down
    #[arg(short, long)]
    all: bool,
    /// Only on the hosts for which this expression holds
    #[arg(short, long, value_name = "EXPRESSION")]
    filter: Option<String>,
    /// Exit with 8 if any is listed
    #[arg(long)]
    check: bool,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    client: ClientArgs,
}

impl ProblemsArgs {
    pub async fn run(self) -> Result<()> {
        let client = self.client.connect()?;
        let unhandled = if self.all { "" } else { " && !obj.handled" };
        let narrowed = self.filter.as_ref().map(|it| format!(" && ({it})")).unwrap_or_default();
        let filter = format!("obj.problem{unhandled}{narrowed}");
        let parameters = json!({ "filter": filter, "attrs": STATUS_ATTRS });
        let mut found = objects::list(&client, ObjectType::Host, &parameters).await?;
        found.extend(objects::list(&client, ObjectType::Service, &parameters).await?);
        // A host that is down is as grave as a critical service, and explains more.
        found.sort_by(|one, other| {
            let rank = |it: &objects::Listed| {
                let host_bonus = if it.r#type == "Host" { 128.0 } else { 0.0 };
                it.number("severity") + host_bonus
            };
            rank(other).total_cmp(&rank(one))
        });
        if self.output.is_json() {
            print_json(&found)?;
        } else if found.is_empty() {
            eprintln!("No {}problems.", if self.all { "" } else { "unhandled " });
        } else {
            print!("{}", get::table(ObjectType::Service, &found));
        }
        if self.check && !found.is_empty() {
            return Err(Exit::Problems.because(format!("problems: {}", found.len())));
        }
        Ok(())
    }
}
