//! `quorate ack`, `downtime` and `recheck`: actions on hosts and services.

use std::time::Duration;

use anyhow::{Result, ensure};
use quorate_model::ObjectType;
use reqwest::header::RETRY_AFTER;
use reqwest::{Method, StatusCode};
use serde_json::{Value, json};

use super::objects::{self, plain};
use super::time::{self, Moment};
use super::{Exit, Output, print_json, printable};
use crate::client::{self, Client, ClientArgs, Results};
use crate::serve::parse_duration;

const DEFAULT_DOWNTIME: Duration = Duration::from_secs(3600);
const ACK_EXAMPLES: &str = "\
Examples:
  quorate ack web1/http -m 'Restarting it'
  quorate ack db1 db2 --for 4h --sticky -m 'Ticket 4711'
  quorate ack --services 'service.name == \"ntp\" && service.state != 0' -m 'Known'
  quorate ack web1/http --remove";
const DOWNTIME_EXAMPLES: &str = "\
Examples:
  quorate downtime web1 --for 30m -m 'Kernel update'
  quorate downtime db1/mysql --from 'sat 22:00' --until 02:00 -m 'Migration'
  quorate downtime --hosts '\"rack7\" in host.groups' --for 2h -m 'New switch'
  quorate downtime web1 --remove";
const RECHECK_EXAMPLES: &str = "\
A filter leaves out passive objects. One that is named runs its check command all the same.

Examples:
  quorate recheck web1/http
  quorate recheck --services 'service.state != 0'";

#[derive(clap::Args)]
#[group(required = true, multiple = true)]
struct Targets {
    /// HOST or HOST/SERVICE
    #[arg(value_name = "NAME")]
    names: Vec<String>,
    /// The hosts for which this expression holds
    #[arg(long, value_name = "EXPRESSION")]
    hosts: Option<String>,
    /// The services for which this expression holds
    #[arg(long, value_name = "EXPRESSION")]
    services: Option<String>,
}

#[derive(clap::Args)]
#[command(after_help = ACK_EXAMPLES)]
pub struct AckArgs {
    #[command(flatten)]
    targets: Targets,
    /// What to tell the others
    #[arg(short = 'm', long, value_name = "TEXT", default_value = "Acknowledged")]
    comment: String,
    /// End the acknowledgement after this long, such as 4h
    #[arg(long = "for", value_name = "DURATION", value_parser = parse_duration)]
    duration: Option<Duration>,
    /// End it at this time, such as 18:00 or "mon 09:00"
    #[arg(long, value_name = "TIME", value_parser = Moment::parse, conflicts_with = "duration")]
    until: Option<Moment>,
    /// Keep it until recovery, also when the problem changes
    #[arg(long)]
    sticky: bool,
    /// Do not tell those who were notified of the problem
    #[arg(long)]
    no_notify: bool,
    /// Take an acknowledgement back
    #[arg(long, conflicts_with_all = ["comment", "duration", "until", "sticky", "no_notify"])]
    remove: bool,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    client: ClientArgs,
}

impl AckArgs {
    pub async fn run(self) -> Result<()> {
        let client = self.client.connect()?;
        if self.remove {
            return self
                .targets
                .act(&client, "remove-acknowledgement", json!({}), &self.output)
                .await;
        }
        let expiry = end(time::now(), self.duration, self.until.as_ref())?;
        let parameters = json!({
            "author": author(&client), "comment": self.comment, "expiry": expiry.unwrap_or_default(),
            "sticky": self.sticky, "notify": !self.no_notify,
        });
        self.targets.act(&client, "acknowledge-problem", parameters, &self.output).await
    }
}

#[derive(clap::Args)]
#[command(after_help = DOWNTIME_EXAMPLES)]
pub struct DowntimeArgs {
    #[command(flatten)]
    targets: Targets,
    /// What to tell the others
    #[arg(short = 'm', long, value_name = "TEXT", default_value = "Downtime")]
    comment: String,
    /// When it begins, such as 22:00, "tomorrow 06:00" or +15m
    #[arg(long, value_name = "TIME", value_parser = Moment::parse, default_value = "now")]
    from: Moment,
    /// How long it lasts [default: 1h]
    #[arg(long = "for", value_name = "DURATION", value_parser = parse_duration)]
    duration: Option<Duration>,
    /// When it ends
    #[arg(long, value_name = "TIME", value_parser = Moment::parse, conflicts_with = "duration")]
    until: Option<Moment>,
    /// Take effect only when a problem comes in that window, and then for this long
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    flexible: Option<Duration>,
    /// Leave out the services of a host
    #[arg(long)]
    host_only: bool,
    /// Remove their downtimes
    #[arg(long, conflicts_with_all = ["comment", "from", "duration", "until", "flexible", "host_only"])]
    remove: bool,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    client: ClientArgs,
}

impl DowntimeArgs {
    pub async fn run(self) -> Result<()> {
        let client = self.client.connect()?;
        if self.remove {
            return self.targets.act(&client, "remove-downtime", json!({}), &self.output).await;
        }
        let start = self.from.after(time::now())?;
        let end = end(start, self.duration, self.until.as_ref())?;
        let end = end.unwrap_or(start + DEFAULT_DOWNTIME.as_secs_f64());
        let too_late = || format!("it would have ended already, at {}", time::local(end));
        ensure!(end > time::now(), Exit::Usage.because(too_late()));
        let parameters = json!({
            "author": author(&client), "comment": self.comment, "start_time": start, "end_time": end,
            "fixed": self.flexible.is_none(), "all_services": !self.host_only,
            "duration": self.flexible.unwrap_or_default().as_secs_f64(),
        });
        self.targets.act(&client, "schedule-downtime", parameters, &self.output).await?;
        if !self.output.is_json() {
            println!("From {} until {}.", time::local(start), time::local(end));
        }
        Ok(())
    }
}

#[derive(clap::Args)]
#[command(after_help = RECHECK_EXAMPLES)]
pub struct RecheckArgs {
    #[command(flatten)]
    targets: Targets,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    client: ClientArgs,
}

impl RecheckArgs {
    pub async fn run(mut self) -> Result<()> {
        let client = self.client.connect()?;
        // A forced check would replace a passive object's result by a placeholder's.
        for filter in [&mut self.targets.hosts, &mut self.targets.services].into_iter().flatten() {
            *filter = format!("({filter}) && obj.enable_active_checks");
        }
        self.targets.act(&client, "reschedule-check", json!({ "force": true }), &self.output).await
    }
}

fn end(start: f64, duration: Option<Duration>, until: Option<&Moment>) -> Result<Option<f64>> {
    let end = until.map(|until| until.after(start)).transpose()?;
    let too_early = || format!("--until must be after {}", time::local(start));
    ensure!(end.is_none_or(|end| end > start), Exit::Usage.because(too_early()));
    Ok(end.or(duration.map(|duration| start + duration.as_secs_f64())))
}

/// With a client certificate the user's name is not known here.
fn author(client: &Client) -> String {
    let local = || std::env::var("USER").ok();
    client.user().map(String::from).or_else(local).unwrap_or_else(|| "quorate".into())
}

impl Targets {
    /// All that is named is one request, and so one transaction. Each filter is another.
    fn selections(&self) -> Vec<Value> {
        let named: Vec<_> = self.names.iter().map(|name| objects::checkable(name)).collect();
        let of = |kind| named.iter().filter(|it| it.0 == kind).map(|it| &it.1).collect::<Vec<_>>();
        let by_name = json!({ "hosts": of(ObjectType::Host), "services": of(ObjectType::Service) });
        let by_filter = [("Host", &self.hosts), ("Service", &self.services)]
            .map(|(kind, filter)| Some(json!({ "type": kind, "filter": filter.as_ref()? })));
        Some(by_name)
            .filter(|_| !named.is_empty())
            .into_iter()
            .chain(by_filter.into_iter().flatten())
            .collect()
    }

    async fn act(
        &self,
        client: &Client,
        action: &str,
        parameters: Value,
        output: &Output,
    ) -> Result<()> {
        let (mut answers, mut refusal) = (Vec::new(), None);
        for mut body in self.selections() {
            parameters
                .as_object()
                .into_iter()
                .flatten()
                .for_each(|(name, it)| body[name] = it.clone());
            match ask(client, action, &body).await {
                Ok(more) => answers.extend(more),
                Err(error) => refusal = refusal.or(Some(error)),
            }
        }
        let is_done = |answer: &Value| answer["code"].as_f64().is_some_and(|code| code < 300.0);
        if output.is_json() {
            print_json(&answers)?;
        } else {
            for answer in &answers {
                let words = printable(&plain(&answer["status"]));
                if is_done(answer) { println!("{words}") } else { eprintln!("{words}") }
            }
        }
        let (done, all) = (answers.iter().filter(|it| is_done(it)).count(), answers.len());
        match refusal {
            Some(error) if done == 0 || Exit::of(&error) == Exit::Unknown => Err(error),
            Some(error) => Err(Exit::Partial.because(error)),
            None if done == all => Ok(()),
            None if done == 0 => Err(Exit::Failed.because("nothing was changed")),
            None => Err(Exit::Partial.because(format!("done for {done} of {all}"))),
        }
    }
}

/// An answer for each object. They come with an error status if any object failed.
async fn ask(client: &Client, action: &str, body: &Value) -> Result<Vec<Value>> {
    let request = client.request(Method::POST, &["v1", "actions", action]).json(body);
    let response = client.exchange(request).await?;
    let status = response.status();
    let is_about_request = response.headers().contains_key(RETRY_AFTER)
        || response.headers().contains_key("x-quorate-reason")
        || matches!(status, StatusCode::UNAUTHORIZED | StatusCode::SERVICE_UNAVAILABLE);
    if is_about_request {
        return Err(client::refusal(response).await);
    }
    let cut_short = |_| Exit::Unknown.because("the answer was cut short; the outcome is unknown");
    let text = response.text().await.map_err(cut_short)?;
    let answers = serde_json::from_str::<Results<Value>>(&text);
    Ok(answers.map_err(|_| anyhow::anyhow!("{status}: {}", printable(text.trim())))?.results)
}
