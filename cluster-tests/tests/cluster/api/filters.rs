//! What a caller's filter can cost, and what it can learn.

use anyhow::Result;
use quorate_cluster_tests::{Client, Reply};
use serde_json::json;

use super::{as_user, assert_refused, names, site};

async fn services(client: &Client, filter: &str) -> Result<Reply> {
    client.query("/v1/objects/services", json!({ "filter": filter, "attrs": ["name"] })).await
}

#[tokio::test]
async fn a_filter_learns_only_what_its_sender_may_query() -> Result<()> {
    let cluster = site(1).await?;
    let admin = cluster.client(0);
    let (narrow, blue) = (as_user(&admin, "services"), as_user(&admin, "blue"));

    let probes = [
        (r#"host.vars.team == "red""#, "red", "green"),
        (r#"service.host.vars.team == "red""#, "red", "green"),
        (r#""web" in host.groups"#, "web", "absent"),
        (r#"get_host("red").notes == "a+b""#, "a+b", "other"),
        (r#"get_objects(Host).len() == 2"#, "2", "3"),
        (r#"check_command.vars.token == "hunter2""#, "hunter2", "other"),
        (r#"locals["host"]["notes"] == "a+b""#, "a+b", "other"),
        (r#"Secret == "swordfish""#, "swordfish", "carp"),
        (r#"globals["Secret"] == "swordfish""#, "swordfish", "carp"),
    ];
    for (right, secret, guess) in probes {
        let wrong = right.replace(secret, guess);
        assert_ne!(
            services(&admin, right).await?.text,
            services(&admin, &wrong).await?.text,
            "{right}"
        );
        assert_eq!(
            services(&narrow, right).await?.text,
            services(&narrow, &wrong).await?.text,
            "{right}"
        );
    }
    assert_refused(&services(&narrow, "host.vars.team").await?, 404, "objects/query/Host");
    assert_eq!(names(&services(&narrow, r#"host.name == "red""#).await?)?, ["red!ping"]);
    assert_eq!(names(&services(&blue, r#"!get_host("red")"#).await?)?, ["blue!ping"]);
    assert_refused(
        &services(&admin, r#"get_object(ApiUser, "root").password_hash"#).await?,
        404,
        "sandbox",
    );

    let joined = narrow.get("/v1/objects/services/red!ping?joins=host").await?.results()?;
    assert_eq!(joined[0]["joins"], json!({}));
    let result = json!({
        "type": "Service",
        "filter": r#"host.name == "red" && service.name == "ping""#,
        "exit_status": 2,
        "plugin_output": "down",
    });
    assert_eq!(as_user(&admin, "submitter").action("process-check-result", result).await?.len(), 1);
    Ok(())
}

#[tokio::test]
async fn a_costly_filter_is_refused_with_its_bound_and_writes_nothing() -> Result<()> {
    let cluster = site(1).await?;
    let client = cluster.client(0);
    let long = format!("true{}", " ".repeat(300 << 10));
    let deep = format!("{}1{}", "(".repeat(50_000), ")".repeat(50_000));
    for filter in ["range(1000000000).len()", &long, &deep] {
        assert_refused(&services(&client, filter).await?, 400, "limit");
        let write = json!({ "filter": filter, "attrs": { "notes": "touched" } });
        assert_refused(&client.post("/v1/objects/services", write).await?, 400, "limit");
    }
    assert!(names(&services(&client, "service.notes").await?)?.is_empty());

    // Too much for the quick path, and well within the budget.
    let heavy = json!({ "filter": r#"range(50000).len() && host.vars.team == "red""#, "attrs": { "notes": "n" } });
    assert_eq!(names(&client.post("/v1/objects/services", heavy).await?)?, ["red!ping"]);
    Ok(())
}
