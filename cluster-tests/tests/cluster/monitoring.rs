//! Actions, event streams and history on real members.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::{Context, Result, ensure};
use quorate_cluster_tests::{Client, Cluster, PATIENCE, eventually};
use serde_json::{Value, json};

const SITE: &str = r#"
object CheckCommand "true" { command = [ "/bin/true" ] }
object NotificationCommand "true" { command = [ "/bin/true", "$host.output$" ] }
object User "ann" { }

template Host "quiet" default {
  check_command = "true"
  enable_active_checks = false
  max_check_attempts = 1
}

object Host "blue" { vars.team = "blue" }
object Host "red" { vars.team = "red" }
object Notification "page" { host_name = "red"; command = "true"; users = [ "ann" ] }

apply Service "s" for (number in range(host.vars.services)) {
  check_command = "true"
  enable_active_checks = false
  assign where host.vars.services
}

object ApiUser "blue" {
  password = "secret"
  permissions = [
    "events/*",
    "actions/process-check-result",
    { permission = "objects/query/Host", filter = {{ host.vars.team == "blue" }} }
  ]
}
"#;

async fn start(size: usize) -> Result<Cluster> {
    Cluster::builder(size).config(SITE).start().await
}

fn now() -> f64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs_f64()
}

fn result(host: &str, status: u32, output: &str) -> Value {
    json!({ "host": host, "exit_status": status, "plugin_output": output })
}

async fn submit(client: &Client, host: &str, status: u32, output: &str) -> Result<()> {
    client.action("process-check-result", result(host, status, output)).await.map(drop)
}

/// Submits a result for each number, which begins its output.
async fn submit_numbered(client: &Client, numbers: std::ops::Range<usize>) -> Result<()> {
    let results: Vec<_> =
        numbers.map(|number| result("blue", 0, &format!("#{number:<100}"))).collect();
    client.action("process-check-results", json!({ "results": results })).await.map(drop)
}

fn number_of(event: &Value) -> Result<usize> {
    let output = event["check_result"]["output"].as_str();
    Ok(output
        .with_context(|| format!("not a result: {event}"))?
        .trim_matches(['#', ' '])
        .parse()?)
}

/// Counts numbered results, which must come in order. Parsing 200,000 as JSON would take a minute.
struct Numbers {
    response: reqwest::Response,
    unread: String,
    received: usize,
}

impl Numbers {
    async fn subscribe(client: &Client) -> Result<Self> {
        let request = client.request(reqwest::Method::POST, "/v1/events?queue=q&types=CheckResult");
        let response = request.send().await?.error_for_status()?;
        Ok(Self { response, unread: String::new(), received: 0 })
    }

    /// Takes what has arrived, and tells whether the stream goes on.
    async fn read(&mut self) -> Result<bool> {
        let chunk = tokio::time::timeout(PATIENCE, self.response.chunk()).await?;
        let Ok(Some(chunk)) = chunk else { return Ok(false) };
        self.unread.push_str(str::from_utf8(&chunk)?);
        let mut rest = self.unread.as_str();
        while let Some((line, later)) = rest.split_once('\n') {
            let number = line.split_once('#').and_then(|(_, output)| output.split(' ').next());
            ensure!(number == Some(&self.received.to_string()), "{} is not {line}", self.received);
            (self.received, rest) = (self.received + 1, later);
        }
        self.unread = rest.to_owned();
        Ok(true)
    }
}

async fn history(client: &Client, query: &str) -> Result<Vec<Value>> {
    client.get(&format!("/cluster/history?order=asc&{query}")).await?.results()
}

fn column(rows: &[Value], name: &str) -> Value {
    rows.iter().map(|row| row[name].clone()).collect()
}

#[tokio::test]
async fn what_expires_while_all_members_are_down_ends_when_they_return() -> Result<()> {
    let mut cluster = start(3).await?;
    let client = cluster.client(0);
    submit(&client, "red", 1, "down").await?;
    // Both must still be in force at the crash, however slow the machine is.
    let mut lifetime = 2.0;
    let end = loop {
        let end = now() + lifetime;
        let request = json!({
            "host": "red", "author": "ann", "comment": "work",
            "start_time": end - 600.0, "end_time": end, "expiry": end,
        });
        client.action("schedule-downtime", request.clone()).await?;
        let acknowledged = client.action("acknowledge-problem", request).await;
        let host = client.host("red").await?.context("no host")?;
        cluster.kill_all();
        if now() < end {
            acknowledged?;
            assert_eq!((&host["acknowledgement"], &host["downtime_depth"]), (&json!(1), &json!(1)));
            break end;
        }
        lifetime *= 4.0;
        cluster.restart_all().await?;
    };
    tokio::time::sleep(Duration::from_secs_f64((end - now()).max(0.0))).await;
    cluster.restart_all().await?;

    eventually("both to end", || async {
        let host = client.host("red").await?.context("no host")?;
        ensure!(host["acknowledgement"] == 0 && host["downtime_depth"] == 0, "{host}");
        ensure!(client.names("downtimes").await?.is_empty());
        ensure!(client.names("comments").await?.is_empty());
        Ok(())
    })
    .await
}

#[tokio::test]
async fn one_request_puts_fifteen_thousand_services_into_downtime() -> Result<()> {
    let hosts =
        r#"for (number in range(150)) { object Host "h" + number { vars.services = 100 } }"#;
    let cluster = Cluster::builder(3).config([SITE, hosts].concat()).start().await?;
    let follower = cluster.follower().await?;
    let request = json!({
        "type": "Service", "filter": "host.vars.services", "author": "ann", "comment": "move",
        "start_time": now(), "end_time": now() + 3600.0,
    });
    let results = cluster.client(follower).action("schedule-downtime", request).await?;
    assert_eq!(results.len(), 15_000);

    let other = cluster.client(cluster.others(follower)[0]);
    let mut names: Vec<_> = results.iter().filter_map(|result| result["name"].as_str()).collect();
    names.sort_unstable();
    assert!(other.names("downtimes").await? == names);
    let covered = json!({ "filter": "service.downtime_depth == 1", "attrs": ["name"] });
    assert_eq!(other.query("/v1/objects/services", covered).await?.results()?.len(), 15_000);
    cluster.converged().await.map(drop)
}

#[tokio::test]
async fn a_stalled_subscriber_is_dropped_and_a_healthy_one_gets_all_in_order() -> Result<()> {
    const TOTAL: usize = 200_000;
    const BATCH: usize = 2000;
    let cluster = start(1).await?;
    let client = cluster.client(0);
    let mut stalled = Numbers::subscribe(&client).await?;
    let mut healthy = Numbers::subscribe(&client).await?;
    for first in (0..TOTAL).step_by(BATCH) {
        submit_numbered(&client, first..first + BATCH).await?;
        while healthy.received < first + BATCH {
            ensure!(healthy.read().await?, "the healthy stream ended");
        }
    }

    while stalled.read().await? {}
    assert!(stalled.received < TOTAL);
    let too_old = json!({ "queue": "q", "types": ["CheckResult"], "after": 1 });
    assert_eq!(client.post("/v1/events", too_old).await?.status, 410);
    Ok(())
}

#[tokio::test]
async fn a_stream_resumes_on_another_member_without_gap_or_repeat() -> Result<()> {
    let mut cluster = start(3).await?;
    let leader = cluster.leader().await?;
    let mut subscription = json!({ "queue": "q", "types": ["CheckResult"], "positions": true });
    let mut first = cluster.client(leader).events(subscription.clone()).await?;
    submit_numbered(&cluster.client(leader), 0..10).await?;
    // It stops in the middle of a revision.
    for number in 0..4 {
        let event = first.next().await?;
        assert_eq!(number_of(&event)?, number);
        subscription["after"] = event["position"].clone();
    }
    cluster.kill(leader);

    let survivor = cluster.client(cluster.leader().await?);
    submit_numbered(&survivor, 10..15).await?;
    let mut second = cluster.client(cluster.follower().await?).events(subscription).await?;
    submit_numbered(&survivor, 15..20).await?;
    for number in 4..20 {
        assert_eq!(number_of(&second.next().await?)?, number);
    }
    Ok(())
}

#[tokio::test]
async fn streams_history_and_metrics_keep_to_the_callers_hosts() -> Result<()> {
    let cluster = start(1).await?;
    let admin = cluster.client(0);
    let blue = admin.login("blue", "secret");
    let types = ["CheckResult", "ObjectDeleted"];
    let mut stream = blue.events(json!({ "queue": "q", "types": types })).await?;
    let mut results = [result("red", 1, "x"), result("absent", 0, "x"), result("blue", 1, "x")];
    results[2]["performance_data"] = json!("rta=5ms;10 'a \"b\"'=1");
    let reply =
        blue.post("/v1/actions/process-check-results", json!({ "results": results })).await?;
    assert_eq!(reply.status, 207);
    let answers = reply.json()?["results"].as_array().cloned().unwrap_or_default();
    assert_eq!(column(&answers, "code"), json!([200, 404, 200]));

    assert_eq!(stream.next().await?["host"], "blue");
    assert_eq!(column(&history(&blue, "").await?, "host"), json!(["blue"]));
    let metrics = blue.get("/metrics/checks").await?.text;
    for line in [
        r#"quorate_check_state{host="blue"} 1"#,
        r#"quorate_check_perfdata{host="blue",label="rta",unit="seconds"} 0.005"#,
        r#"quorate_check_perfdata{host="blue",label="a \"b\"",unit=""} 1"#,
    ] {
        assert!(metrics.lines().any(|own| own == line), "{line} is not in {metrics}");
    }
    assert!(!metrics.contains(r#""red""#));
    assert_eq!(admin.anonymous().get("/metrics/checks").await?.status, 401);

    // Each host of this name is judged as it was, however long it has been gone.
    let before = admin.get("/v1/objects/hosts").await?.revision()?;
    for team in ["blue", "red", "blue"] {
        admin.create("hosts/brief", json!({ "vars.team": team })).await?;
        submit(&admin, "brief", 0, team).await?;
        admin.remove("hosts/brief").await?;
    }
    let mut late = blue.events(json!({ "queue": "q", "types": types, "after": before })).await?;
    for stream in [&mut stream, &mut late] {
        for _ in 0..2 {
            assert_eq!(stream.next().await?["check_result"]["output"], "blue");
            assert_eq!(stream.next().await?["object_name"], "brief");
        }
    }

    admin.modify("apiusers/blue", json!({ "permissions": ["status/query"] })).await?;
    submit(&admin, "blue", 0, "x").await?;
    assert_eq!(stream.next_or_end().await?, None);
    Ok(())
}

#[tokio::test]
async fn history_tells_states_notifications_and_who_changed_what() -> Result<()> {
    let cluster = start(3).await?;
    let (writer, reader) = (cluster.client(0), cluster.client(1));
    // No process could be given this as it is.
    let output = "\0".to_owned() + &"x".repeat(200_000);
    for status in [0, 1, 1, 0] {
        submit(&writer, "red", status, &output).await?;
    }
    writer
        .modify("hosts/red", json!({ "vars.team": "green", "vars.db_password": "hunter2" }))
        .await?;

    let states = history(&reader, "type=state&host=red").await?;
    assert_eq!(column(&states, "state"), json!([0, 1, 0]));
    let page = reader.get("/cluster/history?order=asc&type=state&limit=2").await?.json()?;
    let cursor = page["next"].as_str().context("no cursor")?;
    assert_eq!(history(&reader, &format!("type=state&cursor={cursor}")).await?, states[2..]);

    let audit = history(&reader, "type=audit&host=red&user=admin").await?;
    let changes = json!([
        { "path": "vars.team", "old": "red", "new": "green" },
        { "path": "vars.db_password", "old": null, "new": "***" },
    ]);
    assert_eq!(column(&audit, "changes"), json!([changes]));

    eventually("both notifications to be sent", || async {
        let sent = history(&reader, "type=notification&user=ann").await?;
        ensure!(column(&sent, "notification_type") == json!(["PROBLEM", "RECOVERY"]), "{sent:?}");
        ensure!(column(&sent, "outcome") == json!(["sent", "sent"]), "{sent:?}");
        Ok(())
    })
    .await
}

#[tokio::test]
async fn comments_and_downtimes_can_be_named_by_their_legacy_ids() -> Result<()> {
    let cluster = start(1).await?;
    let client = cluster.client(0);
    let mut request = json!({
        "host": "blue", "author": "ann", "comment": "x",
        "start_time": now(), "end_time": now() + 600.0,
    });
    let comment = client.action("add-comment", request.clone()).await?.remove(0);
    let first = client.action("schedule-downtime", request.clone()).await?.remove(0);
    request["trigger_id"] = first["legacy_id"].clone();
    let second = client.action("schedule-downtime", request).await?.remove(0);

    client.action("remove-comment-by-id", json!({ "comment_id": comment["legacy_id"] })).await?;
    client.action("remove-downtime-by-id", json!({ "downtime_id": first["legacy_id"] })).await?;
    assert!(client.names("comments").await?.is_empty());
    let left = client.get("/v1/objects/downtimes").await?.results()?;
    assert_eq!(column(&left, "name"), json!([second["name"]]));
    assert_eq!(left[0]["attrs"]["triggered_by"], first["name"]);
    Ok(())
}

#[tokio::test]
async fn old_history_is_dropped() -> Result<()> {
    let cluster =
        Cluster::builder(1).config(SITE).args(["--history-retention", "2s"]).start().await?;
    let client = cluster.client(0);
    eventually("a change to be seen in time", || async {
        submit(&client, "blue", 1, "x").await?;
        submit(&client, "blue", 0, "x").await?;
        ensure!(!history(&client, "type=state").await?.is_empty());
        Ok(())
    })
    .await?;
    eventually("it to be forgotten", || async {
        ensure!(history(&client, "type=state").await?.is_empty());
        Ok(())
    })
    .await
}
