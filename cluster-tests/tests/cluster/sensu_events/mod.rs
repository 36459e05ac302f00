//! What Sensu's events set off. The API itself is in `exchanges/sensu/events.http`.

mod durability;
mod pipelines;

use anyhow::{Context, Result, ensure};
use quorate_cluster_tests::{Client, Cluster, eventually};
use serde_json::{Value, json};

const DEFAULT: &str = "/api/core/v2/namespaces/default";

/// The default namespace, as `admin`.
struct Sensu(Client);

impl Sensu {
    async fn log_in(client: &Client) -> Result<Self> {
        let tokens = client.get("/auth").await?.json()?;
        let token = tokens["access_token"].as_str().context("no token")?;
        Ok(Self(client.anonymous().header("Authorization", &format!("Bearer {token}"))))
    }

    async fn put(&self, path: &str, body: Value) -> Result<()> {
        let reply = self.0.put(path, body).await?;
        ensure!(reply.status == 201, "{reply}");
        Ok(())
    }

    /// Stores a resource such as `handlers/page`.
    async fn store(&self, resource: &str, mut body: Value) -> Result<()> {
        let (_, name) = resource.split_once('/').context("no name")?;
        body["metadata"] = json!({ "name": name, "namespace": "default" });
        self.put(&format!("{DEFAULT}/{resource}"), body).await
    }

    /// Sends the event `entity/check`.
    async fn report(&self, event: &str, check: Value) -> Result<()> {
        self.put(&format!("{DEFAULT}/events/{event}"), json!({"entity": {}, "check": check})).await
    }
}

/// The lines that handlers have written to a file, once there are `count` of them or more.
async fn lines(cluster: &Cluster, file: &str, count: usize) -> Result<Vec<String>> {
    eventually(&format!("handlers write {count} lines to {file}"), || async {
        let text = std::fs::read_to_string(cluster.dir().join(file))?;
        let mut lines: Vec<String> = text.lines().map(String::from).collect();
        // An election may make a delivery repeat.
        lines.dedup();
        ensure!(text.ends_with('\n') && lines.len() >= count, "it has {lines:?}");
        Ok(lines)
    })
    .await
}

/// A handler that adds what it gets to a file, as one line.
fn writer(file: &str, mutator: &str, filters: &[&str]) -> Value {
    let command = format!("echo \"$(cat)\" >> {file}");
    json!({ "type": "pipe", "command": command, "mutator": mutator, "filters": filters })
}
