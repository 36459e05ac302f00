//! Satellites and agents: what they hold, what they run, and what they do when cut off.

mod cut_off;
mod levels;
mod parents;
mod secrecy;

use anyhow::{Context, Result, ensure};
use quorate_cluster_tests::{Client, Cluster, eventually};
use serde_json::Value;

/// A user whom every zone knows.
const OPERATOR: &str = r#"
    object Zone "everywhere" { global = true }
    object ApiUser "operator" { password = "operator's"; permissions = [ "*" ]; zone = "everywhere" }
"#;

fn operator(cluster: &Cluster, node: usize) -> Client {
    cluster.client(node).login("operator", "operator's")
}

/// Replaces the file `step`, which a plugin reads, all at once.
fn set_step(cluster: &Cluster, step: u32) -> Result<()> {
    let draft = cluster.write("step.new", &step.to_string())?;
    Ok(std::fs::rename(draft, cluster.dir().join("step"))?)
}

/// Waits until an object's attributes are as `wanted`, and returns them.
async fn until(client: &Client, object: &str, wanted: impl Fn(&Value) -> bool) -> Result<Value> {
    eventually(object, || async {
        let attrs = client.attrs(object).await?.context("it is missing")?;
        ensure!(wanted(&attrs), "{attrs}");
        Ok(attrs)
    })
    .await
}

async fn until_output(client: &Client, object: &str, words: &str) -> Result<Value> {
    let says = |attrs: &Value| {
        attrs["last_check_result"]["output"].as_str().is_some_and(|output| output.contains(words))
    };
    Ok(until(client, object, says).await?["last_check_result"].take())
}
