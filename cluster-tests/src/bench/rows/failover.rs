//! From SIGKILL of the leader until the next write succeeds.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use futures_util::{StreamExt, stream::FuturesUnordered};

use crate::bench::{
    Bench, etcd::Etcd, grpc::Channel, load::median, report::Goal, site::Site, work::note,
};
use crate::{Cluster, PATIENCE};

const ROUNDS: usize = 7;
/// A write that was passed to the dead leader may hang, so others are sent without waiting for it.
const RETRY: Duration = Duration::from_millis(20);
/// Lets the restarted member catch up, and puts the kill anywhere between two heartbeats.
const CALM_MILLISECONDS: std::ops::Range<u64> = 1000..1500;

pub(super) async fn run(bench: &mut Bench) -> Result<()> {
    let ours = bench.on_quorate(3, &Site::USUAL.config(), quorate).await?;
    bench.report.figure("Quorate", format!("{ours:.2?}"));
    let theirs = if bench.options.no_peers { None } else { Some(etcd().await?) };
    let theirs = theirs.inspect(|times| bench.report.figure("etcd", format!("{times:.2?}")));
    let middle = |times| median(times).as_secs_f64() * 1e3;
    let etcd = ("etcd", theirs.map(middle));
    bench.report.compare("Failover, median", " ms", middle(ours), etcd, Goal::Lower(2.0));
    Ok(())
}

async fn quorate(cluster: &mut Cluster) -> Result<Vec<Duration>> {
    let mut times = Vec::new();
    for round in 0..ROUNDS {
        calm().await;
        let leader = cluster.leader().await?;
        let survivor = cluster.client((leader + 1) % 3);
        let write = async || {
            survivor.modify("hosts/h0", serde_json::json!({ "vars.note": note(round) })).await
        };
        survivor.host("h0").await?;
        times.push(outage(|| cluster.kill(leader), write).await?);
        cluster.restart(leader).await?;
    }
    Ok(times)
}

async fn etcd() -> Result<Vec<Duration>> {
    let (mut etcd, mut times) = (Etcd::start().await?, Vec::new());
    for round in 0..ROUNDS {
        calm().await;
        let leader = etcd.leader().await?;
        let survivor = Channel::open(etcd.address((leader + 1) % 3)).await?;
        let write = async || survivor.clone().put("hosts/h0", &note(round)).await;
        times.push(outage(|| etcd.kill(leader), write).await?);
        etcd.spawn(leader)?;
        etcd.leader().await?;
    }
    Ok(times)
}

async fn calm() {
    tokio::time::sleep(Duration::from_millis(fastrand::u64(CALM_MILLISECONDS))).await;
}

async fn outage(kill: impl FnOnce(), write: impl AsyncFn() -> Result<()>) -> Result<Duration> {
    let start = Instant::now();
    kill();
    let (mut attempts, mut retry) = (FuturesUnordered::new(), tokio::time::interval(RETRY));
    loop {
        ensure!(start.elapsed() < PATIENCE, "no write succeeded after the kill");
        tokio::select! {
            _ = retry.tick() => attempts.push(write()),
            Some(outcome) = attempts.next() => if outcome.is_ok() {
                return Ok(start.elapsed());
            }
        }
    }
}
