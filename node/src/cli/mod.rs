//! The commands of an operator's day, and the look that all commands share.

mod act;
mod describe;
mod events;
mod exit;
mod get;
mod login;
mod objects;
mod problems;
pub mod progress;
pub mod prompt;
mod sql;
mod table;
pub mod time;

use anyhow::Result;

pub use self::exit::{EXIT_CODES, Exit};
pub use self::objects::{Listed, list};
pub use self::table::{Table, printable};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Save a cluster's members, its authority and a user, for all other commands
    Login(login::LoginArgs),
    /// Forget the saved login
    Logout,
    /// List the problems that nobody has taken on, worst first
    Problems(problems::ProblemsArgs),
    /// List objects of a type
    Get(get::GetArgs),
    /// Show one object in full, with its comments, downtimes and history
    Describe(describe::DescribeArgs),
    /// Acknowledge problems, so that they notify nobody
    Ack(act::AckArgs),
    /// Schedule or remove downtimes
    Downtime(act::DowntimeArgs),
    /// Run checks now
    Recheck(act::RecheckArgs),
    /// Follow what happens, without a gap when a member is lost
    Events(events::EventsArgs),
    /// Run a SELECT over hosts, services and history
    Sql(sql::SqlArgs),
}

impl Command {
    pub async fn run(self) -> Result<()> {
        match self {
            Self::Login(arguments) => arguments.run().await,
            Self::Logout => login::log_out(),
            Self::Problems(arguments) => arguments.run().await,
            Self::Get(arguments) => arguments.run().await,
            Self::Describe(arguments) => arguments.run().await,
            Self::Ack(arguments) => arguments.run().await,
            Self::Downtime(arguments) => arguments.run().await,
            Self::Recheck(arguments) => arguments.run().await,
            Self::Events(arguments) => arguments.run().await,
            Self::Sql(arguments) => arguments.run().await,
        }
    }
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Format {
    /// For people
    Table,
    /// For programs
    Json,
}

#[derive(clap::Args)]
pub struct Output {
    /// How to print the answer
    #[arg(short, long, value_name = "FORMAT", default_value = "table")]
    output: Format,
}

impl Output {
    pub fn is_json(&self) -> bool {
        self.output == Format::Json
    }
}

pub fn print_json(document: &impl serde::Serialize) -> Result<()> {
    println!("{}", serde_json::to_string_pretty(document)?);
    Ok(())
}
