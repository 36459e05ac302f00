//! Large sites: deploying, holding, filtering and listing them.

use std::{
    cell::Cell,
    time::{Duration, Instant},
};

use anyhow::{Result, ensure};
use serde_json::json;

use crate::Cluster;
use crate::bench::{
    Bench,
    load::median,
    report::Goal,
    server::Server,
    site::{BASE, RACKS, Site},
    wire::{Connection, request},
    work::Work,
};

const SERVICES: &str = "/v1/objects/services";
const LONGEST_DEPLOY: Duration = Duration::from_secs(600);
const PROBE_PAUSE: Duration = Duration::from_millis(10);
/// How long a server rests before its memory is read.
const REST: Duration = Duration::from_secs(3);
const FILTER_RUNS: usize = 5;
/// What the web page asks of `/cluster/checks`.
const PAGE_QUERIES: [(&str, &str); 3] = [
    ("web overview", "handled=false"),
    ("web list", "type=Service&offset=500"),
    ("web search", "type=Service&search=77"),
];

/// Times are in milliseconds, and memory is in megabytes.
#[derive(Clone, Copy)]
struct Figures {
    deploy: f64,
    read_gap: f64,
    resident: f64,
    filter: f64,
    list: f64,
    peak: f64,
}

pub(super) async fn against_icinga(bench: &mut Bench) -> Result<()> {
    let site = Site { hosts: bench.options.large_hosts as usize };
    let quorate =
        async |cluster: &mut Cluster| measure(&Server::leader(cluster).await?, site).await;
    let ours = bench.on_quorate(3, BASE, quorate).await?;
    let theirs = bench.on_icinga(BASE, async |server| measure(server, site).await).await?;
    let mut compare = |what: &str, unit: &str, times: f64, pick: fn(Figures) -> f64| {
        let (what, icinga) = (format!("{} services: {what}", site.services()), theirs.map(pick));
        bench.report.compare(&what, unit, pick(ours), ("Icinga", icinga), Goal::Lower(times));
    };
    compare("deploy", " ms", 10.0, |figures| figures.deploy);
    compare("longest gap in reads", " ms", 5.0, |figures| figures.read_gap);
    compare("resident memory", " MB", 4.0, |figures| figures.resident);
    compare("filter", " ms", 15.0, |figures| figures.filter);
    compare("list all", " ms", 10.0, |figures| figures.list);
    compare("peak memory", " MB", 8.0, |figures| figures.peak);
    Ok(())
}

pub(super) async fn growth(bench: &Bench) -> Result<()> {
    let large = bench.options.large_hosts as usize;
    for site in [large / 10, large, large * 10].map(|hosts| Site { hosts }) {
        let figure = |what: &str, text: String| {
            bench.report.figure(&format!("{} services, {what}", site.services()), text);
        };
        let quorate = async |cluster: &mut Cluster| {
            let Figures { deploy, read_gap, resident, filter, list, peak } =
                measure(&Server::leader(cluster).await?, site).await?;
            figure("deploy", format!("{deploy:.0} ms, longest gap in reads {read_gap:.0} ms"));
            figure("memory", format!("{resident:.0} MB, at most {peak:.0} MB"));
            figure("queries", format!("filter {filter:.1} ms, list all {list:.0} ms"));

            cluster.kill_all();
            let start = Instant::now();
            cluster.restart_all().await?;
            figure("restart of all members", format!("{:.2?}", start.elapsed()));

            let server = Server::leader(cluster).await?;
            for work in [Work::Find, Work::Result, Work::Create] {
                let load = work.run(&server, site, bench.duration() / 4).await?;
                figure(work.title(), load.to_string());
            }
            for (what, query) in PAGE_QUERIES {
                let time = page_time(&server, query).await?;
                figure(what, format!("{time:.1?}"));
            }
            Ok(())
        };
        bench.on_quorate(3, BASE, quorate).await?;
    }
    Ok(())
}

async fn page_time(server: &Server, query: &str) -> Result<Duration> {
    let mut times = Vec::new();
    for _ in 0..FILTER_RUNS {
        let start = Instant::now();
        server.client.get(&format!("/cluster/checks?{query}")).await?.ok()?;
        times.push(start.elapsed());
    }
    Ok(median(times))
}

async fn measure(server: &Server, site: Site) -> Result<Figures> {
    let (deploy, read_gap) = deploy(server, site).await?;
    tokio::time::sleep(REST).await;
    let resident = server.processes.resident_megabytes();

    let marks_each = server.marks_in(&format!("{SERVICES}/{}", site.service(0)), "").await?;
    let query = async |body: &str, services: usize| {
        let start = Instant::now();
        let marks = server.marks_in(SERVICES, body).await?;
        ensure!(marks == services * marks_each, "{marks} names for {services} services");
        Ok(start.elapsed())
    };
    let mut filters = Vec::new();
    for run in 0..FILTER_RUNS {
        let filter = format!(r#"host.vars.rack == "r{run}" && service.vars.disk == "d{run}""#);
        let matching = (site.hosts - run).div_ceil(RACKS);
        filters.push(query(&json!({ "filter": filter }).to_string(), matching).await?);
    }
    let list = query("", site.services()).await?;

    let [deploy, read_gap, filter, list] =
        [deploy, read_gap, median(filters), list].map(|time| time.as_secs_f64() * 1e3);
    Ok(Figures {
        deploy,
        read_gap,
        resident,
        filter,
        list,
        peak: server.processes.peak_megabytes(),
    })
}

/// The time from the upload until the last service can be read, and the longest gap in other reads.
async fn deploy(server: &Server, site: Site) -> Result<(Duration, Duration)> {
    server.client.post("/v1/config/packages/site", json!({})).await?.ok()?;
    let files = json!({ "files": { "conf.d/site.conf": site.passive_objects() } });
    let upload = request("POST", "/v1/config/stages/site", &files.to_string());
    let (mut uploader, live, start) = (server.connect().await?, Cell::new(false), Instant::now());

    let deploying = async {
        uploader.succeed(&upload).await?;
        let mut last = Probe::new(server, &Work::Read.request(site, site.services() - 1));
        while !last.succeeds().await {
            ensure!(start.elapsed() < LONGEST_DEPLOY, "the site never went live");
            tokio::time::sleep(PROBE_PAUSE).await;
        }
        live.set(true);
        Ok(start.elapsed())
    };
    let reading = async {
        let mut base = Probe::new(server, &request("GET", "/v1/objects/hosts/base", ""));
        let (mut answered, mut longest) = (Instant::now(), Duration::ZERO);
        loop {
            ensure!(answered.elapsed() < LONGEST_DEPLOY, "reads never came back");
            if base.succeeds().await {
                longest = longest.max(answered.elapsed());
                answered = Instant::now();
                if live.get() {
                    return Ok(longest);
                }
            }
            tokio::time::sleep(PROBE_PAUSE).await;
        }
    };
    tokio::try_join!(deploying, reading)
}

/// One request, repeated through a server's reload.
struct Probe<'a> {
    server: &'a Server,
    request: Vec<u8>,
    connection: Option<Connection>,
}

impl<'a> Probe<'a> {
    fn new(server: &'a Server, request: &[u8]) -> Self {
        Self { server, request: request.to_vec(), connection: None }
    }

    async fn succeeds(&mut self) -> bool {
        let attempt = async {
            let mut connection = match self.connection.take() {
                Some(connection) => connection,
                None => Connection::open(self.server.address).await?,
            };
            let status = connection.exchange(&self.request).await?.status;
            self.connection = Some(connection);
            anyhow::Ok(status)
        };
        matches!(attempt.await, Ok(200))
    }
}
