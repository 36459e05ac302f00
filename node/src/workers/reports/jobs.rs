//! While this member leads, it runs the asynchronous queries, oldest first.
//!
//! A query changes nothing, so the next leader simply runs an unfinished one again.

use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::time::Duration;

use anyhow::Result;
use quorate_api::sql::{Engine, Run};
use quorate_model::Str;
use quorate_model::cfengine::Sight;
use quorate_model::cfengine::reports::jobs::{self, Download, Job};
use quorate_raft::Cluster;
use tokio::time::sleep;

use crate::workers::{Member, RETRY_PAUSE, write};

/// How often the queue, and a running query's progress and cancellation, are looked at.
const LOOK_PAUSE: Duration = Duration::from_millis(200);

pub(in crate::workers) async fn run(member: Arc<Member>) {
    let (cluster, engine) = (&member.cluster, super::engine());
    loop {
        if !cluster.is_leader() || jobs::next(&cluster.local()).is_none() {
            sleep(LOOK_PAUSE).await;
        } else if let Err(error) = run_next(cluster, &engine).await {
            tracing::debug!(%error, "a query waits for a leader");
            sleep(RETRY_PAUSE).await;
        }
    }
}

async fn run_next(cluster: &Cluster, engine: &Engine) -> Result<()> {
    let world = cluster.read().await?;
    let Some(job) = jobs::next(&world).cloned() else { return Ok(()) };
    let (id, percent) = (job.id.clone(), Arc::<AtomicU8>::default());
    let answer = match Sight::of_user(&world, &job.owner) {
        None => Err("Its owner is no longer a user.".to_owned()),
        Some(sight) => {
            let (query, store) = (job.query.clone(), cluster.store().clone());
            let run = Run { query, world, sight, store, percent: Arc::clone(&percent) };
            tokio::select! {
                answer = engine.run(run) => answer.map_err(|error| error.to_string()),
                unwanted = attend(cluster, &id, &percent) => return unwanted,
            }
        }
    };
    let render = move || answer.map(|answer| Download::new(&job.id, &answer.csv()));
    let outcome = tokio::task::spawn_blocking(render).await?.map_err(Str::from);
    Ok(write(cluster, move |txn| jobs::finish(txn, &id, outcome)).await?)
}

/// Publishes a job's progress. Returns once it is cancelled or another member leads.
async fn attend(cluster: &Cluster, id: &Str, percent: &AtomicU8) -> Result<()> {
    let mut published = 0;
    loop {
        sleep(LOOK_PAUSE).await;
        if !cluster.is_leader() || cluster.local().get::<Job>(id).is_none() {
            return Ok(());
        }
        let (id, reached) = (id.clone(), percent.load(Relaxed));
        if reached > published {
            write(cluster, move |txn| jobs::advance(txn, &id, reached)).await?;
            published = reached;
        }
    }
}
