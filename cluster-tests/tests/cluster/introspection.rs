//! Status, variables, templates and types.

use anyhow::{Result, ensure};
use quorate_cluster_tests::{Client, Cluster, eventually};
use serde_json::{Value, json};

const CONFIG: &str = r#"
const TicketSalt = "never shown"
const PublicRegion = "north"
const PrivateKey = "for admins"
object CheckCommand "dummy" { import "dummy-check-command" }
template Host "shared" { }
template Host "private" { }
object ApiUser "guest" {
  password = "guest"
  permissions = [
    { permission = "variables", filter = {{ match("Public*", variable.name) }} },
    { permission = "templates/query/Host", filter = {{ tmpl.name == "shared" }} },
    "types",
  ]
}
"#;

async fn status(client: &Client, component: &str) -> Result<Value> {
    Ok(client.get(&format!("/v1/status/{component}")).await?.results()?[0]["status"].take())
}

async fn names(client: &Client, path: &str, filter: &str) -> Result<Value> {
    let results = client.query(path, json!({ "filter": filter })).await?.results()?;
    Ok(results.iter().map(|result| result["name"].clone()).collect())
}

#[tokio::test]
async fn status_follows_the_whole_cluster() -> Result<()> {
    let mut cluster = Cluster::builder(3).config(CONFIG).start().await?;
    let (writer, reader) = (cluster.client(0), cluster.client(1));
    writer.create_host("web").await?;
    for exit_status in [0, 1] {
        let result = json!({ "host": "web", "exit_status": exit_status, "plugin_output": "seen" });
        writer.action("process-check-result", result).await?;
    }
    writer.modify("icingaapplications/app", json!({ "enable_flapping": false })).await?;

    let application = status(&reader, "IcingaApplication").await?;
    assert_eq!(application["icingaapplication"]["app"]["enable_flapping"], false);
    assert_eq!(status(&reader, "CIB").await?["num_hosts_down"], 1);
    eventually("both results to be counted", || async {
        let counters = status(&reader, "CIB").await?;
        ensure!(counters["passive_host_checks_15min"] == 2, "{counters}");
        Ok(())
    })
    .await?;

    cluster.kill(2);
    eventually("the dead member to show", || async {
        let api = status(&reader, "ApiListener").await?["api"].take();
        ensure!(api["num_conn_endpoints"] == 1 && api["num_not_conn_endpoints"] == 1, "{api}");
        Ok(())
    })
    .await
}

#[tokio::test]
async fn listings_keep_to_permissions() -> Result<()> {
    let cluster = Cluster::builder(1).config(CONFIG).start().await?;
    let admin = cluster.client(0);
    let guest = admin.login("guest", "guest");

    assert!(!admin.get("/v1/variables").await?.text.contains("never shown"));
    assert_eq!(admin.get("/v1/variables/TicketSalt").await?.status, 404);
    assert_eq!(admin.get("/v1/variables/PrivateKey").await?.results()?[0]["value"], "for admins");

    assert_eq!(names(&guest, "/v1/variables", "true").await?, json!(["PublicRegion"]));
    assert_eq!(names(&guest, "/v1/templates/hosts", "true").await?, json!(["shared"]));
    assert_eq!(guest.get("/v1/variables/PrivateKey").await?.status, 404);
    assert_eq!(guest.get("/v1/status").await?.status, 404);
    let probe = r#"type.name == "Host" && get_template(Host, "private")"#;
    assert_eq!(names(&guest, "/v1/types", probe).await?, json!([]));
    let commands = names(&guest, "/v1/types", r#"type.base == "Command""#).await?;
    assert_eq!(commands, json!(["CheckCommand", "EventCommand", "NotificationCommand"]));
    let host = guest.get("/v1/types/Host").await?.results()?[0]["fields"].take();
    assert!(host["address"].is_object() && host["check_command"].is_null(), "{host}");

    let root = guest.get("/v1").await?.results()?;
    assert_eq!(root[0]["permissions"][0], "variables (filtered)");
    Ok(())
}
