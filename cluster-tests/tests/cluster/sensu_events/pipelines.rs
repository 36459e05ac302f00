//! Filters, mutators and each kind of handler.

use anyhow::{Result, ensure};
use quorate_cluster_tests::{Cluster, PATIENCE};
use serde_json::{Value, json};
use tokio::io::AsyncReadExt;
use tokio::net::{TcpListener, UdpSocket};
use tokio::time::timeout;

use super::{DEFAULT, Sensu, lines, writer};

const OUTPUT: &str = "only_check_output";

#[tokio::test]
async fn events_pass_filters_and_mutators_to_their_handlers() -> Result<()> {
    let builder = Cluster::builder(3).args(["--secrets-env", "PAGER_KEY"]);
    let cluster = builder.env("PAGER_KEY", "open-sesame").start().await?;
    let sensu = Sensu::log_in(&cluster.client(cluster.follower().await?)).await?;

    filters_choose_events_and_keep_their_order(&cluster, &sensu).await?;
    a_pipeline_mutates_for_pipes_and_sockets(&cluster, &sensu).await?;
    a_failed_handler_runs_again_and_logs_no_secret(&cluster, &sensu).await
}

async fn filters_choose_events_and_keep_their_order(
    cluster: &Cluster,
    sensu: &Sensu,
) -> Result<()> {
    let filters = [
        ("first", "allow", json!(["event.check.occurrences == 1", "event.entity.name == 'db'"])),
        ("no-warnings", "deny", json!(["false", "event.is_incident && event.check.status == 1"])),
        ("broken", "deny", json!(["event.no.such", "while (event.is_resolution);"])),
        ("link-up", "allow", json!(["sensu.EventStatus('db', 'link') == 0 && hour(7200) == 2"])),
    ];
    for (name, action, expressions) in &filters {
        let filter = json!({ "action": action, "expressions": expressions });
        sensu.store(&format!("filters/{name}"), filter).await?;
    }
    let custom = filters.map(|(name, ..)| name);
    sensu.store("handlers/custom", writer("custom", OUTPUT, &custom)).await?;
    sensu
        .store("handlers/usual", writer("usual", OUTPUT, &["is_incident", "not_silenced"]))
        .await?;
    sensu.store("handlers/both", json!({ "type": "set", "handlers": ["custom", "usual"] })).await?;

    let report = async |status: u32, output: &str| {
        sensu
            .report("db/load", json!({"status": status, "output": output, "handlers": ["both"]}))
            .await
    };
    sensu.report("db/link", json!({})).await?;
    report(0, "fine").await?;
    report(1, "busy").await?;
    sensu.store("silenced/*:load", json!({ "check": "load", "expire_on_resolve": true })).await?;
    report(2, "stuck").await?;
    report(2, "still stuck").await?;
    report(0, "resolved").await?;
    report(3, "lost").await?;

    assert_eq!(lines(cluster, "custom", 4).await?, ["fine", "stuck", "resolved", "lost"]);
    assert_eq!(lines(cluster, "usual", 2).await?, ["busy", "lost"]);
    Ok(())
}

async fn a_pipeline_mutates_for_pipes_and_sockets(cluster: &Cluster, sensu: &Sensu) -> Result<()> {
    let (tcp, udp) =
        (TcpListener::bind("127.0.0.1:0").await?, UdpSocket::bind("127.0.0.1:0").await?);
    for (kind, address) in [("tcp", tcp.local_addr()?), ("udp", udp.local_addr()?)] {
        let socket = json!({ "host": "127.0.0.1", "port": address.port() });
        sensu.store(&format!("handlers/{kind}"), json!({ "type": kind, "socket": socket })).await?;
    }
    sensu.store("handlers/file", writer("mutated", "", &[])).await?;
    let script = |eval| json!({ "type": "javascript", "eval": eval, "env_vars": ["TEAM=ops"] });
    sensu.store("mutators/label", script("event.check.labels.team = TEAM")).await?;
    sensu.store("mutators/point", script("return 'rpm ' + event.metrics.points[0].value")).await?;
    let count = json!({ "command": "grep -o '\"rpm\"'; echo noise >&2" });
    sensu.store("mutators/grep", count).await?;
    let workflows = [("tcp", "label"), ("udp", "point"), ("file", "grep")].map(|(name, mutator)| {
        let (filters, mutator) = (json!([{ "name": "has_metrics" }]), json!({ "name": mutator }));
        json!({ "name": name, "filters": filters, "mutator": mutator, "handler": { "name": name } })
    });
    sensu.store("pipelines/all", json!({ "workflows": workflows })).await?;

    let mut event = json!({ "entity": {}, "check": {}, "pipelines": [{ "name": "all" }] });
    sensu.put(&format!("{DEFAULT}/events/db/fan"), event.clone()).await?;
    event["metrics"] = json!({ "points": [{ "name": "rpm", "value": 900 }] });
    sensu.put(&format!("{DEFAULT}/events/db/fan"), event).await?;

    let mut received = Vec::new();
    timeout(PATIENCE, tcp.accept()).await??.0.read_to_end(&mut received).await?;
    let event: Value = serde_json::from_slice(&received)?;
    assert_eq!(event["check"]["metadata"]["labels"], json!({ "team": "ops" }));
    assert_eq!(event["check"]["occurrences"], 2);
    let mut datagram = [0; 100];
    let length = timeout(PATIENCE, udp.recv(&mut datagram)).await??;
    assert_eq!(&datagram[..length], b"rpm 900");
    assert_eq!(lines(cluster, "mutated", 1).await?, ["\"rpm\""]);
    Ok(())
}

async fn a_failed_handler_runs_again_and_logs_no_secret(
    cluster: &Cluster,
    sensu: &Sensu,
) -> Result<()> {
    let secret = json!({
        "type": "Secret",
        "api_version": "secrets/v1",
        "metadata": { "name": "key", "namespace": "default" },
        "spec": { "id": "PAGER_KEY", "provider": "env" },
    });
    sensu.put("/api/enterprise/secrets/v1/namespaces/default/secrets/key", secret).await?;
    let command = "if [ -e id ]; then echo $KEY $QUORATE_DELIVERY_ID >> paged; \
                   else echo $QUORATE_DELIVERY_ID > id; echo bad key $KEY; exit 1; fi";
    let secrets = json!([{ "name": "KEY", "secret": "key" }]);
    let handler = json!({ "type": "pipe", "command": command, "secrets": secrets });
    sensu.store("handlers/pager", handler).await?;
    sensu.report("db/disk", json!({ "status": 2, "handlers": ["pager"] })).await?;

    let paged = lines(cluster, "paged", 1).await?;
    assert_eq!(paged, [format!("open-sesame {}", lines(cluster, "id", 1).await?[0])]);
    let logs: String = cluster.nodes().iter().map(|node| node.log()).collect();
    ensure!(logs.contains("bad key ***") && !logs.contains("open-sesame"), "{logs}");
    Ok(())
}
