//! A join of Hosts and Contexts over a large site.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use serde_json::json;

use crate::bench::{Bench, load::median, report::Goal, site::BASE};
use crate::{Client, Cluster};

/// Each host has this many groups, and a few more contexts that every host gets.
const GROUPS_PER_HOST: usize = 100;
/// Hosts of one kind have the same groups. Only the first kind is in `ubuntu`.
const KINDS: usize = 10;
const REPEATS: usize = 7;
const GOAL_MILLISECONDS: f64 = 500.0;
const JOIN: &str = "SELECT Hosts.HostName, Hosts.IPAddress FROM Hosts JOIN Contexts \
                    ON Hosts.Hostkey = Contexts.HostKey WHERE Contexts.ContextName = \"ubuntu\"";

pub(super) async fn run(bench: &mut Bench) -> Result<()> {
    let hosts = bench.options.large_hosts as usize;
    let measure = async |cluster: &mut Cluster| {
        let client = cluster.client(cluster.follower().await?);
        // Neither the connection nor the password check is the query's cost.
        client.get("/api/settings").await?.ok()?;
        let mut times = Vec::new();
        for _ in 0..=REPEATS {
            times.push(join(&client, hosts.div_ceil(KINDS)).await?);
        }
        Ok((times.remove(0), median(times)))
    };
    let (first, repeated) = bench.on_quorate(3, &config(hosts), measure).await?;
    for (run, time) in [("first run", first), ("repeated", repeated)] {
        let what = format!("SQL join, {hosts} hosts with {GROUPS_PER_HOST} contexts each: {run}");
        let time = time.as_secs_f64() * 1000.0;
        bench.report.compare(
            &what,
            " ms",
            time,
            ("the goal", Some(GOAL_MILLISECONDS)),
            Goal::Lower(1.0),
        );
    }
    Ok(())
}

async fn join(client: &Client, expected_rows: usize) -> Result<Duration> {
    let start = Instant::now();
    let reply = client.post("/api/query", json!({ "query": JOIN })).await?;
    let time = start.elapsed();
    let rows = reply.ok()?["data"][0]["rowCount"].take();
    ensure!(rows == expected_rows, "the join gave {rows} rows, not {expected_rows}");
    Ok(time)
}

fn config(hosts: usize) -> String {
    let mut config = BASE.to_owned();
    for kind in 0..KINDS {
        let name = |group| {
            if (kind, group) == (0, 0) { "ubuntu".into() } else { format!("class_{kind}_{group}") }
        };
        let groups: Vec<String> = (0..GROUPS_PER_HOST).map(name).collect();
        config.extend(groups.iter().map(|group| format!("object HostGroup \"{group}\" {{ }}\n")));
        config += &format!(
            "template Host \"kind{kind}\" {{ check_command = \"passive\"; \
             enable_active_checks = false; groups = {groups:?} }}\n"
        );
    }
    config.extend((0..hosts).map(|number| {
        let ([_, _, high, low], kind) = ((number as u32).to_be_bytes(), number % KINDS);
        format!("object Host \"h{number}\" {{ import \"kind{kind}\"; address = \"127.1.{high}.{low}\" }}\n")
    }));
    config
}
