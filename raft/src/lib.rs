//! Quorate's consensus: peers, membership, the sequencer and read barriers.
//!
//! [`Cluster`] is the whole interface. One write goes this way:
//!
//! ```text
//! Cluster::forward   any member    forward/     finds the leader (route.rs) and sends the request
//! Cluster::write     the leader    sequencer/   runs the rule, and packs its change into an entry
//!                                  consensus/   openraft has a majority store the entry (peer/)
//!                    every member  replica/     stores the change and shows the next World
//! Cluster::read      any member    barrier.rs   waits until all that was answered is applied here
//! ```
//!
//! Consensus has one thread of its own and the sequencer another. Forwarding runs on the caller's.
//! Satellites take no part in consensus: they follow the members through `zone/`.

mod barrier;
mod charter;
mod cluster;
mod compaction;
mod consensus;
mod election;
mod enrol;
mod error;
mod feed;
mod forward;
mod gossip;
mod handover;
mod member;
mod membership;
mod metrics;
mod peer;
mod pki;
mod rehearsal;
mod replica;
mod route;
mod sequencer;
mod settings;
mod status;
#[cfg(test)]
mod tests;
mod threads;
mod zone;

use std::time::Duration;

pub use charter::CLUSTER_VERSION;
pub use cluster::Cluster;
pub use enrol::recover;
pub use error::{FeedError, OperationError, StartError, Stopped, Unavailable, WriteError};
pub use feed::{Events, FEED_BYTES, Position, Subscription};
pub use forward::{Call, MAX_CALL_BYTES, Peer, not_leader_response};
pub use pki::{Credentials, MAX_CERTIFICATE_LIFETIME, client_name};
pub use sequencer::{MAX_CHANGE_BYTES, MAX_WAITING_WRITES, Written};
pub use settings::{MAX_MEMBERS, Settings, Tuning};
pub use status::{Leadership, MemberStatus, Process, Role, Status};
pub use zone::{Applicant, Pass, Rebuff, Reporter, Uplink, ticket};
pub use zone::{DEFAULT_SPOOL_BYTES, MAX_FORWARDED_BYTES};
pub use zone::{Satellite, SatelliteSettings, SatelliteStatus};

/// How long a request waits for a leader before it is refused.
pub const HOLD: Duration = Duration::from_secs(5);
