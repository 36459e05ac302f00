//! A long time at full load: there must be no election, and memory and disk must level off.

use std::time::Duration;

use anyhow::{Result, ensure};

use crate::Cluster;
use crate::bench::{Bench, server::Server, site::Site, usage::disk_megabytes, work::Work};

const SITE: Site = Site::USUAL;
const SAMPLES: u32 = 10;

pub(super) async fn run(bench: &Bench) -> Result<()> {
    let period = Duration::from_secs(bench.options.endurance_seconds) / SAMPLES;
    let measure = async |cluster: &mut Cluster| {
        let server = Server::leader(cluster).await?;
        let (term, mut results) = (server.client.status().await?.term, 0);
        for sample in 1..=SAMPLES {
            let load = server.load(period, |number| Work::Result.request(SITE, results + number));
            let load = load.await?;
            results += load.done;
            let memory = server.processes.resident_megabytes();
            let disks = cluster.nodes().iter().map(|node| disk_megabytes(&node.data_dir));
            let disk = disks.fold(0.0, f64::max);
            let figure = format!("{load}, memory {memory:.0} MB, disk {disk:.0} MB");
            bench.report.figure(&format!("After {:?}", period * sample), figure);
        }
        cluster.converged().await?;
        let elections = server.client.status().await?.term - term;
        bench.report.figure("In all", format!("{results} results, {elections} elections"));
        ensure!(elections == 0, "the load caused an election");
        Ok(())
    };
    bench.on_quorate(3, &SITE.config(), measure).await
}
