//! Submits this member's config, and judges deployments while it leads.

mod judge;
mod steps;
mod submit;

use std::time::Duration;

use quorate_raft::Cluster;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use crate::config::LoadedConfig;

/// The pause after something that the cluster could not do just now.
const RETRY_PAUSE: Duration = Duration::from_millis(200);

pub struct Deployer {
    /// `Ok` once this member's config is active or superseded. Until then `/ready` shows the text.
    pub ready: watch::Receiver<Result<(), String>>,
    /// Gives the reason if the cluster refuses the config that this member started with.
    pub refusal: tokio::sync::oneshot::Receiver<anyhow::Error>,
}

pub fn spawn(cluster: Cluster, config: LoadedConfig, stop: CancellationToken) -> Deployer {
    cluster.answer(steps::answer);
    let judge = judge::run(cluster.clone(), config.libraries.clone());
    tokio::spawn(stop.clone().run_until_cancelled_owned(judge));

    let (readiness, ready) = watch::channel(Err("the configuration is not deployed yet".into()));
    let (refuse, refusal) = tokio::sync::oneshot::channel();
    let submitter = submit::run(cluster, config, readiness);
    tokio::spawn(stop.run_until_cancelled_owned(async { refuse.send(submitter.await).ok() }));
    Deployer { ready, refusal }
}

/// Reads a blob that the local World names.
fn read_blob(cluster: &Cluster, id: &quorate_model::BlobId) -> anyhow::Result<bytes::Bytes> {
    let content = cluster.store().state.blob(id)?;
    content.ok_or_else(|| anyhow::anyhow!("the stored file {id:?} is missing"))
}
