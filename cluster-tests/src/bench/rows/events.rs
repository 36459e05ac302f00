//! Sensu's events: how fast they are taken in, and what overwriting them leaves on disk.

use std::cell::Cell;

use anyhow::{Context, Result, ensure};
use futures_util::future::try_join_all;

use crate::Cluster;
use crate::bench::load::{CONNECTIONS, Load};
use crate::bench::wire::{Connection, request_as};
use crate::bench::work::{Work, note};
use crate::bench::{Bench, disk_megabytes, report::Goal, server::Server, site::Site};

const SITE: Site = Site::USUAL;
const EVENTS: &str = "/api/core/v2/namespaces/default/events";
const LARGE_EVENTS: usize = 100;
/// Of 200 bytes each.
const NOTES_IN_LARGE_OUTPUT: usize = 500;
const DISK_SAMPLES: usize = 10;

/// The events are those of as many entities and checks as the site has hosts and services, and
/// each is also the result of a service.
pub(super) async fn intake(bench: &mut Bench) -> Result<()> {
    let duration = bench.duration();
    let measure = async |cluster: &mut Cluster| {
        let server = Server::leader(cluster).await?;
        let results = Work::Result.run(&server, SITE, duration).await?;

        let login = log_in(&server).await?;
        let path = |number: usize| format!("{EVENTS}/e{}", SITE.service(number).replace('!', "/"));
        let send = async |connection: &mut Connection, number: usize| {
            let body = format!(
                r#"{{"entity":{{"entity_class":"proxy"}},"check":{{"command":"check-disk","interval":60,"status":0,"executed":{number},"output":"DISK OK - run {number}"}}}}"#
            );
            accept(connection, &request_as(&login, "PUT", &path(number), &body)).await
        };
        // The services exist before their results are timed, so the entities must too.
        send_all(&server, 0..SITE.services(), &send).await?;
        let connections = server.connections(CONNECTIONS).await?;
        let events = Load::drive(connections, &server.processes, duration, &send).await?;

        let last = events.done - 1;
        let mut connection = server.connect().await?;
        let found = connection.succeed(&request_as(&login, "GET", &path(last), "")).await?;
        let found = String::from_utf8_lossy(found);
        ensure!(found.contains(&format!("run {last}\"")), "the last event is {found}");
        Ok((results, events))
    };
    let (results, events) = bench.on_quorate(3, &SITE.config(), measure).await?;
    bench.report.figure(Work::Result.title(), &results);
    bench.report.figure("Events", &events);
    let against = ("passive results", Some(results.per_second));
    bench.report.compare("Sensu events", "/s", events.per_second, against, Goal::Higher(0.5));
    Ok(())
}

/// Disk use saws up and down with compaction, so the peaks of the two halves are compared.
pub(super) async fn overwrite(bench: &Bench) -> Result<()> {
    let step = bench.options.overwrites / DISK_SAMPLES;
    let measure = async |cluster: &mut Cluster| {
        let server = Server::leader(cluster).await?;
        let login = log_in(&server).await?;
        let filler: String = (0..NOTES_IN_LARGE_OUTPUT).map(note).collect();
        let peak = Cell::new(0.0);
        let send = async |connection: &mut Connection, number: usize| {
            if number.is_multiple_of(LARGE_EVENTS) {
                let disks = cluster.nodes().iter().map(|node| disk_megabytes(&node.data_dir));
                peak.set(disks.fold(peak.get(), f64::max));
            }
            let body = format!(r#"{{"entity":{{}},"check":{{"output":"{number} {filler}"}}}}"#);
            let path = format!("{EVENTS}/e{}/log", number % LARGE_EVENTS);
            accept(connection, &request_as(&login, "PUT", &path, &body)).await
        };
        let mut peaks = Vec::new();
        for sample in 0..DISK_SAMPLES {
            send_all(&server, sample * step..(sample + 1) * step, &send).await?;
            let (count, disk) = ((sample + 1) * step, peak.take());
            let memory = server.processes.resident_megabytes();
            let figure = format!("disk at most {disk:.0} MB, memory {memory:.0} MB");
            bench.report.figure(&format!("Up to {count} events of 100 kB"), figure);
            peaks.push(disk);
        }
        let (early, late) = peaks.split_at(DISK_SAMPLES / 2);
        let [early, late] = [early, late].map(|half| half.iter().copied().fold(0.0, f64::max));
        ensure!(late <= 1.5 * early, "disk use grew from {early:.0} MB to {late:.0} MB");
        Ok(())
    };
    bench.on_quorate(3, &Site { hosts: 0 }.config(), measure).await
}

/// The value of an Authorization header with an API key, which does not expire.
async fn log_in(server: &Server) -> Result<String> {
    let tokens = server.client.get("/auth").await?.json()?;
    let bearer = format!("Bearer {}", tokens["access_token"].as_str().context("no token")?);
    let client = server.client.anonymous().header("Authorization", &bearer);
    let made =
        client.post("/api/core/v2/apikeys", serde_json::json!({"username": "admin"})).await?;
    let key = made.header("location").and_then(|path| path.rsplit('/').next());
    Ok(format!("Key {}", key.with_context(|| format!("no key in {made}"))?))
}

async fn accept(connection: &mut Connection, request: &[u8]) -> Result<()> {
    let status = connection.exchange(request).await?.status;
    ensure!(status == 201, "an event was answered {status}");
    Ok(())
}

async fn send_all(
    server: &Server,
    numbers: std::ops::Range<usize>,
    send: &impl AsyncFn(&mut Connection, usize) -> Result<()>,
) -> Result<()> {
    const SENDERS: usize = 16;
    let share = async |(place, mut connection): (usize, Connection)| {
        for number in numbers.clone().skip(place).step_by(SENDERS) {
            send(&mut connection, number).await?;
        }
        anyhow::Ok(())
    };
    let connections = server.connections(SENDERS).await?.into_iter().enumerate();
    try_join_all(connections.map(&share)).await.map(drop)
}
