//! A zone's nodes get all that is theirs and nothing else, and are believed about nothing else.

use std::{fs, path::Path, sync::Arc};

use anyhow::{Context, Result, ensure};
use quorate_cluster_tests::{Cluster, SimulatedNode, eventually};
use quorate_model::{Object, ObjectKey, ObjectType};
use serde_json::json;

use super::{OPERATOR, operator, until};

/// Compression leaves words like these as they are, so a search of the disk finds them.
const OURS: &str = "Qx7vK2pLw9Zt";
const THEIRS: [&str; 6] = [
    "Hn4bR8cYe1Md",
    "Ja6sT3gUo5Fw",
    "Vk9dE2mXi7Bq",
    "Py1fN6zCu4Gr",
    "Lt8hW5aSj3Dx",
    "Oe2nI9yAb6Kv",
];

fn main_config(traveller_zone: &str) -> String {
    let [root_host, command, constant, salt, template, _] = THEIRS;
    format!(
        r#"{OPERATOR}
        const Unused = "{constant}"
        const Greeting = "hello"
        object ApiListener "api" {{ ticket_salt = "{salt}" }}
        for (name in [ "sat", "spy", "other" ]) {{ object Endpoint name {{ }} }}
        object Zone "master" {{ }}
        object Zone "dc" {{ parent = "master"; endpoints = [ "sat", "spy" ] }}
        object Zone "sibling" {{ parent = "master"; endpoints = [ "other" ] }}
        object CheckCommand "quiet" {{ command = {{{{ [ "/bin/echo", Greeting ] }}}} }}
        object CheckCommand "private" {{ command = [ "{command}" ] }}
        object HostGroup "racks" {{ }}
        object HostGroup "movers" {{ }}
        template Host "base" default {{ check_command = "quiet"; enable_active_checks = false }}
        template Host "for-the-root" {{ vars.note = "{template}" }}
        object Host "root" {{ check_command = "private"; vars.note = "{root_host}" }}
        object Host "traveller" {{ groups = [ "movers" ]; zone = "{traveller_zone}" }}"#
    )
}

fn own_files() -> String {
    format!(
        r#"template Service "slot" {{ check_command = "quiet"; enable_active_checks = false }}
        for (n in range(35)) {{
          object Host "rack" + n {{ groups = [ "racks" ]; vars.slots = range(100); vars.note = "{OURS}" }}
        }}
        apply Service "s" for (slot in host.vars.slots) {{ import "slot" }}"#
    )
}

fn all_bytes(folder: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        bytes.extend(if path.is_dir() { all_bytes(&path)? } else { fs::read(path)? });
    }
    Ok(bytes)
}

/// The start of every P-384 private key in PKCS #8 form.
fn private_keys(bytes: &[u8]) -> Vec<Vec<u8>> {
    let keys = bytes.windows(37).filter_map(|it| it.strip_prefix(&[2, 1, 1, 4, 48]));
    keys.map(<[u8]>::to_vec).collect()
}

fn assert_only_ours(place: &str, bytes: &[u8], cluster_keys: &[Vec<u8>]) {
    let text = String::from_utf8_lossy(bytes);
    assert!(text.contains(OURS), "the search finds nothing {place}");
    for secret in THEIRS.into_iter().chain(["for-the-root", "sibling-host"]) {
        assert!(!text.contains(secret), "{secret} is {place}");
    }
    assert!(!private_keys(bytes).iter().any(|key| cluster_keys.contains(key)), "a key is {place}");
}

#[tokio::test]
async fn a_satellite_gets_its_whole_share_and_nothing_else() -> Result<()> {
    let mut cluster = Cluster::builder(1).config(main_config("dc")).prepare().await?;
    cluster.write("zones.d/dc/racks.conf", &own_files())?;
    let sibling = format!(r#"object Host "sibling-host" {{ vars.note = "{}" }}"#, THEIRS[5]);
    cluster.write("zones.d/sibling/hosts.conf", &sibling)?;
    let admin = cluster.restart(0).await?;
    let cluster_keys = private_keys(&all_bytes(&cluster.node(0).data_dir.join("log"))?);
    assert!(cluster_keys.len() >= 2, "the member's key and the authority's must be found");
    let downtime = json!({
        "type": "Service", "filter": "true", "author": "ann", "comment": "work",
        "start_time": 4e9, "end_time": 4.1e9,
    });
    assert_eq!(admin.action("schedule-downtime", downtime).await?.len(), 3500);

    // On the wire, all of it comes in the first update.
    let (parent, ticket) = (cluster.node(0).peer_address(), cluster.ticket("spy").await?);
    let spy = SimulatedNode::start("spy", "dc", parent, &ticket).await?;
    let share = spy.received().share.clone();
    let kinds = [ObjectType::Host, ObjectType::HostGroup, ObjectType::Downtime];
    assert_eq!(kinds.map(|kind| share.count(kind)), [36, 2, 3500]);
    assert_eq!(share.templates(ObjectType::Service).count(), 1);

    // A ticket is good once, for its name and for the zone that the configuration gives.
    let other_ticket = cluster.ticket("other").await?;
    for (name, zone, ticket, reason) in [
        ("spy", "dc", &ticket, "has been used"),
        ("sat", "dc", &other_ticket, "is not for 'sat'"),
        ("other", "dc", &other_ticket, "is in Zone 'sibling'"),
        ("nobody", "dc", &other_ticket, "no Zone lists"),
    ] {
        let refusal = SimulatedNode::start(name, zone, parent, ticket).await.err();
        let refusal = refusal.with_context(|| format!("{name} was let in"))?.to_string();
        assert!(refusal.contains(reason), "{name}: {refusal}");
    }

    // Hosts of one deploy have one incarnation, so only the zone stands in the forger's way.
    let own = share.find(ObjectType::Host, "rack0").context("no rack")?;
    let forged = ["root", "sibling-host"].map(|name| {
        Arc::new(Object { key: ObjectKey::new(ObjectType::Host, name), ..Object::clone(own) })
    });
    assert_eq!(spy.report(&[&forged[..], &[Arc::clone(own)]].concat(), 2, "claimed").await?, 2);
    for (host, counts) in [("root", false), ("sibling-host", false), ("rack0", true)] {
        let attrs = admin.host(host).await?.context("no host")?;
        assert_eq!(attrs["last_check_result"]["output"] == "claimed", counts, "{host}");
    }

    let sat = cluster.add_satellite("sat", "dc", &[0]).await?;
    let local = operator(&cluster, sat);
    assert_eq!(local.names("downtimes").await?.len(), 3500);
    assert_eq!(local.names("checkcommands").await?, ["quiet"]);
    assert_eq!(local.names("zones").await?, ["dc", "everywhere"]);
    assert_eq!(local.get("/v1/variables/Greeting").await?.results()?[0]["value"], "hello");
    assert_eq!(cluster.client(sat).get("/v1/objects/hosts").await?.status, 401);
    let packages = local.get("/v1/config/packages").await?.results()?;
    let stage = packages.iter().find(|it| it["name"] == "_etc").context("no _etc")?;
    let stage = format!("_etc/{}", stage["active-stage"].as_str().context("no stage")?);
    let entries = local.get(&format!("/v1/config/stages/{stage}")).await?.results()?;
    let files: Vec<_> = entries.iter().filter(|entry| entry["type"] == "file").collect();
    let path = files[0]["name"].as_str().context("no name")?;
    assert!(files.len() == 1 && path.ends_with("zones.d/dc/racks.conf"), "{files:?}");
    let file =
        local.header("Accept", "*/*").get(&format!("/v1/config/files/{stage}/{path}")).await?;
    assert_eq!(file.text, own_files());

    // An object made through the API follows its zone, and one without stays in the root.
    admin.create("hosts/unzoned", json!({})).await?;
    local.create("hosts/made", json!({ "zone": "dc" })).await?;
    until(&local, "hosts/made", |_| true).await?;
    assert_eq!(local.host("unzoned").await?, None);

    // An object that moves takes along its comments, and the group that only it named.
    let comment = json!({ "host": "traveller", "author": "ann", "comment": "packing" });
    admin.action("add-comment", comment).await?;
    spy.until(|received| received.share.count(ObjectType::Comment) == 1).await?;
    let moved = cluster.write("main.conf", &main_config("sibling"))?;
    cluster.cli(0, ["config", "apply"]).arg(&moved).run().await?.ok()?;
    eventually("the host leaves", || async {
        ensure!(local.host("traveller").await?.is_none());
        Ok(())
    })
    .await?;
    assert_eq!(local.names("hostgroups").await?, ["racks"]);
    assert!(local.names("comments").await?.is_empty());

    // Removing the Endpoint ends the connection, and the other node's goes on.
    cluster.write("main.conf", &main_config("sibling").replace(r#""sat", "spy""#, r#""sat""#))?;
    cluster.cli(0, ["config", "apply"]).arg(&moved).run().await?.ok()?;
    assert!(format!("{:#}", spy.until(|_| false).await.unwrap_err()).contains("has ended"));
    assert!(spy.report(&[Arc::clone(own)], 0, "late").await.is_err());
    until(&admin, "endpoints/sat", |attrs| attrs["connected"] == true).await?;

    cluster.stop(sat).await?;
    assert_only_ours("on the wire", &spy.received().bytes, &cluster_keys);
    assert_only_ours("on the disk", &all_bytes(&cluster.node(sat).data_dir)?, &cluster_keys);
    Ok(())
}
