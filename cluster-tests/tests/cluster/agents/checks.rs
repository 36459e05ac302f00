//! Agents register, and run the checks of their subscriptions and namespace, and no others.

use std::fs;

use anyhow::{Context, Result, ensure};
use quorate_cluster_tests::{Client, Cluster, eventually};
use serde_json::{Value, json};

use super::{DEFAULT, add_agent, event, put, send, sensu, ticket};

const ZONES: &str = r#"
    for (name in [ "sat", "db1" ]) { object Endpoint name { } }
    object Zone "master" { }
    object Zone "dc" { parent = "master"; endpoints = [ "sat" ] }
    object Zone "db1" { parent = "dc"; endpoints = [ "db1" ] }
    object ApiUser "installer" { password = "installer-password"; permissions = [ "*" ] }
"#;

/// Stores a check that the subscription `web` runs each second, unless `fields` say otherwise.
async fn check(client: &Client, name: &str, fields: Value) -> Result<()> {
    let mut check = json!({"interval": 1, "publish": true, "subscriptions": ["web"]});
    for (field, value) in fields.as_object().context("no object")? {
        check[field] = value.clone();
    }
    put(client, &format!("checks/{name}"), check).await
}

async fn checks_of(client: &Client, events: &str) -> Result<Vec<String>> {
    let events = client.get(events).await?.ok()?;
    let events = events.as_array().context("no list")?.iter();
    Ok(events.filter_map(|it| it["check"]["metadata"]["name"].as_str()).map(String::from).collect())
}

#[tokio::test]
async fn published_checks_run_on_their_subscribers() -> Result<()> {
    let mut cluster = Cluster::builder(1)
        .config(ZONES)
        .args(["--secrets-env", "DOOR_CODE"])
        .env("DOOR_CODE", "open-sesame")
        .start()
        .await?;
    let flags = ["--subscriptions", "web,linux", "--labels", "port=8080,password=hunter2"];
    add_agent(&mut cluster, "web1", &flags).await?;
    let sat = cluster.add_satellite("sat", "dc", &[0]).await?;
    let for_db1 = ticket(&cluster, "db1", "default").await?;
    let db1 = cluster.prepare_satellite_with(&for_db1, "db1", "db1", &[sat])?;
    cluster.node_mut(db1).args(["--subscriptions", "db"]);
    cluster.restart(db1).await?;
    let client = sensu(&cluster, 0).await?;

    let entity = event(&client, "web1/keepalive", "").await?["entity"].take();
    assert_eq!(entity["entity_class"], "agent");
    assert_eq!(entity["subscriptions"], json!(["web", "linux", "entity:web1"]));
    assert_eq!(entity["system"]["os"], "linux");

    let secret = json!({
        "type": "Secret", "api_version": "secrets/v1",
        "metadata": {"name": "door", "namespace": "default"},
        "spec": {"provider": "env", "id": "DOOR_CODE"},
    });
    send(&client, "/api/enterprise/secrets/v1/namespaces/default/secrets/door", secret).await?;
    for (name, command) in [("why", r#"grep -o '"status":2'"#), ("idle", "echo not called for")] {
        let hook = json!({"command": command, "timeout": 60, "stdin": true});
        put(&client, &format!("hooks/{name}"), hook).await?;
    }
    for (name, role) in [("switch1", "switch"), ("printer1", "printer")] {
        let proxy = json!({"entity_class": "proxy", "metadata": {"labels": {"role": role}}});
        put(&client, &format!("entities/{name}"), proxy).await?;
    }
    put(&client, "handlers/graph", json!({"type": "pipe", "command": "cat >>graphed"})).await?;
    let always = json!({"begin": "2000-01-01T00:00:00Z", "end": "2999-01-01T00:00:00Z"});
    let checks = json!({
        "subdued": {"command": "true", "subdues": [always]},
        "manual": {"command": "echo asked", "publish": false},
        "tokens": {
            "command": "test {{ .labels.password }}$CODE = hunter2open-sesame && echo $AT",
            "env_vars": ["AT={{ .name }}:{{ .labels.port }}"],
            "secrets": [{"name": "CODE", "secret": "door"}],
        },
        "unmatched": {"command": "echo {{ .labels.absent }}"},
        "hooked": {"command": "echo bad; exit 2", "check_hooks": [{"ok": ["idle"]}, {"non-zero": ["why"]}]},
        "slow": {"command": "sleep 600", "timeout": 1},
        "cron": {"command": "echo tick", "interval": 0, "cron": "@every 1s", "subscriptions": ["db"]},
        "ping": {
            "command": "echo pinged {{ .name }}",
            "proxy_requests": {"entity_attributes": ["entity.labels.role == 'switch'"]},
        },
        "load": {
            "command": "echo 'fine | load=7.5'",
            "output_metric_format": "nagios_perfdata",
            "output_metric_handlers": ["graph"],
            "output_metric_thresholds": [{"name": "load", "thresholds": [{"max": "5", "status": 1}]}],
        },
    });
    for (name, fields) in checks.as_object().context("no object")? {
        check(&client, name, fields.clone()).await?;
    }

    let tokens = event(&client, "web1/tokens", "web1:8080").await?.to_string();
    assert!(!tokens.contains("hunter2\"") && tokens.contains("{{ .labels.password }}"), "{tokens}");
    assert_eq!(event(&client, "web1/unmatched", "unmatched token").await?["check"]["status"], 3);
    let hooks = event(&client, "web1/hooked", "bad").await?["check"]["hooks"].take();
    assert!(hooks[1].is_null() && hooks[0]["metadata"]["name"] == "why", "{hooks}");
    assert!(hooks[0]["output"].as_str().is_some_and(|it| it.contains(r#""status":2"#)), "{hooks}");
    assert_eq!(event(&client, "web1/slow", "timed out").await?["check"]["status"], 2);
    assert_eq!(
        event(&client, "switch1/ping", "pinged switch1").await?["check"]["processed_by"],
        "web1"
    );
    assert_eq!(event(&client, "web1/load", "fine").await?["check"]["status"], 1);
    eventually("the metric reaches its handler", || async {
        ensure!(fs::read_to_string(cluster.dir().join("graphed"))?.contains(r#""value":7.5"#));
        Ok(())
    })
    .await?;
    event(&client, "db1/cron", "tick").await?;

    let asked = json!({"subscriptions": ["entity:db1"]});
    eventually("the check runs when asked", || async {
        let reply = client.post(&format!("{DEFAULT}/checks/manual/execute"), asked.clone()).await?;
        ensure!(reply.status == 202, "{}", reply.text);
        client.get(&format!("{DEFAULT}/events/db1/manual")).await?.ok()
    })
    .await?;
    for (entity, expected) in [
        ("web1", &["hooked", "keepalive", "load", "slow", "tokens", "unmatched"][..]),
        ("db1", &["cron", "keepalive", "manual"]),
    ] {
        assert_eq!(checks_of(&client, &format!("{DEFAULT}/events/{entity}")).await?, expected);
    }
    let all = checks_of(&client, &format!("{DEFAULT}/events")).await?;
    assert_eq!(all.iter().filter(|name| *name == "ping").count(), 1);

    an_endpoint_gives_no_hold_on_an_agent(&cluster).await?;
    a_ticket_is_for_one_namespace(&mut cluster, &client).await?;
    a_plain_ticket_is_for_none(&mut cluster, sat).await
}

async fn an_endpoint_gives_no_hold_on_an_agent(cluster: &Cluster) -> Result<()> {
    let admin = cluster.client(0);
    admin.create("endpoints/web1", json!({})).await?;
    admin.create("checkcommands/echo", json!({"command": ["/bin/echo", "ran"]})).await?;
    let host = json!({"check_command": "echo", "command_endpoint": "web1", "check_interval": 1});
    admin.create("hosts/borrower", host).await?;
    eventually("the check is refused", || async {
        let attrs = admin.host("borrower").await?.context("no host")?;
        let output = attrs["last_check_result"]["output"].as_str().unwrap_or_default();
        ensure!(output.contains("is not connected"), "{output}");
        Ok(())
    })
    .await?;
    for object in ["hosts/borrower", "endpoints/web1"] {
        admin.remove(object).await?;
    }
    let revoked = cluster.cli(0, ["pki", "revoke", "web1"]).run().await?.ok()?;
    assert!(revoked.contains("The key of web1"), "its key went with the Endpoint: {revoked}");
    Ok(())
}

async fn a_plain_ticket_is_for_none(cluster: &mut Cluster, sat: usize) -> Result<()> {
    let installer = cluster.client(0).login("installer", "installer-password");
    let wanted = json!({"cn": "web2", "namespace": "default"});
    assert_eq!(installer.post("/v1/actions/generate-ticket", wanted).await?.status, 403);
    let made = installer.action("generate-ticket", json!({"cn": "web2"})).await?;
    let plain = made[0]["ticket"].as_str().context("no ticket")?;
    let agent = cluster.prepare_agent_with(plain, "web2", &[0])?;
    cluster.kill(sat);
    for (node, reason) in [(agent, "and its namespace"), (sat, "not for the Sensu namespace")] {
        cluster.node_mut(node).args(["--subscriptions", "web"]);
        cluster.spawn(node)?;
        assert_eq!(cluster.exited(node).await?.code(), Some(1));
        assert!(cluster.node(node).log().contains(reason), "{reason}");
    }
    Ok(())
}

async fn a_ticket_is_for_one_namespace(cluster: &mut Cluster, client: &Client) -> Result<()> {
    send(client, "/api/core/v2/namespaces/lab", json!({"name": "lab"})).await?;
    let ticket = ticket(cluster, "lab1", "lab").await?;
    let agent = cluster.prepare_agent_with(&ticket, "lab1", &[0])?;
    cluster.node_mut(agent).args(["--subscriptions", "web"]);
    cluster.spawn(agent)?;
    assert_eq!(cluster.exited(agent).await?.code(), Some(1));
    assert!(cluster.node(agent).log().contains("and its namespace"));

    cluster.node_mut(agent).args(["--namespace", "lab"]);
    cluster.restart(agent).await?;
    eventually("it registers there", || async {
        ensure!(checks_of(client, "/api/core/v2/namespaces/lab/events").await? == ["keepalive"]);
        Ok(())
    })
    .await?;
    assert_eq!(client.get(&format!("{DEFAULT}/entities/lab1")).await?.status, 404);

    cluster.cli(0, ["pki", "revoke", "lab1"]).run().await?.ok()?;
    eventually("it is sent away", || async {
        ensure!(cluster.client(agent).ready().await.is_err());
        Ok(())
    })
    .await
}
