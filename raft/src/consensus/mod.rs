//! Everything that openraft needs from us: types, a log, a state machine and a network.
//!
//! None of openraft's types is stored or sent. [`types`] converts them to our own.

mod log;
mod machine;
mod network;
#[cfg(test)]
mod suite;
pub(crate) mod types;

use std::sync::Arc;

use openraft::{Config, SnapshotPolicy};
use quorate_storage::Log;

pub(crate) use self::machine::SnapshotData;
use self::types::Types;
use crate::peer::Peers;
use crate::replica::Applier;
use crate::{Stopped, Tuning};

pub(crate) type Raft = openraft::Raft<Types, machine::Machine>;

/// Replays the committed part of the log, and starts the protocol.
pub(crate) async fn start(
    tuning: &Tuning,
    log: Log,
    applier: Applier,
    peers: Arc<Peers>,
) -> Result<Raft, Stopped> {
    let config = config(tuning).validate().map_err(Stopped::internal)?;
    let (id, machine) = (peers.own_id(), machine::Machine::new(applier));
    let raft =
        Raft::new(id, Arc::new(config), network::Network(peers), log::LogStore(log), machine);
    raft.await.map_err(Stopped::from)
}

fn config(tuning: &Tuning) -> Config {
    let timeout = tuning.election_timeout.as_millis() as u64;
    Config {
        // Elections are timed by `crate::election`. Here the maximum is the leader's lease, and
        // the minimum is how long a candidate waits for a vote.
        enable_elect: false,
        enable_pre_vote: Some(true),
        election_timeout_min: timeout - 1,
        election_timeout_max: timeout,
        // An answer that takes longer than this interval is ignored, so it must not be short.
        heartbeat_interval: timeout / 5,
        quorum_loss_probe_interval: Some(2 * timeout),
        enable_leader_restore: Some(false),
        // A follower put back from an old copy of its disk must not bring the leader down.
        allow_log_reversion: Some(true),
        backoff: "20ms ...200ms".to_owned(),
        // `crate::compaction` purges by bytes, which openraft cannot count.
        snapshot_policy: SnapshotPolicy::Never,
        max_in_snapshot_log_to_keep: u64::MAX / 2,
        max_payload_entries: 1024,
        api_channel_size: Some(1024),
        notification_channel_size: Some(4096),
        ..Config::default()
    }
}
