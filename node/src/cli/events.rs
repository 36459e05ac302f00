//! `quorate events`: the change feed, resumed on another member where it broke off.

use std::time::Duration;

use anyhow::{Context, Result};
use clap::builder::PossibleValuesParser;
use quorate_model::event::Event;
use reqwest::{Method, Response};
use serde_json::{Value, json};
use tokio::time::{sleep, timeout};

use super::objects::{first_line, plain, state_name, typed_name};
use super::table::painted;
use super::{Exit, Output, printable, time};
use crate::client::{Client, ClientArgs};

/// A member sends a bookmark every few seconds, so this much silence means that it is gone.
const SILENCE: Duration = Duration::from_secs(60);
const RETRY_PAUSE: Duration = Duration::from_millis(500);
const USUAL_TYPES: [&str; 9] = [
    "StateChange",
    "Notification",
    "Flapping",
    "AcknowledgementSet",
    "AcknowledgementCleared",
    "CommentAdded",
    "DowntimeAdded",
    "DowntimeTriggered",
    "DowntimeRemoved",
];
const EXAMPLES: &str = "\
Examples:
  quorate events
  quorate events --type CheckResult --filter 'event.host == \"web1\"'
  quorate events --type StateChange --count 1 -o json";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct EventsArgs {
    /// Which events [default: states, notifications, acknowledgements, comments and downtimes]
    #[arg(short, long = "type", value_name = "TYPE", value_delimiter = ',')]
    #[arg(value_parser = PossibleValuesParser::new(Event::TYPES))]
    types: Vec<String>,
    /// Only those for which this expression holds
    #[arg(short, long, value_name = "EXPRESSION")]
    filter: Option<String>,
    /// Begin after this revision, or after the position of an event
    #[arg(long, value_name = "POSITION")]
    after: Option<String>,
    /// Stop after this many
    #[arg(short = 'n', long, value_name = "N")]
    count: Option<u64>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    client: ClientArgs,
}

impl EventsArgs {
    pub async fn run(mut self) -> Result<()> {
        let client = self.client.connect()?;
        let mut stream = self.open(&client).await?;
        loop {
            self.follow(stream).await?;
            if self.count == Some(0) {
                return Ok(());
            }
            eprintln!("The stream broke off. Resuming where it ended...");
            stream = loop {
                client.move_on();
                sleep(RETRY_PAUSE).await;
                match self.open(&client).await {
                    Err(error) if matches!(Exit::of(&error), Exit::Unavailable | Exit::Unknown) => {
                    }
                    other => break other.context("cannot go on without a gap")?,
                }
            };
        }
    }

    async fn open(&mut self, client: &Client) -> Result<Response> {
        let types = if self.types.is_empty() { json!(USUAL_TYPES) } else { json!(self.types) };
        let mut body = json!({ "queue": "quorate-events", "types": types, "bookmarks": true });
        for (name, value) in [("filter", &self.filter), ("after", &self.after)] {
            if let Some(value) = value {
                body[name] = json!(value);
            }
        }
        let stream =
            client.send(client.request(Method::POST, &["v1", "events"]).json(&body)).await?;
        let start = stream.headers().get("x-quorate-position").and_then(|it| it.to_str().ok());
        self.after = start.map(String::from).or(self.after.take());
        Ok(stream)
    }

    /// Prints events until there are enough or the stream ends.
    async fn follow(&mut self, mut stream: Response) -> Result<()> {
        let mut unfinished = Vec::new();
        while self.count != Some(0)
            && let Ok(Ok(Some(piece))) = timeout(SILENCE, stream.chunk()).await
        {
            for part in piece.split_inclusive(|byte| *byte == b'\n') {
                unfinished.extend_from_slice(part);
                if unfinished.ends_with(b"\n") && self.count != Some(0) {
                    let event = serde_json::from_slice(&std::mem::take(&mut unfinished));
                    self.take(&event.context("the stream is not JSON")?);
                }
            }
        }
        Ok(())
    }

    fn take(&mut self, event: &Value) {
        self.after = event["position"].as_str().map(String::from).or(self.after.take());
        if matches!(event["type"].as_str(), Some("Bookmark" | "End")) {
            return;
        }
        println!("{}", if self.output.is_json() { event.to_string() } else { line(event) });
        self.count = self.count.map(|left| left - 1);
    }
}

fn line(event: &Value) -> String {
    let annotation = [&event["comment"], &event["downtime"]].into_iter().find(|it| it.is_object());
    let (host, service) = match annotation {
        Some(it) => (plain(&it["host_name"]), plain(&it["service_name"])),
        None => (plain(&event["host"]), plain(&event["service"])),
    };
    let subject = match event["object_name"].as_str() {
        Some(name) => format!("{} {name}", plain(&event["object_type"])),
        None if service.is_empty() => typed_name(&host),
        None => typed_name(&format!("{host}!{service}")),
    };
    let result = &event["check_result"];
    let (state, words) = match (event["type"].as_str().unwrap_or_default(), annotation) {
        ("StateChange" | "CheckResult", _) => {
            let number = result["state"].as_f64().unwrap_or_default();
            // A result holds the plugin's state, of which a host has only two.
            let number = if service.is_empty() { f64::from(number >= 2.0) } else { number };
            let is_soft = result["vars_after"]["state_type"].as_f64() == Some(0.0);
            let state = painted(state_name(service.is_empty(), &number.into()));
            (state + if is_soft { " (soft) " } else { " " }, first_line(&result["output"]))
        }
        ("Notification", _) => (
            String::new(),
            format!("{} to {}", plain(&event["notification_type"]), plain(&event["users"])),
        ),
        ("Flapping", _) => {
            (String::new(), if event["is_flapping"] == true { "began" } else { "ended" }.into())
        }
        ("AcknowledgementSet", _) => (String::new(), said(event)),
        (_, Some(annotation)) => (String::new(), said(annotation)),
        _ => Default::default(),
    };
    let at = time::local(event["timestamp"].as_f64().unwrap_or_default());
    let (kind, subject) = (plain(&event["type"]), printable(&subject));
    format!("{at}  {kind:22}  {subject}  {state}{}", printable(&words)).trim_end().into()
}

fn said(fields: &Value) -> String {
    let text = if fields["text"].is_string() { &fields["text"] } else { &fields["comment"] };
    format!("{}: {}", plain(&fields["author"]), first_line(text))
}
