//! Subscriptions, with the socket, the query and the write each on another member.

use anyhow::{Context, Result, bail, ensure};
use futures_util::StreamExt;
use quorate_cluster_tests::{Client, Cluster, PATIENCE, eventually};
use reqwest::{Method, Upgraded};
use serde_json::{Value, json};
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::Message;
use tokio_tungstenite::tungstenite::protocol::Role;

use super::{Session, write};

/// Long enough that no subscription ends by itself on a slow machine.
const LASTING: &str = "subscription=yes&refresh-timeout=3600";

struct Socket(WebSocketStream<Upgraded>);

impl Socket {
    async fn open(member: &Client, token: &str) -> Result<Self> {
        let request = member.anonymous().request(Method::GET, &format!("/socket{token}"));
        let response = request
            .header("Connection", "Upgrade")
            .header("Upgrade", "websocket")
            .header("Sec-WebSocket-Version", "13")
            .header("Sec-WebSocket-Key", "AAAAAAAAAAAAAAAAAAAAAA==")
            .send()
            .await?;
        ensure!(response.status() == 101, "{}", response.status());
        let stream = response.upgrade().await?;
        Ok(Self(WebSocketStream::from_raw_socket(stream, Role::Client, None).await))
    }

    /// The next push, or the reason for closing.
    async fn text(&mut self) -> Result<String> {
        loop {
            match tokio::time::timeout(PATIENCE, self.0.next()).await?.context("it has ended")?? {
                Message::Text(text) => return Ok(text.to_string()),
                Message::Close(frame) => return Ok(frame.context("no reason")?.reason.to_string()),
                _ => {}
            }
        }
    }

    /// The attributes of the next push, which must be for `ids`, about `dn` and with `status`.
    async fn expect(&mut self, ids: &[&str], dn: &str, status: &str) -> Result<Value> {
        let text = self.text().await?;
        let push: Value = serde_json::from_str(&text).context(text)?;
        let object = push["imdata"][0].as_object().and_then(|object| object.values().next());
        let attributes = &object.context("no object")?["attributes"];
        let found = json!([push["subscriptionId"], attributes["dn"], attributes["status"]]);
        ensure!(found == json!([ids, dn, status]), "expected {dn} {status} for {ids:?}: {push}");
        Ok(attributes.clone())
    }
}

async fn subscribe(client: &Client, query: &str) -> Result<String> {
    let reply = client.get(&format!("/api/{query}&{LASTING}")).await?.ok()?;
    Ok(reply["subscriptionId"].as_str().context("no subscriptionId")?.to_owned())
}

async fn refresh(client: &Client, id: &str) -> Result<u16> {
    Ok(client.get(&format!("/api/subscriptionRefresh.json?id={id}")).await?.status)
}

#[tokio::test]
async fn a_socket_is_told_of_writes_through_other_members() -> Result<()> {
    let mut cluster = Cluster::start(3).await?;
    let [first, second, third] = [0, 1, 2].map(|node| cluster.client(node));
    let session = Session::of_admin(&first).await?;
    let (asker, writer) = (session.on(&second), session.on(&third));
    assert!(Socket::open(&first, "made-up").await.is_err());
    let mut socket = Socket::open(&first, &session.token).await?;

    results_are_followed(&mut socket, &asker, &writer).await?;
    xml_is_pushed_as_xml(&mut socket, &asker, &writer).await?;
    subscriptions_end(&mut socket, &asker, &writer).await?;
    hosts_and_records_are_followed(&mut socket, &asker, &third).await?;
    pushes_keep_to_security_domains(&second, &writer).await?;

    asker.post("/api/aaaLogout.json", json!({})).await?.ok()?;
    assert_eq!(socket.text().await?, "The session has ended");
    a_subscription_outlasts_the_leader(&mut cluster).await
}

async fn a_subscription_outlasts_the_leader(cluster: &mut Cluster) -> Result<()> {
    let leader = cluster.leader().await?;
    let (doomed, survivor) = (cluster.client(leader), cluster.client(cluster.others(leader)[0]));
    let session = Session::of_admin(&doomed).await?;
    let id = subscribe(&session.on(&doomed), "mo/uni/tn-green.json?").await?;
    let mut socket = Socket::open(&survivor, &session.token).await?;
    cluster.kill(leader);

    let writer = session.on(&survivor);
    eventually("a write", || write(&writer, "uni", r#"<fvTenant name="green"/>"#)).await?;
    socket.expect(&[&id], "uni/tn-green", "created").await.map(drop)
}

async fn results_are_followed(socket: &mut Socket, asker: &Client, writer: &Client) -> Result<()> {
    let filtered = r#"class/fvTenant.json?query-target-filter=eq(fvTenant.descr,"live")"#;
    let all = subscribe(asker, "class/fvTenant.json?").await?;
    let live = subscribe(asker, filtered).await?;
    let users = subscribe(asker, "class/aaaUser.json?").await?;
    // The socket outlasts the token that opened it.
    asker.get("/api/aaaRefresh.json").await?.ok()?;
    for descr in ["new", "live", "retired", "live"] {
        write(writer, "uni", &format!(r#"<fvTenant name="red" descr="{descr}"/>"#)).await?;
    }
    writer.delete("/api/mo/uni/tn-red.json").await?.ok()?;
    write(writer, "uni/userext", r#"<aaaUser name="nora" pwd="nora-pass-1"/>"#).await?;

    let red = "uni/tn-red";
    assert_eq!(socket.expect(&[&all], red, "created").await?["name"], "red");
    socket.expect(&[&live], red, "created").await?;
    let changed = socket.expect(&[&all], red, "modified").await?;
    assert_eq!((&changed["descr"], &changed["name"]), (&json!("live"), &Value::Null));
    socket.expect(&[&all], red, "modified").await?;
    socket.expect(&[&live], red, "deleted").await?;
    socket.expect(&[&live], red, "created").await?;
    socket.expect(&[&all], red, "modified").await?;
    socket.expect(&[&all, &live], red, "deleted").await?;
    assert_eq!(socket.expect(&[&users], "uni/userext/user-nora", "created").await?["pwd"], "");

    for query in ["class/fvTenant.json?", filtered, "class/aaaUser.json?"] {
        asker.get(&format!("/api/{query}&subscription=no")).await?.ok()?;
    }
    assert_eq!(refresh(asker, &all).await?, 400);
    Ok(())
}

async fn xml_is_pushed_as_xml(socket: &mut Socket, asker: &Client, writer: &Client) -> Result<()> {
    let mut ids = Vec::new();
    for _ in 0..2 {
        let path = format!("/api/class/l3extDomP.xml?query-target=subtree&{LASTING}");
        let text = asker.get(&path).await?.text;
        let id = text.split_once("subscriptionId=\"").and_then(|(_, rest)| rest.split_once('"'));
        ids.push(id.with_context(|| text.clone())?.0.to_owned());
    }
    let renewal = asker.get(&format!("/api/subscriptionRefresh.xml?id={}", ids[0])).await?;
    assert!(renewal.status == 200 && renewal.text.contains(r#"totalCount="0""#), "{renewal}");
    write(writer, "uni", r#"<l3extDomP name="edge"/>"#).await?;
    let push = socket.text().await?;
    assert!(push.contains(&format!(r#"subscriptionId="{}""#, ids.join(","))), "{push}");
    assert!(push.contains("<l3extDomP ") && push.contains(r#"status="created""#), "{push}");
    Ok(())
}

async fn subscriptions_end(socket: &mut Socket, asker: &Client, writer: &Client) -> Result<()> {
    let lasting = subscribe(asker, "mo/uni/tn-blue.json?").await?;
    let brief = asker.get("/api/mo/uni/tn-blue.json?subscription=yes&refresh-timeout=1").await?;
    let brief = brief.ok()?["subscriptionId"].as_str().context("no id")?.to_owned();
    eventually("the subscription's end", || async {
        tokio::time::sleep(std::time::Duration::from_millis(1100)).await;
        match refresh(asker, &brief).await? {
            400 => Ok(()),
            status => bail!("its refresh was answered with {status}"),
        }
    })
    .await?;
    assert_eq!(refresh(writer, &lasting).await?, 200);
    write(writer, "uni", r#"<fvTenant name="blue"/>"#).await?;
    socket.expect(&[&lasting], "uni/tn-blue", "created").await.map(drop)
}

async fn hosts_and_records_are_followed(
    socket: &mut Socket,
    asker: &Client,
    icinga: &Client,
) -> Result<()> {
    icinga.create_host("gate").await?;
    let report = |status: u32| {
        let result =
            json!({"type": "Host", "host": "gate", "exit_status": status, "plugin_output": "seen"});
        icinga.action("process-check-result", result)
    };
    let fault = "mon/ns-default/host-[gate]/fault-F99101";
    let faults = subscribe(asker, "class/faultInst.json?").await?;
    // Many of these fall into one round of pushes, and each is reported all the same.
    for status in [1, 0].repeat(10) {
        report(status).await?;
    }
    for status in ["created", "deleted"].repeat(10) {
        socket.expect(&[&faults], fault, status).await?;
    }
    report(1).await?;
    assert_eq!(socket.expect(&[&faults], fault, "created").await?["severity"], "critical");
    let acknowledgement = json!({"type": "Host", "host": "gate", "author": "a", "comment": "b"});
    icinga.action("acknowledge-problem", acknowledgement).await?;
    assert_eq!(socket.expect(&[&faults], fault, "modified").await?["ack"], "yes");
    subscribe(asker, "class/eventRecord.json?").await?;
    report(0).await?;
    let record = socket.text().await?;
    assert!(record.contains("state (Old: down, New: up)"), "{record}");
    socket.expect(&[&faults], fault, "deleted").await.map(drop)
}

async fn pushes_keep_to_security_domains(member: &Client, admin: &Client) -> Result<()> {
    let role = r#"<aaaUserDomain name="shop"><aaaUserRole name="read-all"/></aaaUserDomain>"#;
    write(admin, "uni/userext/user-nora", role).await?;
    let session = Session::open(member, "nora", "nora-pass-1").await?;
    let mut socket = Socket::open(member, &session.token).await?;
    let id = subscribe(&session.on(member), "class/fvTenant.json?").await?;
    assert_eq!(refresh(admin, &id).await?, 400);

    write(admin, "uni", r#"<fvTenant name="bank"/>"#).await?;
    write(admin, "uni", r#"<fvTenant name="shop"><aaaDomainRef name="shop"/></fvTenant>"#).await?;
    socket.expect(&[&id], "uni/tn-shop", "created").await?;
    for tenant in ["bank", "shop"] {
        admin.delete(&format!("/api/mo/uni/tn-{tenant}.json")).await?.ok()?;
    }
    socket.expect(&[&id], "uni/tn-shop", "deleted").await?;
    admin.delete("/api/mo/uni/userext/user-nora.json").await?.ok()?;
    assert_eq!(socket.text().await?, "The session has ended");
    Ok(())
}
