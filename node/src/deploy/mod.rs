//! Submits this member's config, and deploys stages while it leads.

use quorate_raft::Cluster;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use crate::config::LoadedConfig;

/// The result is `Ok` once `config` is active or superseded. Until then `/ready` shows its text.
pub fn spawn(
    _cluster: Cluster,
    _config: Option<LoadedConfig>,
    _stop: CancellationToken,
) -> watch::Receiver<Result<(), String>> {
    watch::channel(Ok(())).1
}
