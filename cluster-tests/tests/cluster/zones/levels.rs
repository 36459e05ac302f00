//! Members, two satellites and two agents: each command runs where it belongs.

use std::collections::BTreeSet;

use anyhow::{Context, Result, ensure};
use quorate_cluster_tests::{Client, Cluster, eventually};
use serde_json::json;

use super::{OPERATOR, operator, until, until_output};

/// The script prints the name of the node that started it.
const WHERE: &str =
    r#"tr '\0' ' ' </proc/$PPID/cmdline | sed 's/.* --name \([^ ]*\) .*/ran on \1/' | tee -a "$1""#;

const CONFIG: &str = r#"
    for (name in [ "sat1", "sat2", "agent", "bare" ]) { object Endpoint name { } }
    object Zone "master" { }
    object Zone "dc" { parent = "master"; endpoints = [ "sat1", "sat2" ] }
    object Zone "agent" { parent = "dc"; endpoints = [ "agent" ] }
    object Zone "bare" { parent = "dc"; endpoints = [ "bare" ] }
    object CheckCommand "where" { command = [ "/bin/sh", "<dir>/where.sh", "/dev/null" ] }
    object EventCommand "handle" { command = [ "/bin/sh", "<dir>/where.sh", "<dir>/handled" ] }
    template Host "base" default { check_command = "where"; check_interval = 1; retry_interval = 1 }

    for (n in range(12)) { object Host "shared" + n { zone = "dc" } }
    object Host "deep" { zone = "agent"; event_command = "handle"; max_check_attempts = 1 }
    object Host "from-dc" { zone = "dc"; command_endpoint = "bare" }
    object Host "from-root" { zone = "master"; command_endpoint = "sat2" }
    object Host "two-down" { command_endpoint = "agent" }
"#;

/// Waits until the latest results of the shared hosts come from exactly these nodes.
async fn shared_among(client: &Client, nodes: &[&str]) -> Result<()> {
    eventually("the zone's checks are shared", || async {
        let query = json!({ "filter": r#"match("shared*", host.name)"# });
        let hosts = client.query("/v1/objects/hosts", query).await?.results()?;
        let results = hosts.iter().map(|host| &host["attrs"]["last_check_result"]);
        let sources: BTreeSet<_> = results.map(|it| it["check_source"].as_str()).collect();
        ensure!(sources == nodes.iter().copied().map(Some).collect(), "{sources:?}");
        Ok(())
    })
    .await
}

#[tokio::test]
async fn checks_run_in_their_zone_and_on_their_endpoint() -> Result<()> {
    let mut cluster = Cluster::builder(1).config(format!("{OPERATOR}{CONFIG}")).prepare().await?;
    cluster.write("where.sh", WHERE)?;
    let admin = cluster.restart(0).await?;
    until_output(&admin, "hosts/from-root", "is not connected").await?;
    assert!(admin.host("shared0").await?.context("no host")?["last_check_result"].is_null());

    let sat1 = cluster.add_satellite("sat1", "dc", &[0]).await?;
    let sat2 = cluster.add_satellite("sat2", "dc", &[0]).await?;
    // The agents enrol through a satellite, and know of no member.
    let agent = cluster.add_satellite("agent", "agent", &[sat1, sat2]).await?;
    let bare = cluster.prepare_satellite("bare", "bare", &[sat1, sat2]).await?;
    cluster.node_mut(bare).args(["--accept-config", "false"]);
    cluster.restart(bare).await?;

    shared_among(&admin, &["sat1", "sat2"]).await?;
    for (host, node) in
        [("deep", "agent"), ("from-dc", "bare"), ("from-root", "sat2"), ("two-down", "agent")]
    {
        let result =
            until_output(&admin, &format!("hosts/{host}"), &format!("ran on {node}")).await?;
        assert_eq!(result["check_source"], node, "{host}");
    }
    let on_agent = operator(&cluster, agent);
    assert_eq!(on_agent.names("hosts").await?, ["deep"]);
    assert_eq!(operator(&cluster, bare).get("/v1/objects/hosts").await?.status, 401);

    // A write climbs two levels, and its event handler comes down again.
    let problem = json!({ "host": "deep", "exit_status": 1, "plugin_output": "down" });
    on_agent.action("process-check-result", problem).await?;
    let handled = eventually("the handler runs", || async {
        let lines = std::fs::read_to_string(cluster.dir().join("handled"))?;
        Ok(lines.lines().next().context("it is empty")?.to_owned())
    });
    assert_eq!(handled.await?, "ran on agent");
    admin.modify("hosts/deep", json!({ "vars.note": "changed" })).await?;
    until(&on_agent, "hosts/deep", |attrs| attrs["vars"]["note"] == "changed").await?;

    // The satellite through which the agent is connected dies, and the other takes over.
    let status = on_agent.get("/cluster/status").await?.ok()?;
    let is_first = status["satellite"]["parent"] == "sat1";
    let (victim, survivor) = if is_first { (sat1, "sat2") } else { (sat2, "sat1") };
    cluster.kill(victim);
    shared_among(&admin, &[survivor]).await?;
    eventually("the agent is connected again", || async {
        let status = cluster.cli(0, ["cluster", "status"]).run().await?.ok()?;
        ensure!(status.contains(&format!("agent via {survivor}")), "{status}");
        Ok(())
    })
    .await?;
    admin.modify("hosts/deep", json!({ "vars.note": "again" })).await?;
    until(&on_agent, "hosts/deep", |attrs| attrs["vars"]["note"] == "again").await?;

    cluster.stop(agent).await?;
    cluster.node_mut(agent).args(["--accept-commands", "false"]);
    cluster.restart(agent).await?;
    until_output(&admin, "hosts/two-down", "does not accept commands").await?;
    Ok(())
}
