//! The flags of `serve` that make a node a Sensu agent.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::builder::BoolishValueParser;
use quorate_model::Str;
use quorate_model::sensu::agent::Keepalive;
use quorate_model::sensu::{Deregistration, Entity, Metadata, validate};

use super::keepalive::this_system;
use crate::serve::parse_duration;

const DEFAULT_INTERVAL: Duration = Duration::from_secs(20);
const DEFAULT_WARNING: Duration = Duration::from_secs(120);
/// The shortest time-out that an event may have.
const MIN_TIMEOUT_SECONDS: u32 = 5;

#[derive(Clone, Debug, clap::Args)]
pub struct AgentArgs {
    /// Register as a Sensu entity, and run the checks with one of these subscriptions
    #[arg(long, env = "QUORATE_SUBSCRIPTIONS", value_name = "NAME,...", value_delimiter = ',')]
    #[arg(requires = "parent")]
    subscriptions: Option<Vec<String>>,
    /// The entity's labels
    #[arg(long, env = "QUORATE_LABELS", value_name = "KEY=VALUE,...", value_delimiter = ',')]
    #[arg(requires = "subscriptions", value_parser = parse_pair, hide_env_values = true)]
    labels: Vec<(Str, Str)>,
    /// The entity's annotations
    #[arg(long, env = "QUORATE_ANNOTATIONS", value_name = "KEY=VALUE,...", value_delimiter = ',')]
    #[arg(requires = "subscriptions", value_parser = parse_pair, hide_env_values = true)]
    annotations: Vec<(Str, Str)>,
    /// How often to send a keepalive [default: 20s]
    #[arg(long, env = "QUORATE_KEEPALIVE_INTERVAL", value_name = "TIME")]
    #[arg(requires = "subscriptions", value_parser = parse_duration)]
    keepalive_interval: Option<Duration>,
    /// The silence after which the keepalive is a warning [default: 120s]
    #[arg(long, env = "QUORATE_KEEPALIVE_WARNING_TIMEOUT", value_name = "TIME")]
    #[arg(requires = "subscriptions", value_parser = parse_duration)]
    keepalive_warning_timeout: Option<Duration>,
    /// The silence after which it is critical [default: never]
    #[arg(long, env = "QUORATE_KEEPALIVE_CRITICAL_TIMEOUT", value_name = "TIME")]
    #[arg(requires = "subscriptions", value_parser = parse_duration)]
    keepalive_critical_timeout: Option<Duration>,
    /// The handlers of its keepalive events [default: keepalive]
    #[arg(long, env = "QUORATE_KEEPALIVE_HANDLERS", value_name = "NAME,...")]
    #[arg(requires = "subscriptions", value_delimiter = ',')]
    keepalive_handlers: Vec<String>,
    /// Delete the entity when it falls silent, and raise no alert
    #[arg(long, env = "QUORATE_DEREGISTER", value_parser = BoolishValueParser::new())]
    #[arg(requires = "subscriptions")]
    deregister: bool,
    /// The handler that runs when it is deleted so
    #[arg(long, env = "QUORATE_DEREGISTRATION_HANDLER", value_name = "NAME")]
    #[arg(requires = "deregister")]
    deregistration_handler: Option<String>,
}

impl AgentArgs {
    /// What the node `name` says of itself, if it is a Sensu agent.
    pub fn keepalive(&self, name: &str) -> Result<Option<Keepalive>> {
        let Some(subscriptions) = &self.subscriptions else { return Ok(None) };
        validate::name("--name", name)?;
        let names = |names: &[String]| -> Vec<Str> {
            names.iter().map(|it| it.trim()).filter(|it| !it.is_empty()).map(Str::from).collect()
        };
        let entity = Entity {
            metadata: Metadata {
                labels: self.labels.iter().cloned().collect(),
                annotations: self.annotations.iter().cloned().collect(),
                ..Metadata::default()
            },
            subscriptions: names(subscriptions),
            keepalive_handlers: names(&self.keepalive_handlers),
            deregister: self.deregister,
            deregistration: Deregistration {
                handler: self.deregistration_handler.as_deref().unwrap_or_default().into(),
            },
            sensu_agent_version: concat!("quorate-", env!("CARGO_PKG_VERSION")).into(),
            system: this_system(),
            ..Entity::default()
        };
        let seconds = |time: Duration| time.as_secs_f64().ceil() as u32;
        let interval_seconds = seconds(self.keepalive_interval.unwrap_or(DEFAULT_INTERVAL));
        let warning_seconds = seconds(self.keepalive_warning_timeout.unwrap_or(DEFAULT_WARNING));
        let critical_seconds = self.keepalive_critical_timeout.map_or(0, seconds);
        ensure!(
            warning_seconds > interval_seconds && warning_seconds >= MIN_TIMEOUT_SECONDS,
            "--keepalive-warning-timeout must be at least {MIN_TIMEOUT_SECONDS}s, and longer than \
             --keepalive-interval"
        );
        ensure!(
            critical_seconds == 0 || critical_seconds >= warning_seconds,
            "--keepalive-critical-timeout must not be shorter than --keepalive-warning-timeout"
        );
        let keepalive = Keepalive { entity, interval_seconds, warning_seconds, critical_seconds };
        let limit = Keepalive::MAX_BYTES;
        ensure!(keepalive.is_within_bounds(), "the entity is over the limit of {limit} bytes");
        Ok(Some(keepalive))
    }
}

fn parse_pair(text: &str) -> Result<(Str, Str)> {
    let pair = text.split_once('=').filter(|(key, _)| !key.trim().is_empty());
    pair.map(|(key, value)| (key.trim().into(), value.into())).context("expected KEY=VALUE")
}
