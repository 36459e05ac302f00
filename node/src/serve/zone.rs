//! What `serve` does differently for a node below the members.

use std::fmt;
use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::builder::BoolishValueParser;
use clap::{ArgGroup, Args};
use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, EncodeMetric};
use prometheus_client::metrics::gauge::ConstGauge;
use quorate_model::sensu::DEFAULT_NAMESPACE;
use quorate_raft::{Cluster, DEFAULT_SPOOL_BYTES, SatelliteSettings};

use super::arguments::parse_size;
use crate::config::LoadedConfig;
use crate::secrets;

/// Flags that mean something to a member only.
const MEMBER_FLAGS: [&str; 10] = [
    "peers",
    "advertise",
    "cluster_token_file",
    "election_timeout",
    "log_retention",
    "certificate_lifetime",
    "tls_names",
    "admin_password_file",
    "reset_admin_password",
    "on_quorum_loss",
];

#[derive(Args)]
#[command(group(ArgGroup::new("role").args(["zone", "subscriptions"]).multiple(true)))]
pub struct ZoneArgs {
    /// Run as a satellite or agent of this zone, and not as a member
    #[arg(long, env = "QUORATE_ZONE", requires = "parent", conflicts_with_all = MEMBER_FLAGS)]
    zone: Option<String>,
    /// The peer addresses of nodes of the parent zone, or with no --zone, of the members
    #[arg(long, env = "QUORATE_PARENT", value_name = "HOST:PORT,...", value_delimiter = ',')]
    #[arg(requires = "role", conflicts_with_all = MEMBER_FLAGS)]
    parent: Vec<String>,
    /// What generate-ticket gave for this node's name; needed for the first start
    #[arg(long, env = "QUORATE_TICKET", hide_env_values = true, requires = "parent")]
    ticket: Option<String>,
    /// Read the ticket from this file
    #[arg(long, env = "QUORATE_TICKET_FILE", value_name = "FILE")]
    #[arg(requires = "parent", conflicts_with = "ticket")]
    ticket_file: Option<PathBuf>,
    /// The Sensu namespace that the ticket was made for [default: default, with --subscriptions]
    #[arg(long, env = "QUORATE_NAMESPACE", requires = "parent")]
    namespace: Option<String>,
    /// Whether to hold the zone's objects and share its checks [default: the config's
    /// ApiListener, else true]
    #[arg(long, env = "QUORATE_ACCEPT_CONFIG", value_name = "BOOL", requires = "zone")]
    #[arg(value_parser = BoolishValueParser::new())]
    accept_config: Option<bool>,
    /// Whether to run the commands that higher zones send [default: the config's ApiListener,
    /// else true]
    #[arg(long, env = "QUORATE_ACCEPT_COMMANDS", value_name = "BOOL", requires = "zone")]
    #[arg(value_parser = BoolishValueParser::new())]
    accept_commands: Option<bool>,
    /// How many bytes of results to keep while cut off [default: 64MiB]
    #[arg(long, env = "QUORATE_SPOOL_SIZE", value_name = "BYTES", requires = "zone")]
    #[arg(value_parser = parse_size)]
    spool_size: Option<u64>,
}

impl ZoneArgs {
    /// `None` for a member.
    pub fn settings(
        &self,
        name: &str,
        peer_listen: SocketAddr,
        config: &LoadedConfig,
        is_sensu_agent: bool,
    ) -> Result<Option<SatelliteSettings>> {
        if self.parent.is_empty() {
            return Ok(None);
        }
        if config.main.is_some() {
            tracing::warn!("a satellite takes only the ApiListener from its --config");
        }
        let configured = |name| config.listener.as_ref().is_none_or(|listener| listener.flag(name));
        let in_file = secrets::read(self.ticket_file.as_deref(), "QUORATE_TICKET")?;
        let named = self.namespace.clone().filter(|namespace| !namespace.is_empty());
        let settings = SatelliteSettings {
            name: name.to_owned(),
            zone: self.zone.clone().unwrap_or_default(),
            namespace: named.or_else(|| is_sensu_agent.then(|| DEFAULT_NAMESPACE.to_string())),
            parents: self.parent.iter().map(|address| address.trim().to_owned()).collect(),
            ticket: self.ticket.clone().or(in_file),
            peer_listen,
            accept_config: self.zone.is_some()
                && self.accept_config.unwrap_or_else(|| configured("accept_config")),
            accept_commands: self.accept_commands.unwrap_or_else(|| configured("accept_commands")),
            spool_bytes: self.spool_size.unwrap_or(DEFAULT_SPOOL_BYTES),
        };
        settings.check()?;
        ensure!(
            settings.accept_commands || !is_sensu_agent,
            "--subscriptions needs --accept-commands"
        );
        Ok(Some(settings))
    }
}

/// A satellite's own metrics. A member has none of them.
pub struct Uplink(pub Cluster);

impl fmt::Debug for Uplink {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Uplink")
    }
}

impl Collector for Uplink {
    fn encode(&self, mut encoder: DescriptorEncoder) -> fmt::Result {
        let Some(own) = self.0.satellite().map(|satellite| satellite.status()) else {
            return Ok(());
        };
        for (name, help, value) in [
            ("zone_connected", "Whether this node has a parent.", own.parent.is_some().into()),
            ("zone_spooled_results", "Results that wait for a parent.", own.spooled_reports as u64),
            ("zone_dropped_results", "Results that a full spool gave up.", own.dropped_reports),
        ] {
            let gauge = ConstGauge::new(value as i64);
            gauge.encode(encoder.encode_descriptor(name, help, None, gauge.metric_type())?)?;
        }
        Ok(())
    }
}
