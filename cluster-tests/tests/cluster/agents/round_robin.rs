//! A round-robin check runs once a tick, on its agents in turn, whatever the members go through.

use std::{collections::BTreeSet, fs};

use anyhow::{Context, Result, ensure};
use quorate_cluster_tests::{Cluster, eventually};
use serde_json::json;

use super::{add_agent, put, sensu};

/// Notes the tick, from the event on its input, and the agent.
const COMMAND: &str = r#"echo $(sed 's/.*"issued":\([0-9]*\).*/\1/') {{ .name }} >>runs"#;

fn runs(cluster: &Cluster) -> Result<Vec<(u64, String)>> {
    let parse = |line: &str| {
        let (tick, agent) = line.split_once(' ').context("half a line")?;
        Ok((tick.parse()?, agent.to_owned()))
    };
    let text = fs::read_to_string(cluster.dir().join("runs"))?;
    let mut runs = text.lines().map(parse).collect::<Result<Vec<_>>>()?;
    runs.sort();
    Ok(runs)
}

/// Waits for three ticks in a row, later than `after`, that go to the agents in turn.
async fn turns_after(cluster: &Cluster, after: u64) -> Result<()> {
    eventually("the agents take turns", || async {
        let mut runs = runs(cluster)?;
        runs.retain(|(tick, _)| *tick > after);
        let follows = |pair: &[(u64, String)]| pair[0].0 + 1 == pair[1].0 && pair[0].1 != pair[1].1;
        ensure!(runs.windows(3).any(|three| three.windows(2).all(follows)), "{runs:?}");
        Ok(())
    })
    .await
}

#[tokio::test]
async fn it_runs_once_a_tick_after_quorum_is_lost_and_regained() -> Result<()> {
    let mut cluster = Cluster::start(3).await?;
    for name in ["a", "b"] {
        add_agent(&mut cluster, name, &["--subscriptions", "pool"]).await?;
    }
    let check = json!({
        "command": COMMAND, "stdin": true, "interval": 1, "publish": true,
        "round_robin": true, "subscriptions": ["pool"],
    });
    put(&sensu(&cluster, 0).await?, "checks/turns", check).await?;
    turns_after(&cluster, 0).await?;

    let leader = cluster.leader().await?;
    let others = cluster.others(leader);
    cluster.kill(leader);
    cluster.kill(others[0]);
    eventually("the last member has no quorum", || async {
        ensure!(cluster.client(others[1]).ready().await.is_err());
        Ok(())
    })
    .await?;
    cluster.restart_all().await?;
    turns_after(&cluster, runs(&cluster)?.last().context("no run")?.0).await?;

    let runs = eventually("whole lines", || async { runs(&cluster) }).await?;
    let ticks: BTreeSet<u64> = runs.iter().map(|(tick, _)| *tick).collect();
    assert_eq!(ticks.len(), runs.len(), "a tick ran twice: {runs:?}");
    Ok(())
}
