//! Time-outs outlast the members, and old events leave the disk.

use std::time::Duration;

use anyhow::{Result, ensure};
use futures_util::future::try_join_all;
use quorate_cluster_tests::{Cluster, bench::disk_megabytes, eventually};
use serde_json::json;

use super::{Sensu, lines, writer};

#[tokio::test]
async fn an_entity_that_fell_silent_while_all_were_down_alerts_when_they_return() -> Result<()> {
    const TIMEOUT_SECONDS: u64 = 2;
    let mut cluster = Cluster::start(3).await?;
    let sensu = Sensu::log_in(&cluster.client(0)).await?;
    sensu
        .store("handlers/keepalive", writer("alerts", "only_check_output", &["is_incident"]))
        .await?;
    sensu.report("kiosk/keepalive", json!({ "timeout": TIMEOUT_SECONDS })).await?;

    cluster.kill_all();
    tokio::time::sleep(Duration::from_secs(TIMEOUT_SECONDS)).await;
    // On a slow machine an alert may have come before the kill.
    cluster.write("alerts", "")?;
    cluster.restart_all().await?;

    let alerts = lines(&cluster, "alerts", 1).await?;
    ensure!(alerts[0].starts_with("No keepalive sent from kiosk for"), "{alerts:?}");
    let host = cluster.client(1).host("kiosk").await?.unwrap_or_default();
    ensure!(host["state"] == 1.0, "{host}");
    Ok(())
}

#[tokio::test]
async fn overwriting_large_events_leaves_disk_use_level() -> Result<()> {
    const EVENTS: usize = 100;
    const ROUNDS: usize = 10;
    const OUTPUT_BYTES: usize = 100_000;
    let cluster = Cluster::builder(1).args(["--log-retention", "1000000"]).start().await?;
    let sensu = Sensu::log_in(&cluster.client(0)).await?;
    let outputs: Vec<String> =
        (0..2).map(|_| (0..OUTPUT_BYTES).map(|_| fastrand::alphanumeric()).collect()).collect();

    for round in 0..ROUNDS {
        let names: Vec<String> = (0..EVENTS).map(|number| format!("e{number}/log")).collect();
        for batch in names.chunks(10) {
            let check = || json!({ "output": outputs[round % 2] });
            try_join_all(batch.iter().map(|name| sensu.report(name, check()))).await?;
        }
    }

    // Each output is written three times to the log, and twice to the state. If either kept what
    // is overwritten, it alone would come to the bound.
    let sent = (EVENTS * ROUNDS * OUTPUT_BYTES) as f64 / 1e6;
    eventually("old events leave the disk", || async {
        let used = disk_megabytes(&cluster.node(0).data_dir);
        ensure!(used < 2.0 * sent, "it holds {used:.0} MB after {sent:.0} MB were sent");
        Ok(())
    })
    .await
}
