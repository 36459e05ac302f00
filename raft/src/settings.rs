//! What a member is started with.

use std::net::SocketAddr;
use std::time::Duration;

use crate::{MAX_CERTIFICATE_LIFETIME, StartError};

/// The most members that a cluster can have, learners included.
pub const MAX_MEMBERS: usize = 15;
const MAX_NAME_BYTES: usize = 253;
const MIN_LOG_RETENTION_BYTES: u64 = 4096;
const MIN_CERTIFICATE_LIFETIME: Duration = Duration::from_secs(3);
const MIN_ELECTION_TIMEOUT: Duration = Duration::from_millis(200);
const MAX_ELECTION_TIMEOUT: Duration = Duration::from_secs(60);

#[derive(Clone)]
pub struct Settings {
    /// Unique among the members.
    pub name: String,
    pub peer_listen: SocketAddr,
    /// `HOST:PORT` at which peers reach this member. Without it, a founder takes the entry of
    /// `peers` that leads back to itself, and any other node the address that it listens on.
    pub advertise: Option<String>,
    /// The founders' peer addresses, or some members' for a node that joins. Empty founds a
    /// cluster of one.
    pub peers: Vec<String>,
    /// The join secret. A member without one admits nobody.
    pub token: Option<String>,
    /// Host names and addresses that the member's certificate is good for, besides its name, its
    /// peer address and loopback.
    pub api_hosts: Vec<String>,
    pub tuning: Tuning,
}

impl Settings {
    /// Refuses what no data directory could make right.
    pub fn check(&self) -> Result<(), StartError> {
        let refuse = |reason: String| Err(StartError::Settings(reason));
        check_name(&self.name).map_err(StartError::Settings)?;
        if let Some(bad) = self.peers.iter().chain(&self.advertise).find(|a| host_of(a).is_none()) {
            return refuse(format!("the peer address {bad:?} is not of the form HOST:PORT"));
        }
        if self.peers.len() > MAX_MEMBERS {
            return refuse(format!("a cluster has at most {MAX_MEMBERS} members"));
        }
        if self.token.as_ref().is_some_and(String::is_empty) {
            return refuse("the cluster token is empty".to_owned());
        }
        if self.token.is_none() && !self.peers.is_empty() {
            return refuse("--peers needs the cluster token: set QUORATE_CLUSTER_TOKEN".to_owned());
        }
        if self.tuning.log_retention_bytes < MIN_LOG_RETENTION_BYTES {
            return refuse(format!(
                "the log retention must be at least {MIN_LOG_RETENTION_BYTES} bytes"
            ));
        }
        if !(MIN_CERTIFICATE_LIFETIME..=MAX_CERTIFICATE_LIFETIME)
            .contains(&self.tuning.certificate_lifetime)
        {
            return refuse(
                "the certificate lifetime must be from 3 seconds to 3650 days".to_owned(),
            );
        }
        if !(MIN_ELECTION_TIMEOUT..=MAX_ELECTION_TIMEOUT).contains(&self.tuning.election_timeout) {
            return refuse(format!(
                "the election timeout must be from {MIN_ELECTION_TIMEOUT:?} to {MAX_ELECTION_TIMEOUT:?}"
            ));
        }
        Ok(())
    }
}

/// Checks a name that is to go into a certificate.
pub(crate) fn check_name(name: &str) -> Result<(), String> {
    if name.is_empty() || name.len() > MAX_NAME_BYTES || name.contains(char::is_control) {
        return Err(format!(
            "the name {name:?} must have 1 to {MAX_NAME_BYTES} bytes and no control character"
        ));
    }
    Ok(())
}

/// The host of `HOST:PORT`, without the brackets of an IPv6 address.
pub(crate) fn host_of(address: &str) -> Option<&str> {
    let (host, port) = address.rsplit_once(':')?;
    port.parse::<u16>().ok()?;
    match host.strip_prefix('[') {
        Some(bracketed) => bracketed.strip_suffix(']'),
        None => (!host.is_empty() && !host.contains([':', '/', ' '])).then_some(host),
    }
}

/// Timers and thresholds. The defaults suit a local network.
#[derive(Clone, Debug)]
pub struct Tuning {
    /// How long a leader may be silent before followers replace it. A leader whose process has
    /// ended is replaced sooner, because its connections close.
    pub election_timeout: Duration,
    /// How many bytes of applied log a member keeps, so that others can catch up without a
    /// snapshot.
    pub log_retention_bytes: u64,
    /// A member renews its certificate when a third of this has passed.
    pub certificate_lifetime: Duration,
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            election_timeout: Duration::from_secs(2),
            log_retention_bytes: 64 << 20,
            certificate_lifetime: Duration::from_secs(90 * 24 * 3600),
        }
    }
}
