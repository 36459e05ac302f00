//! Logins and the cluster's own routes, while members fail.

use anyhow::{Context, Result, ensure};
use quorate_cluster_tests::{Client, Cluster, eventually};
use serde_json::{Value, json};

use super::{CHECK, CORE, bearer, check, log_in, put};

/// Waits until `/health` calls just these members healthy, and returns all that it lists.
async fn healthy(client: &Client, wanted: &[String]) -> Result<Vec<Value>> {
    eventually("the health report", || async {
        let report = client.anonymous().get("/health?timeout=1").await?.ok()?;
        let members = report["ClusterHealth"].as_array().context("no members")?;
        let names = members.iter().filter(|it| it["Healthy"] == true).map(|it| it["Name"].as_str());
        ensure!(names.eq(wanted.iter().map(|name| Some(name.as_str()))), "{report}");
        Ok(members.clone())
    })
    .await
}

#[tokio::test]
async fn tokens_and_keys_outlive_their_member_and_health_outlives_the_quorum() -> Result<()> {
    let mut cluster = Cluster::start(3).await?;
    let leader = cluster.leader().await?;
    let tokens = log_in(&cluster.client(leader)).await?;
    let admin = bearer(&cluster.client(leader), &tokens);
    let key = eventually("a key", || async {
        let reply = admin.post(&format!("{CORE}/apikeys"), json!({"username": "admin"})).await?;
        let key = reply.header("location").and_then(|path| path.rsplit('/').next());
        Ok(format!("Key {}", key.with_context(|| reply.to_string())?))
    })
    .await?;

    cluster.kill(leader);
    let survivors = cluster.running();
    for member in cluster.clients(&survivors) {
        put(&bearer(&member, &tokens), CHECK, &check("by token")).await?;
        put(&member.anonymous().header("Authorization", &key), CHECK, &check("by key")).await?;
        let renewed = eventually("new tokens", || async {
            bearer(&member, &tokens).post("/auth/token", tokens.clone()).await?.ok()
        });
        let renewed = bearer(&member, &renewed.await?);
        let stored = eventually("the check", || async { renewed.get(CHECK).await?.ok() }).await?;
        assert_eq!(stored["command"], "by key");
    }

    let names: Vec<String> = survivors.iter().map(|&it| cluster.node(it).name.clone()).collect();
    let last = bearer(&cluster.client(survivors[0]), &tokens);
    let dead = healthy(&last, &names).await?.swap_remove(leader);
    assert_eq!(dead["Err"], "the member does not answer");
    let removal = format!("{CORE}/cluster/members/{}", dead["MemberIDHex"].as_str().unwrap_or("?"));
    eventually("the removal", || async {
        let reply = last.delete(&removal).await?;
        ensure!(matches!(reply.status, 200 | 404), "{reply}");
        ensure!(cluster.client(survivors[0]).status().await?.voters() == names);
        Ok(())
    })
    .await?;

    cluster.kill(survivors[1]);
    assert_eq!(healthy(&last, &[]).await?.len(), 2);
    let roster = last.get(&format!("{CORE}/cluster/members?timeout=1")).await?.ok()?;
    assert_eq!(roster["members"][1]["name"], names[1]);
    Ok(())
}
