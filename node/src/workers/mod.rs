//! The work that a member does by itself: checks, notifications and timers.

use prometheus_client::registry::Registry;
use quorate_raft::Cluster;

#[derive(clap::Args)]
pub struct Options {}

pub struct Workers;

pub fn spawn(_cluster: Cluster, _options: Options, _registry: &mut Registry) -> Workers {
    Workers
}

impl Workers {
    pub async fn stop(self) {}
}
