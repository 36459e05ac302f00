//! Quorate's consensus: peers, membership, the sequencer and read barriers.
#![allow(dead_code)]

mod cluster;
mod error;
mod feed;
mod settings;
mod status;

use std::time::Duration;

pub use cluster::{Call, Cluster, Credentials, Peer, Written};
pub use cluster::{client_name, not_leader_response, recover};
pub use error::{FeedError, OperationError, StartError, Stopped, Unavailable, WriteError};
pub use feed::{Events, FEED_BYTES, Position, Subscription};
pub use settings::{Settings, Tuning};
pub use status::{Leadership, MemberStatus, Role, Status};

/// How long a request waits for a leader before it is refused.
pub const HOLD: Duration = Duration::from_secs(5);
