//! `/cluster/*` and `/metrics`: what they show, and to whom.

use anyhow::Result;
use quorate_cluster_tests::{Cluster, eventually};
use reqwest::Method;
use serde_json::{Value, json};

use super::assert_mentions;

/// The value of the first sample whose name and labels begin with `name`.
pub fn metric(metrics: &str, name: &str) -> Option<f64> {
    metrics.lines().find(|line| line.starts_with(name))?.rsplit(' ').next()?.parse().ok()
}

#[tokio::test]
async fn status_shows_every_member_and_which_one_is_down() -> Result<()> {
    let mut cluster = Cluster::start(3).await?;
    let (leader, absent) = (cluster.leader().await?, cluster.follower().await?);
    cluster.kill(absent);

    let table = eventually("the member is missed", || async {
        let table = cluster.cli(leader, ["cluster", "status"]).run().await?.ok()?;
        anyhow::ensure!(table.contains("silent for"), "{table}");
        Ok(table)
    });
    let table = table.await?;
    assert_mentions(&table, &format!("n{leader}    leader    healthy"));
    assert_mentions(&table, &format!("n{absent}    follower  silent for"));
    let printed = cluster.cli(leader, ["cluster", "status", "--json"]).run().await?.ok()?;
    let status: Value = serde_json::from_str(&printed)?;
    assert_eq!(status["leader"], status["self"]["name"]);
    assert_eq!(status["members"][absent]["healthy"], false);

    let needed = cluster.others(leader)[0];
    let remove = cluster.cli(leader, ["cluster", "remove", &cluster.node(needed).name]);
    assert_mentions(&remove.run().await?.failure()?, "there would be no quorum");
    for action in ["remove", "transfer"] {
        let refusal =
            cluster.cli(needed, ["cluster", action, "no/such one"]).run().await?.failure()?;
        assert_mentions(&refusal, "no member named \"no/such one\"");
    }
    Ok(())
}

#[tokio::test]
async fn only_admin_operates_the_cluster() -> Result<()> {
    let config = r#"object ApiUser "root" { password = "secret"; permissions = [ "*" ] }"#;
    let cluster = Cluster::builder(1).config(config).start().await?;
    let admin = cluster.client(0);
    let body = json!({"name": "n0", "password": "taken over"});
    for (method, path) in [
        (Method::GET, "/cluster/status"),
        (Method::GET, "/cluster/backup"),
        (Method::DELETE, "/cluster/members/n0"),
        (Method::PUT, "/cluster/leader"),
        (Method::POST, "/cluster/certificates"),
        (Method::PUT, "/cluster/admin-password"),
    ] {
        for (client, code) in [(admin.anonymous(), 401), (admin.login("root", "secret"), 403)] {
            let reply = client.send(client.request(method.clone(), path).json(&body)).await?;
            assert_eq!(reply.status, code, "{reply}");
        }
    }
    for lifetime in [json!(0), json!(-1), json!(1e300), json!("long")] {
        let wanted = json!({"name": "robot", "lifetime": lifetime});
        assert_eq!(admin.post("/cluster/certificates", wanted).await?.status, 400);
    }

    assert_eq!(admin.put("/cluster/admin-password", json!({"password": ""})).await?.status, 400);
    admin.put("/cluster/admin-password", json!({"password": "new"})).await?.ok()?;
    assert_eq!(admin.get("/cluster/status").await?.status, 401);
    let admin = admin.login("admin", "new");
    admin.post("/cluster/certificates", json!({"name": "robot"})).await?.ok()?;
    let history = admin.get("/cluster/history").await?.text;
    assert_mentions(&history, "set-admin-password");
    assert_mentions(&history, "issue-certificate");
    Ok(())
}

#[tokio::test]
async fn metrics_need_no_login_and_name_no_object() -> Result<()> {
    let cluster = Cluster::start(1).await?;
    cluster.client(0).create_host("confidential").await?;

    let metrics = cluster.client(0).anonymous().get("/metrics").await?.text;

    for name in [
        r#"quorate_http_requests_total{code="200",route="/v1/objects",method="PUT"}"#,
        "quorate_http_request_duration_seconds_count",
        "quorate_raft_commit_seconds_count",
        "quorate_raft_log_sync_seconds_count",
        "quorate_raft_is_leader",
        "quorate_process_cpu_seconds_total",
        "quorate_disk_available_bytes",
    ] {
        assert!(metric(&metrics, name) > Some(0.0), "{name} in:\n{metrics}");
    }
    for name in ["lag_revisions", "elections_total", "waiting_writes", "log_queue", "alarms"] {
        assert_mentions(&metrics, &format!("\nquorate_raft_{name} "));
    }
    assert!(!metrics.contains("confidential"));
    assert!(metrics.ends_with("# EOF\n"));
    Ok(())
}
