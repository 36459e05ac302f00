//! What a member is started with.

use std::net::SocketAddr;
use std::time::Duration;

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
            election_timeout: Duration::from_millis(1500),
            log_retention_bytes: 64 << 20,
            certificate_lifetime: Duration::from_secs(90 * 24 * 3600),
        }
    }
}
