//! `quorate sql`: one statement, through `/api/query`.

use std::io::{IsTerminal, read_to_string, stdin};

use anyhow::{Context, Result, ensure};
use quorate_api::sql::{Answer, Cell};
use reqwest::Method;
use serde::Deserialize;
use serde_json::json;

use super::{Table, print_json};
use crate::client::ClientArgs;

const EXAMPLES: &str = "\
Tables:
  Hosts, Services, StateHistory, Notifications, Contexts, Variables, Software, FileChanges,
  PromiseStatusLast, PromiseDefinitions and more. `SELECT * FROM Services LIMIT 0` shows the columns.

Examples:
  quorate sql 'SELECT State, count(*) FROM Services GROUP BY State'
  quorate sql \"SELECT HostName FROM Hosts JOIN Contexts USING (HostKey) WHERE ContextName = 'linux'\"
  quorate sql -o csv <report.sql >report.csv";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct SqlArgs {
    /// A SELECT in SQLite's dialect [default: standard input]
    statement: Option<String>,
    /// Have StateHistory and Notifications hold only the last so many days
    #[arg(long, value_name = "N")]
    history_days: Option<u32>,
    /// How to print the answer
    #[arg(short, long, value_name = "FORMAT", default_value = "table")]
    output: Format,
    #[command(flatten)]
    client: ClientArgs,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Table,
    Json,
    Csv,
}

impl SqlArgs {
    pub async fn run(self) -> Result<()> {
        #[derive(Deserialize)]
        struct Envelope {
            data: [Answer; 1],
        }
        let statement = match self.statement {
            Some(statement) => statement,
            None => {
                ensure!(
                    !stdin().is_terminal(),
                    "give a statement; `quorate sql --help` has examples"
                );
                read_to_string(stdin()).context("cannot read the statement")?
            }
        };
        let client = self.client.connect()?;
        let body = json!({ "query": statement, "historyDays": self.history_days });
        let Envelope { data: [answer] } =
            client.json(client.request(Method::POST, &["api", "query"]).json(&body)).await?;
        match self.output {
            Format::Json => print_json(&answer)?,
            Format::Csv => print!("{}", answer.csv()),
            Format::Table => {
                let mut table = Table::new(&answer.header);
                for row in &answer.rows {
                    table.push(&row.iter().map(Cell::to_string).collect::<Vec<_>>());
                }
                print!("{table}");
            }
        }
        Ok(())
    }
}
