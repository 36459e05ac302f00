//! Secrets, from their providers to a handler's environment.

use std::fs;

use anyhow::{Result, ensure};
use quorate_cluster_tests::{Cluster, eventually};
use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpListener;

use super::{CORE, bearer, log_in, put};

const SECRETS: &str = "/api/enterprise/secrets/v1";
const TOKEN: &str = "vault-token-5521";

/// Has one secret in each version of the key-value engine, and fails its first request.
async fn serve_vault(listener: TcpListener) -> Result<()> {
    let mut is_first = true;
    loop {
        let mut stream = BufReader::new(listener.accept().await?.0);
        let mut head = String::new();
        while stream.read_line(&mut head).await? > 2 {}
        let (status, body) = match head.split(' ').nth(1) {
            _ if std::mem::take(&mut is_first) => (503, json!({})),
            _ if !head.contains(&format!("x-vault-token: {TOKEN}\r\n")) => (403, json!({})),
            Some("/v1/old/db") => (200, json!({"data": {"password": "value-of-v1"}})),
            Some("/v1/new/data/db") => {
                (200, json!({"data": {"data": {"password": "value-of-v2"}}}))
            }
            _ => (404, json!({})),
        };
        let reply = format!("HTTP/1.1 {status} X\r\nConnection: close\r\n\r\n{body}");
        stream.write_all(reply.as_bytes()).await?;
    }
}

fn wrapped(kind: &str, metadata: Value, spec: Value) -> Value {
    json!({"type": kind, "api_version": "secrets/v1", "metadata": metadata, "spec": spec})
}

#[tokio::test]
async fn a_handler_gets_allowed_secrets_and_no_reply_or_log_does() -> Result<()> {
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let address = format!("http://{}", listener.local_addr()?);
    tokio::spawn(serve_vault(listener));
    let builder = Cluster::builder(1).args(["--secrets-env", "APP_*,QUORATE_*"]);
    let builder = builder.env("APP_KEY", "value-of-env").env("OTHER_KEY", "value-of-other");
    let cluster = builder.start().await?;
    let client = bearer(&cluster.client(0), &log_in(&cluster.client(0)).await?);
    let metadata = |name: &str| json!({"name": name, "namespace": "default"});

    for version in ["v1", "v2"] {
        let vault = json!({
            "address": address, "token": TOKEN, "version": version, "max_retries": 1,
            "rate_limiter": {"limit": 10.0, "burst": 1},
        });
        let provider = wrapped("VaultProvider", json!({"name": version}), json!({"client": vault}));
        put(&client, &format!("{SECRETS}/providers/{version}"), &provider).await?;
    }
    let secrets = [
        ("allowed", "env", "APP_KEY", Ok("value-of-env")),
        ("old", "v1", "old/db#password", Ok("value-of-v1")),
        ("new", "v2", "new/db#password", Ok("value-of-v2")),
        ("unlisted", "env", "OTHER_KEY", Err("does not allow the variable OTHER_KEY")),
        ("own", "env", "QUORATE_ADMIN_PASSWORD", Err("does not allow the variable QUORATE_")),
        ("absent", "v2", "new/db#pin", Err("Vault has no key 'pin'")),
    ];
    for (name, provider, id, _) in secrets {
        let secret = wrapped("Secret", metadata(name), json!({"provider": provider, "id": id}));
        put(&client, &format!("{SECRETS}/namespaces/default/secrets/{name}"), &secret).await?;
        let handler = json!({
            "metadata": metadata(name), "type": "pipe", "secrets": [{"name": "V", "secret": name}],
            "command": format!("printf %s \"$V\" > {}", cluster.dir().join(name).display()),
        });
        put(&client, &format!("{CORE}/namespaces/default/handlers/{name}"), &handler).await?;
        let event = json!({
            "entity": {"metadata": metadata("db"), "entity_class": "proxy"},
            "check": {"metadata": metadata(name), "status": 2, "handlers": [name]},
        });
        put(&client, &format!("{CORE}/namespaces/default/events/db/{name}"), &event).await?;
    }

    for (name, _, _, expected) in secrets {
        let file = cluster.dir().join(name);
        eventually(name, || async {
            match expected {
                Ok(value) => ensure!(fs::read_to_string(&file)? == value),
                Err(cause) => ensure!(cluster.node(0).log().contains(cause) && !file.exists()),
            }
            Ok(())
        })
        .await?;
    }
    let mut told = cluster.node(0).log() + &cluster.client(0).get("/cluster/history").await?.text;
    assert!(!told.contains(TOKEN));
    for path in [format!("{SECRETS}/secrets"), format!("{CORE}/handlers"), format!("{CORE}/events")]
    {
        told += &client.get(&path).await?.ok()?.to_string();
    }
    assert!(!told.contains("value-of-"), "{told}");
    Ok(())
}
