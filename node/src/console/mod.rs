//! `quorate console`.

mod local;
mod remote;
mod repl;

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use clap::parser::ValueSource;
use clap::{ArgMatches, Args, Command, FromArgMatches};
use quorate_model::Data;
use reqwest::Url;

use self::local::Local;
use self::remote::Remote;
use crate::client::ClientArgs;
use crate::config::ReadArgs;

#[derive(Args)]
pub struct ConsoleArgs {
    /// Run this script, print its result as JSON, and exit
    #[arg(long, short, value_name = "SCRIPT", allow_hyphen_values = true)]
    eval: Option<String>,
    /// As --eval, with the script in a file
    #[arg(long, short = 'r', value_name = "FILE", conflicts_with = "eval")]
    file: Option<PathBuf>,
    /// Allow only what a filter may do
    #[arg(long)]
    sandbox: bool,
    /// Run on a cluster, and not here. Any connection flag implies it
    #[arg(long, short, value_name = "URL", conflicts_with = "config")]
    connect: Option<Option<Url>>,
    /// Load this main config file, to look at its objects. No check is run
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    read: Noting<ReadArgs>,
    #[command(flatten)]
    client: Noting<ClientArgs>,
}

/// Where commands run.
trait Backend {
    /// The outer error means that the command could not be run at all.
    fn execute(&mut self, command: &str) -> Result<Result<Data, Fault>>;

    fn complete(&self, word: &str) -> Result<Vec<String>>;
}

/// Why a command failed.
struct Fault {
    /// Rendered in full.
    text: String,
    /// More lines may complete it.
    is_incomplete: bool,
}

pub async fn run(arguments: ConsoleArgs) -> Result<()> {
    tokio::task::spawn_blocking(|| arguments.run()).await?
}

impl ConsoleArgs {
    fn run(self) -> Result<()> {
        let script = self.script()?;
        let mut backend = self.backend()?;
        let Some(script) = script else { return repl::run(backend) };
        match backend.execute(&script)? {
            Ok(result) => Ok(writeln!(std::io::stdout(), "{}", result.to_json())?),
            Err(Fault { text, .. }) => bail!("{}", text.strip_prefix("error: ").unwrap_or(&text)),
        }
    }

    fn script(&self) -> Result<Option<String>> {
        let Some(file) = &self.file else { return Ok(self.eval.clone()) };
        let bytes =
            std::fs::read(file).with_context(|| format!("cannot read {}", file.display()))?;
        Ok(Some(quorate_dsl::decode(&bytes).text))
    }

    fn backend(self) -> Result<Box<dyn Backend>> {
        ensure!(self.config.is_some() || !self.read.is_typed, "-D and --include-dir need --config");
        if self.connect.is_none() && !self.client.is_typed {
            return Ok(Box::new(Local::new(
                self.config.as_deref(),
                &self.read.arguments,
                self.sandbox,
            )?));
        }
        ensure!(self.config.is_none(), "--config is for a console that is not connected");
        let mut client = self.client.arguments;
        if let Some(url) = self.connect.flatten() {
            ensure!(
                matches!(url.scheme(), "https" | "http"),
                "--connect must begin with https:// or http://"
            );
            ensure!(url.username().is_empty(), "use --user and {}", crate::client::PASSWORD);
            client.url = vec![url];
        }
        Ok(Box::new(Remote::new(client.connect()?, self.sandbox)))
    }
}

/// Flags, and whether any was on the command line. Those from the environment are meant for other
/// commands too, and must not decide where a console runs.
struct Noting<T> {
    arguments: T,
    is_typed: bool,
}

impl<T: Args> Args for Noting<T> {
    fn augment_args(command: Command) -> Command {
        T::augment_args(command)
    }

    fn augment_args_for_update(command: Command) -> Command {
        T::augment_args_for_update(command)
    }
}

impl<T: Args> FromArgMatches for Noting<T> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let own = T::augment_args(Command::new("own"));
        let mut sources =
            own.get_arguments().map(|flag| matches.value_source(flag.get_id().as_str()));
        let is_typed = sources.any(|source| source == Some(ValueSource::CommandLine));
        Ok(Self { arguments: T::from_arg_matches(matches)?, is_typed })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|updated| *self = updated)
    }
}
