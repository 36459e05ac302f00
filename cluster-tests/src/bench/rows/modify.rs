//! Replicated writes of 200 bytes: an attribute in Quorate, a key in etcd.

use std::time::Duration;

use anyhow::{Result, ensure};

use crate::Cluster;
use crate::bench::{
    Bench,
    etcd::Etcd,
    grpc::Channel,
    load::{CONNECTIONS, Load},
    report::Goal,
    server::Server,
    site::Site,
    work::{Work, note},
};

const SITE: Site = Site::USUAL;

pub(super) async fn run(bench: &mut Bench) -> Result<()> {
    let duration = bench.duration();
    let measure = async |cluster: &mut Cluster| {
        Work::Modify.run(&Server::leader(cluster).await?, SITE, duration).await
    };
    let ours = bench.on_quorate(3, &SITE.config(), measure).await?;
    bench.report.figure("Quorate", &ours);
    let theirs = if bench.options.no_peers { None } else { Some(puts(duration).await?) };
    let theirs = theirs.inspect(|load| bench.report.figure("etcd", load));
    let etcd = ("etcd", theirs.map(|load| load.per_second));
    bench.report.compare(Work::Modify.title(), "/s", ours.per_second, etcd, Goal::Higher(2.0));
    Ok(())
}

async fn puts(duration: Duration) -> Result<Load> {
    let etcd = Etcd::start().await?;
    let leader = etcd.address(etcd.leader().await?);
    let mut channels = Vec::new();
    for _ in 0..CONNECTIONS {
        channels.push(Channel::open(leader).await?);
    }
    let mut observer = Channel::open(leader).await?;
    let before = observer.status().await?.revision;
    let put = async |channel: &mut Channel, number: usize| {
        channel.put(&format!("hosts/h{}", number % SITE.hosts), &note(number)).await
    };
    let load = Load::drive(channels, &etcd.processes(), duration, put).await?;
    let revisions = observer.status().await?.revision - before;
    ensure!(revisions == load.done as u64, "{} puts made {revisions} revisions", load.done);
    Ok(load)
}
