//! A satellite that is cut off for 30 s, and killed meanwhile, loses no change of state.

use std::{fs, time::Duration};

use anyhow::{Context, Result, ensure};
use quorate_cluster_tests::{Cluster, eventually};
use serde_json::{Value, json};
use tokio::time::{Instant, sleep_until};

use super::{OPERATOR, operator, set_step, until, until_output};

const CUT: Duration = Duration::from_secs(30);

/// Odd steps are critical.
const PLUGIN: &str = r#"n=$(cat step); echo "$n" >>seen; echo "step $n"; exit $((n % 2 * 2))"#;

const CONFIG: &str = r#"
    object Endpoint "sat" { }
    object Zone "master" { }
    object Zone "dc" { parent = "master"; endpoints = [ "sat" ] }
    object CheckCommand "step" { command = [ "/bin/sh", "<dir>/step.sh" ] }
    object CheckCommand "zone" { import "cluster-zone-check-command"; vars.cluster_zone = "dc" }
    object Host "watcher" { check_command = "zone"; check_interval = 1; retry_interval = 1 }
    object Host "far" { check_command = "step"; check_interval = 0.25; max_check_attempts = 1; zone = "dc" }
"#;

/// Returns once a run has seen the step and the next has begun, so its result has been spooled.
async fn take_step(cluster: &Cluster, step: u32) -> Result<()> {
    set_step(cluster, step)?;
    eventually("the check runs", || async {
        let seen = fs::read_to_string(cluster.dir().join("seen"))?;
        ensure!(seen.lines().filter(|line| *line == step.to_string()).count() > 2);
        Ok(())
    })
    .await
}

#[tokio::test]
async fn changes_of_state_during_a_cut_arrive_once_each() -> Result<()> {
    let config = format!("{OPERATOR}{CONFIG}");
    let mut cluster = Cluster::builder(3).config(config).with_network().prepare().await?;
    cluster.write("step.sh", PLUGIN)?;
    set_step(&cluster, 0)?;
    cluster.restart_all().await?;
    let sat = cluster.prepare_satellite("sat", "dc", &[0, 1, 2]).await?;
    cluster.node_mut(sat).args(["--spool-size", "4KiB"]);
    cluster.restart(sat).await?;
    let admin = cluster.client(0);
    until_output(&admin, "hosts/far", "step 0").await?;
    until_output(&admin, "hosts/watcher", "is connected").await?;
    let status = operator(&cluster, sat).get("/cluster/status").await?.ok()?;
    let was_parent = |node: &usize| status["satellite"]["parent"] == cluster.node(*node).name;
    let former = (0..3).find(was_parent).context("it has no parent")?;

    cluster.network().isolate(sat);
    let cut_at = Instant::now();
    for step in 1..=3 {
        take_step(&cluster, step).await?;
    }
    until(&admin, "endpoints/sat", |attrs| attrs["connected"] == false).await?;
    until_output(&admin, "hosts/watcher", "is not connected. Log lag").await?;
    let listener = admin.get("/v1/status/ApiListener").await?.results()?;
    let zone = &listener[0]["status"]["api"]["zones"]["dc"];
    assert!(zone["connected"] == false && zone["client_log_lag"].as_f64() > Some(0.0), "{zone}");
    assert!(cluster.cli(0, ["cluster", "status"]).run().await?.ok()?.contains("disconnected"));
    admin.modify("hosts/far", json!({ "vars.note": "missed" })).await?;

    cluster.kill(sat);
    cluster.restart(sat).await?;
    let local = operator(&cluster, sat);
    for step in 4..=6 {
        take_step(&cluster, step).await?;
        until_output(&local, "hosts/far", &format!("step {step}")).await?;
    }
    assert_eq!(local.delete("/v1/objects/hosts/far").await?.status, 503);

    // It must hand in its results to another member than the one that it knew.
    cluster.stop(former).await?;
    sleep_until(cut_at + CUT).await;
    cluster.network().heal();
    let admin = cluster.client(cluster.leader().await?);
    until_output(&admin, "hosts/far", "step 6").await?;
    until(&local, "hosts/far", |attrs| attrs["vars"]["note"] == "missed").await?;
    until_output(&admin, "hosts/watcher", "is connected").await?;
    let history = admin.get("/cluster/history?type=state&host=far&order=asc").await?.results()?;
    let outputs: Vec<&Value> = history.iter().map(|change| &change["output"]).collect();
    let steps: Vec<String> = (0..=6).map(|step| format!("step {step}")).collect();
    assert_eq!(json!(outputs), json!(steps));
    let status = local.get("/cluster/status").await?.ok()?;
    assert!(status["satellite"]["dropped_results"].as_u64() > Some(0), "{status}");
    Ok(())
}
