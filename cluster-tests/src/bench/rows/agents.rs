//! What 500 agents cost the leader, when all are connected to it. Each is a zone of its own.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use futures_util::{StreamExt, TryStreamExt, future::try_join_all, stream};
use quorate_model::ObjectType;
use serde_json::json;
use tokio::time::sleep;

use crate::bench::{Bench, server::Server, usage::Processes};
use crate::{Client, Cluster, PATIENCE, SimulatedNode, eventually};

const AGENTS: usize = 500;
const SERVICES: usize = 10;
/// Each agent reports on all its services this often, one at a time.
const CHECK_INTERVAL: Duration = Duration::from_secs(5);
const CHANGES: usize = 20;
const POLL_EVERY: Duration = Duration::from_millis(5);
const SALT: &str = "salt-for-the-benchmark";

fn config() -> String {
    format!(
        r#"object ApiListener "api" {{ ticket_salt = "{SALT}" }}
        object Zone "master" {{ }}
        object CheckCommand "dummy" {{ command = [ "/bin/true" ] }}
        for (n in range({AGENTS})) {{
          var name = "agent" + n
          object Endpoint name {{ }}
          object Zone name {{ parent = "master"; endpoints = [ name ] }}
          object Host name {{ check_command = "dummy"; zone = name }}
        }}
        object Endpoint "real" {{ }}
        object Zone "real" {{ parent = "master"; endpoints = [ "real" ] }}
        object HostGroup "real" {{ zone = "real" }}
        object ApiUser "real" {{ password = "{SALT}"; permissions = [ "*" ]; zone = "real" }}
        apply Service "s" for (n in range({SERVICES})) {{ check_command = "dummy" }}"#
    )
}

pub(super) async fn run(bench: &Bench) -> Result<()> {
    let measure = async |cluster: &mut Cluster| {
        let leader = cluster.leader().await?;
        let satellite = cluster.add_satellite("real", "real", &[leader]).await?;
        let satellite = cluster.client(satellite).login("real", SALT);
        let (server, node) = (Server::member(cluster, leader), cluster.node(leader));
        let (process, parent) = (Processes(Vec::from_iter(node.pid())), node.peer_address());
        let megabytes_before = process.resident_megabytes();
        let starts = stream::iter(0..AGENTS).map(|number| async move {
            let name = format!("agent{number}");
            let own = name.clone();
            let ticket = tokio::task::spawn_blocking(move || quorate_raft::ticket(&own, SALT));
            SimulatedNode::start(&name, &name, parent, &ticket.await?).await
        });
        let agents: Vec<SimulatedNode> = starts.buffered(16).try_collect().await?;
        eventually("all agents show as connected", || async {
            let status = server.client.get("/v1/status/ApiListener").await?.results()?;
            let absent = &status[0]["status"]["api"]["num_not_conn_endpoints"];
            ensure!(absent.as_f64() == Some(0.0), "{absent} are not");
            Ok(())
        })
        .await?;

        let idle = cores_during(&process, async {
            sleep(bench.duration() / 2).await;
            Ok(())
        });
        let (idle, ()) = idle.await?;
        let more = process.resident_megabytes() - megabytes_before;
        let figure = format!("{:.1} % of a core, {more:.0} MB more", idle * 100.0);
        bench.report.figure(&format!("Leader with {AGENTS} idle agents"), figure);

        let began = Instant::now();
        let reports = try_join_all(agents.iter().map(|agent| report(agent, bench.duration())));
        let work = async {
            tokio::try_join!(
                reports,
                time_changes(&server, &agents),
                time_satellite(&server, &satellite)
            )
        };
        let (busy, (counts, to_agents, to_satellite)) = cores_during(&process, work).await?;
        let rate = counts.iter().sum::<usize>() as f64 / began.elapsed().as_secs_f64();
        let figure = format!("{:.0} % of a core at {rate:.0} results/s", busy * 100.0);
        bench.report.figure(&format!("Leader with {AGENTS} reporting agents"), figure);
        for (place, delays) in [("an agent", to_agents), ("a real satellite's API", to_satellite)] {
            let (median, slowest) = (delays[CHANGES / 2], delays[CHANGES - 1]);
            let figure = format!("median {median:.0?}, slowest {slowest:.0?}");
            bench.report.figure(&format!("From a request to its change on {place}"), figure);
        }

        let checked = server.count_services("service.last_check > 0").await?;
        let reported: usize = counts.iter().map(|count| SERVICES.min(*count)).sum();
        ensure!(checked == reported, "{checked} services have a result, and {reported} should");
        Ok(())
    };
    bench.on_quorate(3, &config(), measure).await
}

async fn cores_during<T>(
    process: &Processes,
    work: impl Future<Output = Result<T>>,
) -> Result<(f64, T)> {
    let (began, before) = (Instant::now(), process.cpu());
    let outcome = work.await?;
    Ok(((process.cpu() - before).div_duration_f64(began.elapsed()), outcome))
}

/// Returns how many results the agent sent.
async fn report(agent: &SimulatedNode, duration: Duration) -> Result<usize> {
    let (began, spacing) = (Instant::now(), CHECK_INTERVAL / SERVICES as u32);
    let services: Vec<_> = agent.received().share.objects(ObjectType::Service).cloned().collect();
    sleep(spacing.mul_f64(fastrand::f64())).await;
    let (mut ticks, mut sent) = (tokio::time::interval(spacing), 0);
    while began.elapsed() < duration {
        let refused = agent.report(&services[sent % SERVICES..][..1], 0, "OK").await?;
        ensure!(refused == 0, "a result was refused");
        sent += 1;
        ticks.tick().await;
    }
    Ok(sent)
}

/// In order of length.
async fn time_changes(server: &Server, agents: &[SimulatedNode]) -> Result<Vec<Duration>> {
    let mut delays = Vec::new();
    for number in 0..CHANGES {
        let (name, began) = (format!("agent{number}"), Instant::now());
        server.client.modify(&format!("hosts/{name}"), json!({ "notes": "changed" })).await?;
        let arrival = agents.get(number).context("too few agents")?.until(|received| {
            received
                .share
                .find(ObjectType::Host, &name)
                .is_some_and(|it| it.text("notes").is_some())
        });
        arrival.await?;
        delays.push(began.elapsed());
    }
    delays.sort();
    Ok(delays)
}

/// The same for a satellite that is a process, until a read there shows the change.
async fn time_satellite(server: &Server, satellite: &Client) -> Result<Vec<Duration>> {
    let (group, mut delays) = ("hostgroups/real", Vec::new());
    for notes in (0..CHANGES).map(|number| format!("change {number}")) {
        let began = Instant::now();
        server.client.modify(group, json!({ "notes": notes })).await?;
        while satellite.attrs(group).await?.is_none_or(|attrs| attrs["notes"] != notes) {
            ensure!(began.elapsed() < PATIENCE, "{notes} has not reached the satellite");
            sleep(POLL_EVERY).await;
        }
        delays.push(began.elapsed());
    }
    delays.sort();
    Ok(delays)
}
