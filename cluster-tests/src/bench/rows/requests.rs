//! How many requests of one kind are answered in a second.

use anyhow::Result;

use crate::Cluster;
use crate::bench::{Bench, report::Goal, server::Server, site::Site, work::Work};

const SITE: Site = Site::USUAL;

pub(super) async fn against_icinga(bench: &mut Bench, work: Work, times: f64) -> Result<()> {
    let (title, config, duration) = (work.title(), SITE.config(), bench.duration());
    let measure = async |cluster: &mut Cluster| {
        let leader = work.run(&Server::leader(cluster).await?, SITE, duration).await?;
        if let Work::Create = work {
            return Ok((leader, None));
        }
        let follower = Server::member(cluster, cluster.follower().await?);
        Ok((leader, Some(work.run(&follower, SITE, duration).await?)))
    };
    let (ours, follower) = bench.on_quorate(3, &config, measure).await?;
    bench.report.figure("Quorate", &ours);
    let theirs = bench.on_icinga(&config, async |server| work.run(server, SITE, duration).await);
    let theirs = theirs.await?.inspect(|load| bench.report.figure("Icinga", load));
    let icinga = ("Icinga", theirs.map(|load| load.per_second));
    bench.report.compare(title, "/s", ours.per_second, icinga, Goal::Higher(times));

    if let Some(follower) = follower {
        bench.report.figure("Through a follower", &follower);
        let (title, leader) =
            (format!("{title}, at a follower"), ("leader", Some(ours.per_second)));
        bench.report.compare(&title, "/s", follower.per_second, leader, Goal::Higher(0.5));
    }
    Ok(())
}

pub(super) async fn alone(bench: &Bench) -> Result<()> {
    let measure = async |cluster: &mut Cluster| {
        for work in [Work::Read, Work::Result, Work::Modify, Work::Create] {
            let load = work.run(&Server::member(cluster, 0), SITE, bench.duration() / 2).await?;
            bench.report.figure(work.title(), load);
        }
        Ok(())
    };
    bench.on_quorate(1, &SITE.config(), measure).await
}
