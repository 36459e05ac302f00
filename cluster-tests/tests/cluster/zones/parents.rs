//! An agent and its satellites: what it may know and say, and which of them it stays with.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use quorate_cluster_tests::{Client, Cluster, SimulatedNode, eventually};
use quorate_model::{Object, ObjectKey, ObjectType};
use serde_json::{Value, json};

use super::{OPERATOR, operator, set_step, until_output};

/// Odd steps are critical.
const PLUGIN: &str = r#"n=$(cat step); echo "step $n"; exit $((n % 2 * 2))"#;

const CONFIG: &str = r#"
    for (name in [ "sat1", "sat2", "agent", "quiet" ]) { object Endpoint name { } }
    object Zone "master" { }
    object Zone "dc" { parent = "master"; endpoints = [ "sat1", "sat2" ] }
    object Zone "agent" { parent = "dc"; endpoints = [ "agent" ] }
    object Zone "quiet" { parent = "dc"; endpoints = [ "quiet" ] }
    const Keys = { dc = "key-of-the-satellites", quiet = "key-of-our-own" }
    object CheckCommand "step" { command = [ "/bin/sh", "<dir>/step.sh" ] }
    object CheckCommand "above" { command = {{ [ "/bin/echo", Keys.dc ] }} }
    object CheckCommand "own" { command = {{ [ "/bin/echo", Keys.quiet ] }} }
    object Host "the-rack" { check_command = "above"; check_interval = 1; zone = "dc" }
    object Host "own" { check_command = "own"; zone = "quiet" }
    object Host "the-neighbour" {
      check_command = "step"; check_interval = 0.25; max_check_attempts = 1; zone = "agent"
    }
"#;

async fn until_parent(node: &Client, name: &str) -> Result<()> {
    eventually("the node has the right parent", || async {
        let status = node.get("/cluster/status").await?.ok()?;
        ensure!(status["satellite"]["parent"] == name, "{status}");
        Ok(())
    })
    .await
}

async fn logs(cluster: &Cluster, node: usize, words: &str) -> Result<()> {
    eventually(words, || async {
        ensure!(cluster.node(node).log().contains(words));
        Ok(())
    })
    .await
}

#[tokio::test]
async fn an_agent_holds_and_reports_only_its_own() -> Result<()> {
    let mut cluster = Cluster::builder(1).config(format!("{OPERATOR}{CONFIG}")).start().await?;
    let admin = cluster.client(0);
    let sat = cluster.add_satellite("sat1", "dc", &[0]).await?;
    until_output(&admin, "hosts/the-rack", "key-of-the-satellites").await?;

    let (address, ticket) = (cluster.node(sat).peer_address(), cluster.ticket("quiet").await?);
    let agent = SimulatedNode::start("quiet", "quiet", address, &ticket).await?;
    let own = agent.received().share.find(ObjectType::Host, "own").context("no host")?.clone();
    let others = ["the-rack", "the-neighbour"];
    // Hosts of one deploy have one incarnation, so only the zone stands in the way.
    let claimed = others.map(|name| {
        Arc::new(Object { key: ObjectKey::new(ObjectType::Host, name), ..Object::clone(&own) })
    });
    let claimed = [&claimed[..], &[own]].concat();
    let refused =
        eventually("the satellite passes them on", || agent.report(&claimed, 2, "claimed"));
    assert_eq!(refused.await?, 2);
    let history = admin.get("/cluster/history?type=state").await?.results()?;
    let counted = history.iter().filter(|change| change["output"] == "claimed");
    assert_eq!(counted.map(|change| &change["host"]).collect::<Vec<_>>(), ["own"]);

    let wire = String::from_utf8_lossy(&agent.received().bytes).into_owned();
    assert!(wire.contains("key-of-our-own"), "the search finds nothing");
    for secret in others.into_iter().chain(["key-of-the-satellites", "step.sh"]) {
        assert!(!wire.contains(secret), "{secret} is on the wire");
    }
    Ok(())
}

#[tokio::test]
async fn an_agent_leaves_a_satellite_that_is_cut_off_or_revoked() -> Result<()> {
    let config = format!("{OPERATOR}{CONFIG}");
    let mut cluster = Cluster::builder(1).config(config).with_network().prepare().await?;
    cluster.write("step.sh", PLUGIN)?;
    set_step(&cluster, 0)?;
    let admin = cluster.restart(0).await?;
    let sat1 = cluster.add_satellite("sat1", "dc", &[0]).await?;
    let sat2 = cluster.prepare_satellite("sat2", "dc", &[0]).await?;
    let agent = cluster.add_satellite("agent", "agent", &[sat1, sat2]).await?;
    let (host, local) = ("hosts/the-neighbour", operator(&cluster, agent));
    until_output(&admin, host, "step 0").await?;

    // With no other parent it stays, and the satellite shows the results that it cannot pass on.
    cluster.network().cut(sat1, 0);
    for step in 1..=2 {
        set_step(&cluster, step)?;
        until_output(&operator(&cluster, sat1), host, &format!("step {step}")).await?;
    }
    // Those arrive through another, while the first is still cut off.
    cluster.restart(sat2).await?;
    until_parent(&local, "sat2").await?;
    until_output(&admin, host, "step 2").await?;

    cluster.network().heal();
    cluster.cli(0, ["pki", "revoke", "sat2"]).run().await?.ok()?;
    set_step(&cluster, 3)?;
    until_parent(&local, "sat1").await?;
    until_output(&admin, host, "step 3").await?;
    logs(&cluster, sat2, "this key is not enrolled").await?;
    let history = "/cluster/history?type=state&host=the-neighbour&order=asc";
    let history = admin.get(history).await?.results()?;
    let outputs: Vec<&Value> = history.iter().map(|change| &change["output"]).collect();
    assert_eq!(json!(outputs), json!(["step 0", "step 1", "step 2", "step 3"]));

    // The agent has been told of the revocation, and remembers it.
    logs(&cluster, agent, "keys of the parent zone are revoked").await?;
    cluster.kill(sat1);
    cluster.kill(agent);
    cluster.restart(agent).await?;
    logs(&cluster, agent, "its key has been revoked").await
}
