//! SQL that runs away, and reports that outlast a leader. `exchanges/cfengine` has the rest.

mod mail_server;

use std::collections::BTreeSet;
use std::io::Read;
use std::time::UNIX_EPOCH;

use anyhow::{Context, Result, ensure};
use flate2::read::ZlibDecoder;
use quorate_cluster_tests::{Client, Cluster, Reply, eventually};
use serde_json::{Value, json};

use self::mail_server::MailServer;

const ENDLESS: &str = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n)";
const SUBSCRIPTIONS: &str = "/api/user/admin/subscription/query";

fn item(reply: Reply) -> Result<Value> {
    Ok(reply.ok()?["data"][0].take())
}

async fn submit(client: &Client, sql: &str) -> Result<String> {
    let submit = || async { item(client.post("/api/query/async", json!({ "query": sql })).await?) };
    let job = eventually("a query is taken", submit).await?;
    Ok(job["id"].as_str().context("an id")?.into())
}

async fn percent(client: &Client, job: &str) -> Result<Value> {
    Ok(item(client.get(&format!("/api/query/async/{job}")).await?)?["percentageComplete"].take())
}

async fn reaches(client: &Client, job: &str, wanted: u8) -> Result<()> {
    eventually("the query comes that far", || async {
        let reached = percent(client, job).await?;
        ensure!(reached == wanted, "it is at {reached}");
        Ok(())
    })
    .await
}

#[tokio::test]
async fn a_runaway_query_is_stopped_while_writes_go_on() -> Result<()> {
    let mut cluster = Cluster::start(3).await?;
    let leader = cluster.leader().await?;
    let (client, other) = (cluster.client(leader), cluster.client(cluster.others(leader)[0]));
    let counting = format!("{ENDLESS} SELECT count(*) FROM n");

    // This one runs on the leader until it is cancelled, so all that follows happens beside it.
    let runaway = submit(&other, &counting).await?;
    reaches(&other, &runaway, 50).await?;
    let host = json!({ "type": "Host", "name": "web1", "attrs": { "check_command": "dummy" } });
    let write = || async { client.put("/v1/objects", json!({ "objects": [host] })).await?.ok() };
    eventually("a write succeeds", write).await?;
    for (body, message) in [
        (json!({ "query": counting, "timeoutSeconds": 1 }), "stopped at its time limit of 1 s"),
        // On a starved machine the time runs out before the rows do.
        (json!({ "query": format!("{ENDLESS} SELECT i FROM n") }), "The query was stopped at"),
    ] {
        eventually("the query is stopped", || async {
            let reply = client.post("/api/query", body.clone()).await?;
            ensure!(reply.status == 400 && reply.text.contains(message), "{reply}");
            Ok(())
        })
        .await?;
    }

    // The next leader takes over both the one that runs and the one that waits.
    let waiting = submit(&other, "SELECT HostName FROM Hosts WHERE HostName LIKE 'web%'").await?;
    cluster.kill(leader);
    let path = format!("/api/query/async/{runaway}");
    assert_eq!(eventually("a leader is back", || percent(&other, &runaway)).await?, 50);
    eventually("the runaway is cancelled", || async {
        let reply = other.delete(&path).await?;
        ensure!(matches!(reply.status, 204 | 404), "{reply}");
        Ok(())
    })
    .await?;
    reaches(&other, &waiting, 100).await?;
    let returned = cluster.restart(leader).await?;
    eventually("the member that was away serves the file", || async {
        let reply = returned.get(&format!("/api/static/{waiting}.csv")).await?;
        ensure!(reply.text == "\"HostName\"\r\n\"web1\"\r\n", "{reply}");
        Ok(())
    })
    .await
}

/// A zone in which it is a few seconds before 13:00, so that no test waits for a real hour.
fn zone_before_one() -> Result<String> {
    let ahead = (13 * 3600 - 6 + 86_400 - UNIX_EPOCH.elapsed()?.as_secs() % 86_400) % 86_400;
    Ok(format!("ZONE-{}:{:02}:{:02}", ahead / 3600, ahead / 60 % 60, ahead % 60))
}

#[tokio::test]
async fn a_report_is_mailed_once_for_an_occurrence_across_a_failover() -> Result<()> {
    let server = MailServer::start().await?;
    let builder = Cluster::builder(3).env("TZ", zone_before_one()?);
    let flags = ["--smtp-url", &server.url(), "--smtp-from", "reports@example.org"];
    let mut cluster = builder.args(flags).start().await?;
    let leader = cluster.leader().await?;
    let client = cluster.client(cluster.others(leader)[0]);
    for (id, schedule, query) in [
        ("at-once", "any", "SELECT '=1+1' AS Sum, 'Zürich' AS City"),
        ("at-one", "Hr13", "SELECT 13"),
        ("faulty", "any", "SELECT * FROM Nowhere"),
    ] {
        let subscription = json!({
            "to": format!("{id}@example.org"), "query": query, "schedule": schedule,
            "title": "Weekly\r\nBcc: spy@example.org", "description": "Please read.",
            "outputTypes": ["csv", "pdf"],
        });
        eventually("the subscription is stored", || async {
            let reply = client.put(&format!("{SUBSCRIPTIONS}/{id}"), subscription.clone()).await?;
            ensure!(reply.status == 204, "{reply}");
            Ok(())
        })
        .await?;
    }
    eventually("the mail server's refusal shows", || async {
        let subscription = item(client.get(&format!("{SUBSCRIPTIONS}/at-once")).await?)?;
        ensure!(subscription["error"].to_string().contains("451"), "{subscription}");
        Ok(())
    })
    .await?;

    cluster.kill(leader);
    server.open();
    let is_all_sent = || async {
        let recipients: BTreeSet<_> = server.mails().into_iter().map(|mail| mail.to).collect();
        let status = client.get("/cluster/status").await?.ok()?;
        ensure!(recipients.len() == 3 && status["deliveries"]["pending"] == 0, "{recipients:?}");
        Ok(())
    };
    eventually("all three are sent", is_all_sent).await?;
    cluster.restart(leader).await?;
    eventually("nothing is due after the return", is_all_sent).await?;

    // A sender that is taken for dead may be repeated, but only under the same id.
    let mails = server.mails();
    let ids: BTreeSet<_> = mails.iter().map(|mail| mail.header("Message-ID")).collect();
    assert_eq!(ids.len(), 3, "{ids:?}");
    let to = |id| mails.iter().find(|mail| mail.to == [format!("{id}@example.org")]).context(id);
    let mail = to("at-once")?;
    assert_eq!(mail.header("Subject"), Some("Weekly  Bcc: spy@example.org"));
    assert_eq!((mail.header("From"), mail.header("Bcc")), (Some("reports@example.org"), None));
    assert!(mail.text.contains("Please read."), "{}", mail.text);
    let csv = String::from_utf8(mail.attachment("at-once.csv")?)?;
    assert_eq!(csv, "\"Sum\",\"City\"\r\n\"'=1+1\",\"Zürich\"\r\n");
    assert!(first_page(&mail.attachment("at-once.pdf")?)?.contains("(=1+1) Tj"));
    assert!(to("at-one")?.attachment("at-one.csv")?.ends_with(b"\r\n13\r\n"));
    assert!(to("faulty")?.text.contains("no such table"));
    Ok(())
}

/// The drawing commands of a PDF's first page.
fn first_page(pdf: &[u8]) -> Result<String> {
    ensure!(pdf.starts_with(b"%PDF-"), "it is no PDF");
    let start = pdf.windows(7).position(|bytes| bytes == b"stream\n").context("a stream")?;
    let mut commands = Vec::new();
    ZlibDecoder::new(&pdf[start + 7..]).read_to_end(&mut commands)?;
    Ok(String::from_utf8_lossy(&commands).into_owned())
}
