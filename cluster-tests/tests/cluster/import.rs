//! `quorate import icinga`, from a real Icinga 2.

use std::time::UNIX_EPOCH;

use anyhow::{Context, Result, ensure};
use quorate_cluster_tests::bench::Icinga;
use quorate_cluster_tests::{ADMIN_PASSWORD, Client, Cluster, eventually};
use serde_json::{Value, json};

/// The files that both sides have.
const SITE: &str = r#"
object CheckCommand "idle" { command = [ "/bin/true" ] }
object NotificationCommand "page" { command = [ "/bin/true" ] }
object User "oncall" { }
template Host "usual" { check_command = "idle"; enable_active_checks = false; vars.tier = 1 }
object Host "declared" { import "usual" }
apply Service "disk" {
  check_command = "idle"; enable_active_checks = false; max_check_attempts = 2
  assign where true
}
apply Notification "tell" to Service { command = "page"; users = [ "oncall" ]; assign where true }
"#;
const ONLY_IN_ICINGA: &str = r#"
object Host "forgotten" { import "usual" }
object CompatLogger "compat" { }
"#;

async fn deploy(icinga: &Client) -> Result<()> {
    icinga.post("/v1/config/packages/shop", json!({})).await?.ok()?;
    let files = json!({ "conf.d/till.conf": "object Host \"till\" { import \"usual\" }" });
    icinga.post("/v1/config/stages/shop", json!({ "files": files })).await?.ok()?;
    eventually("Icinga has reloaded", || async { icinga.host("till").await?.context("no host") })
        .await
        .map(drop)
}

async fn fill(icinga: &Client) -> Result<()> {
    deploy(icinga).await?;
    let attrs =
        json!({ "address": "127.0.0.9", "vars.os": "Li\"nux\n", "vars.disks": { "a b": [1] } });
    icinga
        .put("/v1/objects/hosts/made%20%5B1%5D", json!({ "templates": ["usual"], "attrs": attrs }))
        .await?
        .ok()?;
    icinga
        .create(
            "apiusers/robot",
            json!({ "password": "se\"cret", "permissions": ["status/query"] }),
        )
        .await?;
    icinga.modify("hosts/declared", json!({ "notes": "changed", "vars.tier": 2 })).await?;
    for service in ["declared!disk", "declared!disk", "till!disk"] {
        let result = json!({ "service": service, "exit_status": 2, "plugin_output": "full", "performance_data": ["free=0"] });
        icinga.action("process-check-result", result).await?;
    }
    eventually("Icinga has paged", || async {
        let told = icinga.attrs("notifications/declared!disk!tell").await?.unwrap_or_default();
        ensure!(told["notified_problem_users"] == json!(["oncall"]), "{told}");
        Ok(())
    })
    .await?;
    let now = UNIX_EPOCH.elapsed()?.as_secs();
    for (action, mut parameters) in [
        (
            "acknowledge-problem",
            json!({ "service": "till!disk", "sticky": true, "expiry": now + 7200 }),
        ),
        ("add-comment", json!({ "host": "declared" })),
        ("add-comment", json!({ "host": "forgotten" })),
        (
            "schedule-downtime",
            json!({ "host": "till", "all_services": true, "start_time": now - 5, "end_time": now + 7200 }),
        ),
    ] {
        (parameters["author"], parameters["comment"]) = (json!("ada"), json!(action));
        icinga.action(action, parameters).await?;
    }
    Ok(())
}

/// Some attributes of all objects of a type, but for those that only Icinga has.
async fn listing(client: &Client, plural: &str, attrs: &[&str]) -> Result<Vec<(String, Value)>> {
    let results = client
        .query(&format!("/v1/objects/{plural}"), json!({ "attrs": attrs }))
        .await?
        .results()?;
    let mut all: Vec<_> =
        results.iter().map(|it| (it["name"].to_string(), it["attrs"].clone())).collect();
    all.retain(|(name, _)| !name.contains("forgotten"));
    all.sort_by(|one, other| one.0.cmp(&other.0));
    Ok(all)
}

#[tokio::test]
async fn a_running_icinga_moves_in() -> Result<()> {
    let cluster = Cluster::builder(1).config(SITE).start().await?;
    let icinga = Icinga::start(&format!("{SITE}{ONLY_IN_ICINGA}")).await?;
    let (theirs, ours) = (&icinga.server.client, cluster.client(0));
    fill(theirs).await?;
    let import = async |more: &[&str]| {
        let command = cluster.cli(0, ["import", "icinga", &theirs.url(), "--icinga-user", "admin"]);
        command
            .arg("--icinga-ca")
            .arg(icinga.authority())
            .args(more)
            .env("ICINGA_PASSWORD", ADMIN_PASSWORD)
            .run()
            .await
    };
    let refusal = import(&[]).await?.failure()?;
    assert!(refusal.contains("--icinga-name"), "{refusal}");

    let dry = import(&["--icinga-name", "peer", "--dry-run"]).await?;
    assert!(
        dry.stdout.contains("WOULD COPY") && dry.stdout.contains("  Host forgotten"),
        "{dry:?}"
    );
    assert_eq!(ours.names("hosts").await?, ["declared"]);

    // A dry run foretells the real one, and a second one doubles nothing.
    for more in [&["--dry-run"][..], &[], &[]] {
        let output = import(&[&["--icinga-name", "peer", "-o", "json"], more].concat()).await?;
        assert_eq!(output.status.code(), Some(7), "{output:?}");
        let report: Value = serde_json::from_str(&output.stdout)?;
        let copied = json!({
            "packages": 1, "objects made through the API": 2, "modified objects": 1, "states": 2,
            "acknowledgements": 1, "comments": 2, "downtimes": 2,
        });
        assert_eq!(report["copied"], copied, "{report}");
        let left = report["left_behind"].as_array().context("a list")?;
        let mut kinds: Vec<_> = left.iter().filter_map(|it| it["type"].as_str()).collect();
        kinds.sort_unstable();
        let expected = ["ApiUser", "Comment", "CompatLogger", "Host", "Notification", "Service"];
        assert_eq!(kinds, expected, "{report}");
    }

    let state = [
        "state",
        "state_type",
        "check_attempt",
        "acknowledgement",
        "acknowledgement_expiry",
        "downtime_depth",
    ];
    for (plural, attrs) in [
        ("hosts", &["address", "vars", "notes", "templates", "package"][..]),
        ("services", &state),
        ("comments", &["author", "text", "entry_type"]),
        ("downtimes", &["author", "start_time", "end_time", "parent"]),
    ] {
        assert_eq!(listing(&ours, plural, attrs).await?, listing(theirs, plural, attrs).await?);
    }
    let since = async |client: &Client| {
        let attrs = client.attrs("services/declared!disk").await?.unwrap_or_default();
        attrs["last_hard_state_change"].as_f64().context("a time")
    };
    assert!((since(&ours).await? - since(theirs).await?).abs() < 0.001);
    ours.login("robot", "se\"cret").get("/v1/status").await?.ok()?;

    // Who heard of the problem from Icinga hears only of its end from Quorate.
    let recovery = json!({ "service": "declared!disk", "exit_status": 0, "plugin_output": "fine" });
    ours.action("process-check-result", recovery).await?;
    let sent = eventually("the recovery is sent", || async {
        let sent = ours.get("/cluster/history?type=notification").await?.results()?;
        ensure!(sent.iter().any(|it| it["notification_type"] == "RECOVERY"), "{sent:?}");
        Ok(sent)
    });
    assert_eq!(sent.await?.len(), 1);

    // What has ended in Icinga by the last import does not live on: an acknowledgement, a password.
    theirs.action("remove-acknowledgement", json!({ "service": "till!disk" })).await?;
    theirs.create("apiusers/leaked", json!({ "password": "old", "permissions": ["*"] })).await?;
    theirs.modify("apiusers/leaked", json!({ "password": "new" })).await?;
    let last = import(&["--icinga-name", "peer"]).await?;
    assert!(last.stdout.contains("Set it again.\n  ApiUser leaked"), "{last:?}");
    assert!(ours.attrs("apiusers/leaked").await?.is_some());
    assert!(ours.login("leaked", "old").get("/v1/status").await?.ok().is_err());
    for (plural, attrs) in [("services", &state[..]), ("comments", &["text"])] {
        assert_eq!(listing(&ours, plural, attrs).await?, listing(theirs, plural, attrs).await?);
    }
    Ok(())
}
