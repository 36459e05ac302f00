//! Logins and permissions.

use anyhow::Result;
use reqwest::Identity;
use serde_json::json;

use super::{as_user, assert_refused, site};

const HOSTS: &str = "/v1/objects/hosts";

#[tokio::test]
async fn a_changed_password_counts_at_once_on_every_member() -> Result<()> {
    let cluster = site(3).await?;
    let admin = cluster.client(0);
    admin.create("apiusers/ann", json!({ "password": "pw0", "permissions": ["*"] })).await?;
    for round in 0..3 {
        let (old, new) = (format!("pw{round}"), format!("pw{}", round + 1));
        let member = cluster.client(round);
        member.login("ann", &old).get(HOSTS).await?.ok()?;
        admin.modify("apiusers/ann", json!({ "password": new })).await?;

        let write =
            member.login("ann", &old).post(HOSTS, json!({ "attrs": { "notes": "n" } })).await?;
        assert_eq!(write.status, 401, "{write}");
        assert_eq!(member.login("ann", &old).get(HOSTS).await?.status, 401);
        member.login("ann", &new).modify("hosts/red", json!({ "notes": new })).await?;
    }
    for attrs in [json!({ "password": ["pw"] }), json!({ "password.inner": "pw" })] {
        let reply = admin.put("/v1/objects/apiusers/bob", json!({ "attrs": attrs })).await?;
        assert_refused(&reply, 400, "must be a string");
    }
    let shown = admin.get("/v1/objects/apiusers").await?.text;
    assert!(!shown.contains("pw") && !shown.contains("argon2"), "{shown}");
    Ok(())
}

#[tokio::test]
async fn a_client_certificate_logs_in_through_a_follower_and_a_header_does_not() -> Result<()> {
    let cluster = site(3).await?;
    let follower = cluster.follower().await?;
    let url = format!("{}{HOSTS}/red", cluster.client(follower).url());
    let body = json!({ "attrs": { "notes": "by certificate" } });

    for (name, status) in [("robot.example", 200), ("nobody.example", 401)] {
        let issued =
            cluster.client(0).post("/cluster/certificates", json!({ "name": name })).await?.ok()?;
        let pem = ["certificate", "key"].map(|part| issued[part].as_str().unwrap_or_default());
        let identity = Identity::from_pem(pem.concat().as_bytes())?;
        let http = reqwest::Client::builder().tls_danger_accept_invalid_certs(true).no_proxy();
        let request =
            http.identity(identity).build()?.post(&url).header("Accept", "application/json");
        assert_eq!(request.json(&body).send().await?.status(), status);
    }
    let host = cluster.client(0).host("red").await?.unwrap_or_default();
    assert_eq!(host["notes"], "by certificate");

    let claiming = cluster.client(follower).header("X-Quorate-Certified-Name", "robot.example");
    assert_eq!(claiming.anonymous().get(HOSTS).await?.status, 401);
    let forwarded = as_user(&claiming, "services").post(&format!("{HOSTS}/red"), body).await?;
    assert_refused(&forwarded, 404, "objects/modify/Host");
    Ok(())
}

#[tokio::test]
async fn rights_hold_for_new_objects_and_for_users() -> Result<()> {
    let cluster = site(1).await?;
    let admin = cluster.client(0);
    let quiet = |attrs| json!({ "templates": ["quiet"], "attrs": attrs });

    let blue = as_user(&admin, "blue");
    blue.put("/v1/objects/services/blue!new", quiet(json!({}))).await?.ok()?;
    let foreign = blue.put("/v1/objects/services/red!new", quiet(json!({}))).await?;
    assert_refused(&foreign, 404, "objects/create/Service");
    let host = blue.put(&format!("{HOSTS}/new"), quiet(json!({ "vars.team": "red" }))).await?;
    assert_refused(&host, 404, "objects/create/Host");
    for object in [
        json!({ "type": "Host", "name": "red" }),
        json!({ "type": "Service", "name": "red!new", "templates": ["quiet"] }),
    ] {
        assert_refused(
            &blue.put("/v1/objects", json!({ "objects": [object] })).await?,
            404,
            "'red",
        );
    }
    assert_eq!(admin.names("services").await?, ["blue!new", "blue!ping", "red!ping"]);

    let user = json!({ "attrs": { "password": "x", "permissions": ["*"] } });
    assert_refused(&blue.put("/v1/objects/apiusers/eve", user.clone()).await?, 404, "ApiUser");
    admin.create("zones/annex", json!({})).await?;
    admin.create("apiusers/local", json!({ "zone": "annex" })).await?;
    let cascade = as_user(&admin, "zones").delete("/v1/objects/zones/annex?cascade=1").await?;
    assert_refused(&cascade, 500, "objects/delete/ApiUser");
    assert!(admin.attrs("apiusers/local").await?.is_some());

    let (root, declared) = (as_user(&admin, "root"), admin.login("admin", "declared"));
    assert_refused(&root.post("/v1/objects/apiusers/admin", user).await?, 200, "built-in");
    declared.get(HOSTS).await?.ok()?;
    assert_refused(&declared.get("/v1/objects/services").await?, 404, "objects/query/Service");
    assert!(declared.status().await.is_err() && root.status().await.is_err());
    admin.status().await?;
    Ok(())
}
