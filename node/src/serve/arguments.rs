//! The flags of `quorate serve`.

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use clap::builder::BoolishValueParser;
use clap::{Args, ValueEnum};
use quorate_raft::{Settings, Tuning};

use super::logging::LogArgs;
use super::zone::ZoneArgs;
use crate::config::ConfigArgs;
use crate::{secrets, workers};

const MAX_REQUEST_LIMIT: u64 = 16 << 20;

#[derive(Args)]
pub struct ServeArgs {
    /// This member's name, unique in the cluster [default: the host name]
    #[arg(long, env = "QUORATE_NAME")]
    name: Option<String>,
    /// Where this member keeps its data; created if missing
    #[arg(long, env = "QUORATE_DATA_DIR", value_name = "DIR")]
    pub data_dir: PathBuf,

    /// The API's HTTPS address [default: the config's ApiListener, else 127.0.0.1:5665]
    #[arg(long, env = "QUORATE_LISTEN", value_name = "HOST:PORT", value_parser = resolve)]
    pub listen: Option<SocketAddr>,
    /// Serve the same API in plain HTTP too
    #[arg(long, env = "QUORATE_HTTP_LISTEN", value_name = "HOST:PORT", value_parser = resolve)]
    pub http_listen: Option<SocketAddr>,
    /// The largest request body that the Sensu API takes
    #[arg(long, env = "QUORATE_API_REQUEST_LIMIT", value_name = "BYTES")]
    #[arg(default_value = "512000", value_parser = parse_request_limit)]
    pub api_request_limit: usize,
    /// Whether a read sees every answered write, or just what this member has
    #[arg(long, env = "QUORATE_READS", default_value = "linearizable")]
    pub reads: Reads,
    /// Serve the API with this certificate chain, in PEM; SIGHUP reads it again
    #[arg(long, env = "QUORATE_TLS_CERT", value_name = "FILE", requires = "tls_key")]
    pub tls_cert: Option<PathBuf>,
    /// The key of --tls-cert
    #[arg(long, env = "QUORATE_TLS_KEY", value_name = "FILE", requires = "tls_cert")]
    pub tls_key: Option<PathBuf>,
    /// More host names or addresses for this member's certificate from the cluster
    #[arg(long, env = "QUORATE_TLS_NAMES", value_name = "NAME,...", value_delimiter = ',')]
    tls_names: Vec<String>,
    /// Read the first admin password from this file instead of QUORATE_ADMIN_PASSWORD
    #[arg(long, env = "QUORATE_ADMIN_PASSWORD_FILE", value_name = "FILE")]
    pub admin_password_file: Option<PathBuf>,
    /// Replace the admin password, as if the cluster had none
    #[arg(long, env = "QUORATE_RESET_ADMIN_PASSWORD", value_parser = BoolishValueParser::new())]
    pub reset_admin_password: bool,
    /// Stop when standard input closes, so that a member cannot outlive `quorate dev`
    #[arg(long, hide = true)]
    pub stop_with_stdin: bool,

    #[command(flatten, next_help_heading = "Cluster")]
    pub peer: PeerArgs,
    #[command(flatten, next_help_heading = "Satellites and agents")]
    pub zone: ZoneArgs,
    #[command(flatten, next_help_heading = "Sensu agents")]
    pub agent: workers::AgentArgs,
    #[command(flatten, next_help_heading = "Configuration")]
    pub config: ConfigArgs,
    #[command(flatten, next_help_heading = "Checks and notifications")]
    pub workers: workers::Options,
    #[command(flatten, next_help_heading = "Logging")]
    pub log: LogArgs,
}

#[derive(Args)]
pub struct PeerArgs {
    /// Where to listen for other members, and for the nodes of child zones
    #[arg(long, env = "QUORATE_PEER_LISTEN", value_name = "HOST:PORT", value_parser = resolve)]
    #[arg(default_value = "127.0.0.1:5675")]
    pub peer_listen: SocketAddr,
    /// The peer addresses of all founders, or of some members of the cluster to join
    #[arg(long, env = "QUORATE_PEERS", value_name = "HOST:PORT,...", value_delimiter = ',')]
    peers: Vec<String>,
    /// The address at which other members reach this one, if it is not --peer-listen
    #[arg(long, env = "QUORATE_ADVERTISE", value_name = "HOST:PORT")]
    advertise: Option<String>,
    /// Read the join secret from this file instead of QUORATE_CLUSTER_TOKEN
    #[arg(long, env = "QUORATE_CLUSTER_TOKEN_FILE", value_name = "FILE")]
    cluster_token_file: Option<PathBuf>,
    /// How long a leader may be silent before it is replaced [default: 2s]
    #[arg(long, env = "QUORATE_ELECTION_TIMEOUT", value_name = "TIME", value_parser = parse_duration)]
    election_timeout: Option<Duration>,
    /// How much log to keep for members that are behind [default: 64MiB]
    #[arg(long, env = "QUORATE_LOG_RETENTION", value_name = "BYTES", value_parser = parse_size)]
    log_retention: Option<u64>,
    /// How long this member's certificate lasts; it renews itself [default: 90d]
    #[arg(long, env = "QUORATE_CERTIFICATE_LIFETIME", value_name = "TIME", value_parser = parse_duration)]
    certificate_lifetime: Option<Duration>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Reads {
    Linearizable,
    Local,
}

impl ServeArgs {
    pub fn member_name(&self) -> Result<String> {
        self.name.clone().or_else(host_name).context("the host name is unusable: pass --name")
    }

    pub fn cluster_settings(&self, name: String, api: SocketAddr) -> Result<Settings> {
        let peer = &self.peer;
        let listed = |items: &[String]| -> Vec<String> {
            let items = items.iter().map(|item| item.trim());
            items.filter(|item| !item.is_empty()).map(String::from).collect()
        };
        let mut api_hosts = listed(&self.tls_names);
        api_hosts.extend(host_name());
        api_hosts.extend((!api.ip().is_unspecified()).then(|| api.ip().to_string()));
        let default = Tuning::default();
        Ok(Settings {
            name,
            peer_listen: peer.peer_listen,
            advertise: peer.advertise.clone(),
            peers: listed(&peer.peers),
            token: secrets::read(peer.cluster_token_file.as_deref(), secrets::CLUSTER_TOKEN)?,
            api_hosts,
            tuning: Tuning {
                election_timeout: peer.election_timeout.unwrap_or(default.election_timeout),
                log_retention_bytes: peer.log_retention.unwrap_or(default.log_retention_bytes),
                certificate_lifetime: peer
                    .certificate_lifetime
                    .unwrap_or(default.certificate_lifetime),
            },
        })
    }
}

fn host_name() -> Option<String> {
    nix::unistd::gethostname().ok()?.into_string().ok().filter(|name| !name.is_empty())
}

/// Of a name's addresses an IPv4 one is preferred, as `localhost` has both kinds.
pub fn resolve(text: &str) -> Result<SocketAddr> {
    let found = text.to_socket_addrs().map_err(|cause| anyhow!("expected HOST:PORT: {cause}"))?;
    found.min_by_key(SocketAddr::is_ipv6).context("the host has no address")
}

/// Such as `1500ms`, `2h 30m` or `90d`.
pub fn parse_duration(text: &str) -> Result<Duration> {
    let span: jiff::Span =
        text.parse().map_err(|_| anyhow!("expected a time such as 1500ms, 30s, 12h or 90d"))?;
    let duration = span.to_duration(jiff::SpanRelativeTo::days_are_24_hours())?;
    ensure!(duration.is_positive(), "it must be more than zero");
    Ok(duration.unsigned_abs())
}

pub fn parse_size(text: &str) -> Result<u64> {
    let (digits, unit) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let units = [("", 1), ("KiB", 1 << 10), ("MiB", 1 << 20), ("GiB", 1 << 30)];
    let factor = units.iter().find(|(name, _)| name.eq_ignore_ascii_case(unit.trim()));
    factor
        .and_then(|(_, factor)| digits.parse::<u64>().ok()?.checked_mul(*factor))
        .context("expected a number of bytes, or of KiB, MiB or GiB")
}

fn parse_request_limit(text: &str) -> Result<usize> {
    let bytes = parse_size(text)?;
    ensure!((1..=MAX_REQUEST_LIMIT).contains(&bytes), "it must be from 1 byte to 16MiB");
    Ok(bytes as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_need_a_unit_and_a_positive_length() {
        assert_eq!(parse_duration("1500ms").unwrap(), Duration::from_millis(1500));
        assert_eq!(parse_duration("90d").unwrap(), Duration::from_secs(90 * 86_400));
        for bad in ["15", "0s", "-3s", "soon", ""] {
            assert!(parse_duration(bad).is_err(), "{bad}");
        }
    }

    #[test]
    fn sizes_take_binary_units() {
        assert_eq!(parse_size("262144").unwrap(), 256 << 10);
        assert_eq!(parse_size("64MiB").unwrap(), 64 << 20);
        for bad in ["", "MiB", "-1", "1.5GiB", "3MB", "99999999999999GiB"] {
            assert!(parse_size(bad).is_err(), "{bad}");
        }
    }
}
