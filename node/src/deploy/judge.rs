//! The leader's work on the queue of deployments.
//!
//! All that lasts is in the replicated queue. This loop may stop at any point, and the next
//! leader's takes the same deployment up again.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use parking_lot::Mutex;
use quorate_model::compile::{self, Libraries, PasswordMemo};
use quorate_model::packages::{self, Action, Deployment, Judgement, MAX_ATTEMPTS};
use quorate_model::{Str, Txn, World, inventory};
use quorate_raft::{Cluster, WriteError};
use tokio::time::sleep;

use super::{RETRY_PAUSE, read_blob};
use crate::config::{Disk, context};

const SWEEP_INTERVAL: Duration = Duration::from_secs(60);
/// How often the queue is looked at. Waking for every revision would cost more.
const POLL_INTERVAL: Duration = Duration::from_millis(20);

struct Judge {
    cluster: Cluster,
    libraries: Vec<Str>,
    passwords: Mutex<PasswordMemo>,
}

pub(super) async fn run(cluster: Cluster, libraries: Vec<Str>) {
    let (mut leadership, mut worlds) = (cluster.watch_leadership(), cluster.watch_world());
    let judge = Arc::new(Judge { cluster, libraries, passwords: Mutex::default() });
    let mut swept = Instant::now();
    while leadership.wait_for(|now| now.is_leader).await.is_ok() {
        let world = worlds.borrow_and_update().clone();
        let outcome = if packages::next_deployment(&world).is_some() {
            Arc::clone(&judge).judge_next().await
        } else if is_untouched(&world) {
            judge
                .write(|txn| is_untouched(txn).then(|| packages::enqueue(txn, Action::Reload)))
                .await
                .map(drop)
        } else if swept.elapsed() > SWEEP_INTERVAL {
            swept = Instant::now();
            judge.write(sweep).await
        } else {
            drop(world);
            sleep(POLL_INTERVAL).await;
            tokio::time::timeout(SWEEP_INTERVAL, worlds.changed()).await.ok();
            Ok(())
        };
        if let Err(cause) = outcome {
            tracing::info!(%cause, "work on deployments was interrupted");
            sleep(RETRY_PAUSE).await;
        }
    }
}

/// A new cluster needs the built-in definitions even if nobody ever deploys.
fn is_untouched(world: &World) -> bool {
    !inventory::is_compiled(world) && world.table::<Deployment>().is_empty()
}

fn sweep(txn: &mut Txn) {
    for key in packages::abandoned_uploads(txn, txn.now()) {
        packages::discard_upload(txn, &key);
    }
}

impl Judge {
    async fn write<T: Send + 'static>(
        &self,
        rule: impl FnOnce(&mut Txn) -> T + Send + 'static,
    ) -> Result<T, WriteError> {
        let Ok(value) = self.cluster.write(|txn| Ok::<T, Infallible>(rule(txn))).await?.value;
        Ok(value)
    }

    async fn judge_next(self: Arc<Self>) -> Result<(), WriteError> {
        let Some(deployment) = self.write(packages::begin_attempt).await? else { return Ok(()) };
        let (base, started) = (self.cluster.read().await?, Instant::now());
        let (judge, subject) = (Arc::clone(&self), Arc::clone(&deployment));
        let judgement =
            match tokio::task::spawn_blocking(move || judge.prepare(&subject, &base)).await {
                Ok(Ok(judgement)) => judgement,
                Ok(Err(cause)) => Judgement::refusal(&deployment, &format!("{cause:#}")),
                Err(cause) => Judgement::refusal(&deployment, &format!("Internal error: {cause}")),
            };
        match self.commit(judgement).await {
            Err(cause @ (WriteError::TooLarge { .. } | WriteError::Internal(_))) => {
                self.commit(Judgement::refusal(&deployment, &cause.to_string())).await?;
            }
            outcome => outcome?,
        }
        let world = self.cluster.local();
        if let Some(verdict) =
            world.get::<Deployment>(&deployment.id).and_then(|own| own.verdict.as_ref())
        {
            let packages::Tally { added, changed, removed } = verdict.tally;
            let (id, package) = (deployment.id, deployment.action.package().map(Str::as_str));
            let (accepted, took) = (verdict.accepted, started.elapsed());
            tracing::info!(
                id,
                package,
                accepted,
                added,
                changed,
                removed,
                ?took,
                "judged a deployment"
            );
        }
        Ok(())
    }

    fn prepare(&self, deployment: &Deployment, base: &World) -> Result<Judgement> {
        anyhow::ensure!(
            deployment.attempts <= MAX_ATTEMPTS,
            "Validation was cut short {MAX_ATTEMPTS} times, which is the limit. Activate the stage to try again."
        );
        let stages = packages::stages_for(base, &deployment.action)?;
        let inputs = stages.iter().map(|stage| stage.input(|id| read_blob(&self.cluster, id)));
        let inputs = inputs.collect::<Result<Vec<_>>>()?;
        let libraries = Libraries { machine: &Disk, directories: &self.libraries };
        let compiled =
            compile::compile(&inputs, libraries, &self.cluster.name().into(), base, context());
        Ok(Judgement::new(deployment, compiled, base, &mut self.passwords.lock(), context()))
    }

    async fn commit(&self, judgement: Judgement) -> Result<(), WriteError> {
        // It comes back out, so that the sequencer does not spend its time on freeing it.
        let spent = self.write(|txn| {
            judgement.commit(txn);
            judgement
        });
        let spent = spent.await?;
        tokio::task::spawn_blocking(move || drop(spent));
        Ok(())
    }
}
