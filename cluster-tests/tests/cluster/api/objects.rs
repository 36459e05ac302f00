//! Paging, many objects at once, and names that need escaping.

use anyhow::Result;
use serde_json::{Value, json};

use super::{assert_refused, names, site};

fn host(name: &str, attrs: Value) -> Value {
    json!({ "type": "Host", "name": name, "templates": ["quiet"], "attrs": attrs })
}

#[tokio::test]
async fn many_objects_are_written_in_any_order_or_not_at_all() -> Result<()> {
    let cluster = site(3).await?;
    let client = cluster.client(cluster.follower().await?);
    let mut objects =
        vec![json!({ "type": "Service", "name": "h999!own", "templates": ["quiet"] })];
    let attrs = json!({ "groups": ["late"], "vars.team": "green" });
    objects.extend((0..1000).map(|n| host(&format!("h{n}"), attrs.clone())));
    objects.push(json!({ "type": "HostGroup", "name": "late" }));
    objects.push(host("red", json!({ "notes": "changed" })));

    let faulty = [&objects[..], &[host("faulty", json!({ "check_command": "absent" }))]].concat();
    assert_refused(&client.put("/v1/objects", json!({ "objects": faulty })).await?, 500, "faulty");
    let malformed = json!({ "objects": [host("a", json!({})), { "type": "Gadget", "name": "b" }] });
    assert_refused(&client.put("/v1/objects", malformed).await?, 400, "objects[1]");
    assert_eq!(client.names("hosts").await?, ["blue", "red"]);

    let results = client.put("/v1/objects", json!({ "objects": objects })).await?.results()?;
    assert_eq!(results.len(), objects.len());
    assert_eq!(results[0]["status"], "Object was created");
    assert_eq!(results[1002]["status"], "Attributes updated.");
    client.put("/v1/objects", json!({ "objects": objects })).await?.ok()?;

    // With all attributes, the listing takes many chunks.
    let services = client.get("/v1/objects/services?joins=host").await?.results()?;
    assert_eq!(services.len(), 1003);
    assert_eq!(services[1002]["joins"]["host"]["notes"], "changed");
    Ok(())
}

#[tokio::test]
async fn pages_list_each_lasting_object_once_while_others_come_and_go() -> Result<()> {
    let cluster = site(3).await?;
    let client = cluster.client(0);
    let lasting: Vec<_> = (10..50).map(|n| format!("h{n}")).collect();
    let passing = lasting.iter().map(|name| format!("{name}-passing"));
    let objects: Vec<_> =
        lasting.iter().cloned().chain(passing).map(|name| host(&name, json!({}))).collect();
    client.put("/v1/objects", json!({ "objects": objects })).await?.ok()?;

    let (mut listed, mut token) = (Vec::new(), String::new());
    for round in 0.. {
        let query = json!({ "filter": r#"match("h*", host.name)"#, "limit": 6, "continue": token });
        let page = cluster.client(round % 3).query("/v1/objects/hosts", query).await?;
        listed.extend(names(&page)?);
        let Some(next) = page.header("X-Quorate-Continue") else { break };
        assert_eq!(listed.len(), 6 * (round + 1));
        token = next.into();
        // This is the very object that the token points at.
        client.remove(&format!("hosts/{}", listed[listed.len() - 1])).await?;
        client.create_host(&format!("h0-early{round}")).await?;
    }
    listed.retain(|name| !name.contains('-'));
    assert_eq!(listed, lasting);

    let foreign = client.get(&format!("/v1/objects/services?continue={token}")).await?;
    assert_refused(&foreign, 400, "continue");
    assert_refused(&client.get("/v1/objects/hosts?limit=0").await?, 400, "limit");
    Ok(())
}

#[tokio::test]
async fn names_are_data() -> Result<()> {
    let cluster = site(3).await?;
    let client = cluster.client(cluster.follower().await?);
    for name in
        ["../../etc/x", "a b+c%20d", "\"} object Host \"x\" {", "ü☃?&=#", "trailing/", "$x$"]
    {
        let escaped: String = name.bytes().map(|byte| format!("%{byte:02X}")).collect();
        let service = format!("services/red!{escaped}");
        client
            .create(&service, json!({ "check_command": "dummy", "enable_active_checks": false }))
            .await?;
        client.modify(&service, json!({ "notes": "n" })).await?;
        let query =
            json!({ "filter": "service.name == wanted", "filter_vars": { "wanted": name } });
        assert_eq!(
            names(&client.query("/v1/objects/services", query).await?)?,
            [format!("red!{name}")]
        );
        client.remove(&service).await?;
    }

    for nothing in [json!({ "services": [] }), json!({ "filter": "" }), json!({ "filter": null })] {
        assert!(client.query("/v1/objects/services", nothing).await?.results()?.is_empty());
    }
    client.modify("hosts/red", json!({ "notes": "n", "vars.team": "green" })).await?;
    client.post("/v1/objects/hosts/red", json!({ "restore_attrs": ["notes"] })).await?.ok()?;
    let host = client.host("red").await?.unwrap_or_default();
    assert_eq!((&host["notes"], &host["vars"]["team"]), (&json!("a+b"), &json!("green")));
    Ok(())
}
