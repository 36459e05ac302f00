//! What the exchanges cannot show of the Sensu API: races, failures, large bodies and Vault.

mod failures;
mod vault;

use anyhow::{Context, Result, ensure};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use futures_util::future::try_join_all;
use quorate_cluster_tests::{ADMIN_PASSWORD, Client, Cluster, Port, Reply, eventually};
use reqwest::Method;
use serde_json::{Value, json};

const CORE: &str = "/api/core/v2";
const CHECK: &str = "/api/core/v2/namespaces/default/checks/disk";

async fn log_in(client: &Client) -> Result<Value> {
    eventually("a login", || async { client.get("/auth").await?.ok() }).await
}

fn bearer(client: &Client, tokens: &Value) -> Client {
    let token = tokens["access_token"].as_str().unwrap_or_default();
    client.anonymous().header("Authorization", &format!("Bearer {token}"))
}

/// A PUT may be repeated, so this outlasts an election.
async fn put(client: &Client, path: &str, document: &Value) -> Result<()> {
    eventually(path, || async {
        let reply = client.put(path, document.clone()).await?;
        ensure!(reply.status == 201, "{reply}");
        Ok(())
    })
    .await
}

fn check(command: &str) -> Value {
    json!({"metadata": {"name": "disk", "namespace": "default"}, "interval": 60, "command": command})
}

async fn patch(client: &Client, etag: &str, changes: Value) -> Result<Reply> {
    let client = client.header("Content-Type", "application/merge-patch+json");
    let request = client.request(Method::PATCH, CHECK).header("If-Match", etag);
    client.send(request.body(changes.to_string())).await
}

#[tokio::test]
async fn of_twenty_patches_with_one_etag_exactly_one_wins() -> Result<()> {
    let cluster = Cluster::start(3).await?;
    let tokens = log_in(&cluster.client(0)).await?;
    let members: Vec<Client> = (0..3).map(|node| bearer(&cluster.client(node), &tokens)).collect();
    put(&members[0], CHECK, &check("true")).await?;

    let mut rounds = 0;
    while rounds < 3 {
        let read = eventually("the check", || async {
            let reply = members[1].get(CHECK).await?;
            Ok((reply.ok()?, reply.header("etag").context("no ETag")?.to_owned()))
        });
        let (before, etag) = read.await?;
        let base = before["timeout"].as_u64().context("no timeout")? + 1;
        let racer = |n: usize| patch(&members[n % 3], &etag, json!({"timeout": base + n as u64}));
        let replies = try_join_all((0..20).map(racer)).await?;

        let winners: Vec<&Reply> = replies.iter().filter(|reply| reply.status == 200).collect();
        assert!(winners.len() <= 1, "{} won", winners.len());
        // An election may leave the winner without its answer.
        if replies.iter().all(|reply| reply.status != 503) {
            assert_eq!(replies.iter().filter(|reply| reply.status == 412).count(), 19);
            let stored = eventually("the result", || async { members[2].get(CHECK).await?.ok() });
            assert_eq!(stored.await?, winners.first().context("nobody won")?.json()?);
            rounds += 1;
        }
    }
    Ok(())
}

#[tokio::test]
async fn plain_http_issues_tokens_and_the_request_limit_can_be_raised() -> Result<()> {
    let plain = Port::reserve()?;
    let mut cluster = Cluster::start(1).await?;
    let tokens = log_in(&cluster.client(0)).await?;
    let client = bearer(&cluster.client(0), &tokens);
    let of_size = |bytes: usize| check(&"x".repeat(bytes - check("").to_string().len()));

    assert_eq!(client.put(CHECK, of_size(512_000)).await?.status, 201);
    let refused = client.put(CHECK, of_size(512_001)).await?;
    assert_eq!((refused.status, &refused.json()?["code"]), (400, &json!(1)));
    assert!(refused.text.contains("512000 bytes"), "{refused}");
    let grown = patch(&client, "*", json!({"metadata": {"labels": {"one": "more"}}})).await?;
    assert!(grown.status == 400 && grown.text.contains("512000 bytes"), "{}", grown.status);

    cluster.stop(0).await?;
    let address = plain.address().to_string();
    cluster.node_mut(0).args(["--api-request-limit", "1MiB", "--http-listen", &address]);
    let client = bearer(&cluster.restart(0).await?, &tokens);
    assert_eq!(client.put(CHECK, of_size(1 << 20)).await?.status, 201);

    let http = reqwest::Client::builder().no_proxy().tls_certs_only([]).build()?;
    let login =
        http.get(format!("http://{address}/auth")).basic_auth("admin", Some(ADMIN_PASSWORD));
    let tokens: Value = login.send().await?.json().await?;
    let payload = tokens["access_token"].as_str().and_then(|token| token.split('.').nth(1));
    let claims: Value = serde_json::from_slice(&BASE64.decode(payload.context("not a JWT")?)?)?;
    assert_eq!(claims["iss"], format!("http://{address}"));
    assert_eq!(claims["groups"], json!(["cluster-admins", "system:users"]));
    assert_eq!((&claims["sub"], &claims["exp"]), (&json!("admin"), &tokens["expires_at"]));
    Ok(())
}
