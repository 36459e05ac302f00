//! Sensu checks on real agents.

mod assets;
mod checks;
mod round_robin;

use anyhow::{Context, Result, ensure};
use quorate_cluster_tests::{Client, Cluster, eventually};
use serde_json::{Value, json};

const DEFAULT: &str = "/api/core/v2/namespaces/default";

/// Logs in to the Sensu face of a member.
async fn sensu(cluster: &Cluster, node: usize) -> Result<Client> {
    let client = cluster.client(node);
    let tokens = eventually("a login", || async { client.get("/auth").await?.ok() }).await?;
    let token = tokens["access_token"].as_str().context("no token")?;
    Ok(client.anonymous().header("Authorization", &format!("Bearer {token}")))
}

/// Stores a resource such as `checks/disk` in the default namespace.
async fn put(client: &Client, resource: &str, mut fields: Value) -> Result<()> {
    let (_, name) = resource.split_once('/').context("no name")?;
    fields["metadata"]["name"] = json!(name);
    fields["metadata"]["namespace"] = json!("default");
    send(client, &format!("{DEFAULT}/{resource}"), fields).await
}

async fn send(client: &Client, path: &str, body: Value) -> Result<()> {
    eventually(path, || async {
        let reply = client.put(path, body.clone()).await?;
        ensure!((200..300).contains(&reply.status), "{}", reply.text);
        Ok(())
    })
    .await
}

/// Waits for an event such as `web1/disk` whose output has these words.
async fn event(client: &Client, name: &str, words: &str) -> Result<Value> {
    eventually(name, || async {
        let event = client.get(&format!("{DEFAULT}/events/{name}")).await?.ok()?;
        let output = event["check"]["output"].as_str().unwrap_or_default();
        ensure!(output.contains(words), "{event}");
        Ok(event)
    })
    .await
}

async fn ticket(cluster: &Cluster, name: &str, namespace: &str) -> Result<String> {
    let member = *cluster.running().first().context("no member is running")?;
    let made = cluster.cli(member, ["pki", "ticket", name, "--namespace", namespace]).run().await?;
    Ok(made.ok()?.trim().to_owned())
}

/// Starts an agent that is in no zone.
async fn add_agent(cluster: &mut Cluster, name: &str, flags: &[&str]) -> Result<usize> {
    let ticket = ticket(cluster, name, "default").await?;
    let agent = cluster.prepare_agent_with(&ticket, name, &cluster.running())?;
    cluster.node_mut(agent).args(flags);
    cluster.restart(agent).await?;
    Ok(agent)
}
