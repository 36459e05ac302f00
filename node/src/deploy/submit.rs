//! Submits this member's `--config`: at the start, and again at each SIGHUP.

use std::sync::Arc;

use anyhow::{Result, anyhow, bail};
use quorate_model::compile::Input;
use quorate_model::packages::{
    self, Content, Deployment, Fingerprint, Mode, Report, Upload, Wanted,
};
use quorate_model::{ETC_PACKAGE, Str, World, inventory};
use quorate_raft::Cluster;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::watch;
use tokio::time::sleep;

use super::steps::{Reply, Step};
use super::{RETRY_PAUSE, read_blob};
use crate::config::{ConfigArgs, LoadedConfig};

/// Returns only if the cluster refuses the config that the member started with.
pub(super) async fn run(
    cluster: Cluster,
    config: LoadedConfig,
    ready: watch::Sender<Result<(), String>>,
) -> anyhow::Error {
    let mut hangups = match signal(SignalKind::hangup()) {
        Ok(hangups) => hangups,
        Err(cause) => return anyhow!(cause).context("cannot listen for SIGHUP"),
    };
    match submit(&cluster, config.main).await {
        Ok(()) => {}
        // Whoever asked for the restart may have no other way to start the member.
        Err(cause) if crate::serve::is_restarted() => {
            tracing::error!("the active configuration stays: {cause:#}");
        }
        Err(refusal) => return refusal,
    }
    wait_for(&cluster, |world| inventory::is_compiled(world).then_some(())).await;
    ready.send_modify(|state| *state = Ok(()));
    loop {
        hangups.recv().await;
        match resubmit(&cluster, config.arguments.clone()).await {
            Ok(()) => tracing::info!("the configuration was read again"),
            Err(cause) => tracing::error!("the active configuration stays: {cause:#}"),
        }
    }
}

async fn resubmit(cluster: &Cluster, arguments: ConfigArgs) -> Result<()> {
    let name = cluster.name().to_owned();
    let config = tokio::task::spawn_blocking(move || arguments.load(&name, true)).await??;
    submit(cluster, config.main).await
}

/// Tries until the cluster has given its answer.
async fn submit(cluster: &Cluster, main: Option<Input>) -> Result<()> {
    let stage =
        main.map(|Input { files, main, .. }| (Content::cut(&files), main.unwrap_or_default()));
    let fingerprint = stage.as_ref().map(|(content, main)| Fingerprint::of(&content.outline, main));
    let (name, is_founder) = (Str::from(cluster.name()), cluster.is_founder(cluster.name()));
    loop {
        let world = confirmed(cluster).await;
        let done =
            match (packages::submission_wanted(&world, &name, is_founder, fingerprint), &stage) {
                (Wanted::Deploy, Some((content, main))) => {
                    let (files, main) = (content.outline.clone(), Some(main.clone()));
                    let upload = Upload { package: ETC_PACKAGE, files, main, mode: Mode::Deploy };
                    match send(cluster, upload, content).await {
                        Some(id) => accepted(cluster, id).await?,
                        None => false,
                    }
                }
                (Wanted::Nothing, _) => true,
                _ => ask(cluster, Step::Record(fingerprint)).await.is_some(),
            };
        if done
            && (!packages::needs_reload(&cluster.local())
                || ask(cluster, Step::Reload).await.is_some())
        {
            return Ok(());
        }
        sleep(RETRY_PAUSE).await;
    }
}

/// Uploads the stage, and returns the id of its deployment unless something came between.
async fn send(cluster: &Cluster, upload: Upload, content: &Content) -> Option<u64> {
    let Reply::Begun(key) = ask(cluster, Step::Begin(upload.into())).await? else { return None };
    for batch in content.batches(&*confirmed(cluster).await) {
        ask(cluster, Step::Content(batch)).await?;
    }
    let Reply::Queued(id) = ask(cluster, Step::Finish(key)).await? else { return None };
    Some(id)
}

/// Waits for a verdict, and fails on a refusal. False if the deployment is already forgotten.
async fn accepted(cluster: &Cluster, id: u64) -> Result<bool> {
    confirmed(cluster).await;
    let verdict = wait_for(cluster, |world| match world.get::<Deployment>(&id) {
        Some(deployment) => deployment.verdict.clone().map(Some),
        None => Some(None),
    });
    match verdict.await {
        Some(verdict) if !verdict.accepted => {
            let report = Report::decode(&read_blob(cluster, &verdict.report)?)?;
            bail!("the cluster refused this member's configuration\n\n{}", report.log.trim_end())
        }
        verdict => Ok(verdict.is_some()),
    }
}

async fn ask(cluster: &Cluster, step: Step) -> Option<Reply> {
    let cause = match cluster.call_leader(&step).await {
        Ok(Reply::Refused(cause)) => cause,
        Ok(reply) => return Some(reply),
        Err(cause) => cause.to_string(),
    };
    tracing::warn!(cause, "cannot submit the configuration yet");
    None
}

async fn confirmed(cluster: &Cluster) -> Arc<World> {
    loop {
        match cluster.read().await {
            Ok(world) => return world,
            Err(_) => sleep(RETRY_PAUSE).await,
        }
    }
}

async fn wait_for<T>(cluster: &Cluster, find: impl Fn(&World) -> Option<T>) -> T {
    let mut worlds = cluster.watch_world();
    loop {
        let found = find(&worlds.borrow_and_update());
        match found {
            Some(found) => return found,
            // The cluster has stopped, and this task is about to be cancelled.
            None if worlds.changed().await.is_err() => std::future::pending().await,
            None => {}
        }
    }
}
