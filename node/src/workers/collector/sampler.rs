//! While this member leads, it stores the performance data of each finished step as vitals.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use quorate_model::cfengine::vitals::{self, Gathering, Orphans, Pending};
use quorate_raft::{Cluster, Position};
use tokio::task::spawn_blocking;
use tokio::time::sleep;

use crate::workers::{Member, now, write};

/// The feed is read in batches, so that a result wakes no task.
const PAUSE: Duration = Duration::from_millis(250);
/// Keeps the wait of other writes short.
const BYTES_PER_TRANSACTION: usize = 256 << 10;

pub(in crate::workers) async fn run(member: Arc<Member>) {
    let (cluster, is_wanted) = (&member.cluster, !member.options.collector.no_check_vitals);
    loop {
        // Results can come between an election and the next look.
        let last_look = Position::end_of(cluster.epoch(), cluster.local().revision());
        sleep(PAUSE).await;
        if cluster.is_leader()
            && let Err(error) = lead(cluster, last_look, is_wanted).await
        {
            tracing::debug!(%error, "could not store vitals");
        }
    }
}

/// The vitals of deleted hosts are swept even if no new ones are wanted.
async fn lead(cluster: &Cluster, since: Position, is_wanted: bool) -> Result<()> {
    let mut feed = cluster.subscribe(Some(since)).or_else(|_| cluster.subscribe(None))?;
    let (world, mut swept) = (cluster.local(), vitals::step_of(now()));
    let mut pending = spawn_blocking(move || Pending::resume(&world, now())).await?;
    while cluster.is_leader() {
        while let Some(events) = feed.try_next()? {
            events.events().iter().for_each(|event| pending.note(event));
        }
        if let Some(gathering) = pending.take_complete(now()).filter(|_| is_wanted) {
            store(cluster, gathering).await?;
        }
        if swept != vitals::step_of(now()) {
            swept = vitals::step_of(now());
            sweep(cluster).await?;
        }
        sleep(PAUSE).await;
    }
    Ok(())
}

async fn store(cluster: &Cluster, gathering: Gathering) -> Result<()> {
    let (world, state) = (cluster.local(), cluster.store().state.clone());
    let frames = move || gathering.into_frames(&world, &|id| state.blob(id).ok().flatten());
    let mut frames = spawn_blocking(frames).await?;
    while !frames.is_empty() {
        let (mut part, mut bytes) = (Vec::new(), 0);
        while bytes < BYTES_PER_TRANSACTION
            && let Some(frame) = frames.pop()
        {
            bytes += frame.bytes();
            part.push(frame);
        }
        write(cluster, move |txn| part.into_iter().for_each(|frame| frame.apply(txn))).await?;
    }
    Ok(())
}

async fn sweep(cluster: &Cluster) -> Result<()> {
    let world = cluster.local();
    for orphans in spawn_blocking(move || Orphans::find(&world)).await? {
        write(cluster, move |txn| orphans.delete(txn)).await?;
    }
    Ok(())
}
