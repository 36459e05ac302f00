//! The console.

use anyhow::{Result, ensure};
use futures_util::future::try_join_all;
use quorate_cluster_tests::{Client, Cluster, quorate};
use serde_json::{Value, json};

const CONFIG: &str = r#"
object CheckCommand "idle" { command = [ "/bin/true" ] }
object Host "web" { check_command = "idle"; enable_active_checks = false; vars.count = 0 }
object ApiUser "scripter" { password = name; permissions = [ "console" ] }
object ApiUser "reader" { password = name; permissions = [ "objects/query/*" ] }
"#;

/// The one element of `results`.
async fn execute(client: &Client, session: &str, command: &str) -> Result<Value> {
    let body = json!({ "session": session, "command": command });
    Ok(client.post("/v1/console/execute-script", body).await?.json()?["results"][0].take())
}

async fn evaluate(client: &Client, session: &str, command: &str) -> Result<Value> {
    let mut answer = execute(client, session, command).await?;
    ensure!(answer["code"] == 200, "{command}: {answer}");
    Ok(answer["result"].take())
}

async fn failure(client: &Client, session: &str, command: &str) -> Result<String> {
    let answer = execute(client, session, command).await?;
    ensure!(answer["code"] == 500, "{command}: {answer}");
    Ok(answer["status"].to_string())
}

#[tokio::test]
async fn a_session_goes_on_through_any_member_and_its_changes_outlive_the_leader() -> Result<()> {
    let mut cluster = Cluster::builder(3).config(CONFIG).start().await?;
    let leader = cluster.leader().await?;
    let followers = cluster.clients(&cluster.others(leader));

    evaluate(&followers[0], "s", r#"var web = get_host("web"); const Note = "set""#).await?;
    evaluate(&followers[1], "s", "web.notes = Note").await?;
    let refused =
        failure(&followers[0], "s", r#"web.notes = "lost"; web.check_command = "absent""#).await?;
    assert!(refused.contains("absent"), "{refused}");
    assert!(failure(&followers[0], "other", "Note").await?.contains("Note"));
    let local = failure(&followers[0].local(), "s", r#"get_host("web").notes = "lost""#).await?;
    assert!(local.contains("local reads"), "{local}");

    cluster.kill(leader);
    cluster.leader().await?;
    for client in &followers {
        assert_eq!(evaluate(client, "s", r#"get_host("web").notes"#).await?, "set");
    }
    Ok(())
}

#[tokio::test]
async fn commands_at_once_lose_no_update() -> Result<()> {
    let cluster = Cluster::builder(1).config(CONFIG).start().await?;
    let client = &cluster.client(0);
    evaluate(client, "shared", "var own = 0").await?;

    // Each attempt lets at least one of them through, so none reaches the bound on attempts.
    let count = r#"var web = get_host("web"); sleep(20ms); web.vars.count += 1"#;
    try_join_all(["a", "b", "c", "d", "e", "f"].map(|session| evaluate(client, session, count)))
        .await?;
    try_join_all([(); 6].map(|()| evaluate(client, "shared", "sleep(20ms); own += 1"))).await?;

    assert_eq!(
        evaluate(client, "shared", r#"[ own, get_host("web").vars.count ]"#).await?,
        json!([6, 6])
    );
    Ok(())
}

#[tokio::test]
async fn a_console_stays_within_its_rights_and_its_bounds() -> Result<()> {
    let cluster = Cluster::builder(1).config(CONFIG).env("MEMBER_SECRET", "hidden").start().await?;
    let admin = cluster.client(0);
    let (scripter, reader) = (admin.login("scripter", "scripter"), admin.login("reader", "reader"));

    assert_eq!(
        reader.post("/v1/console/execute-script", json!({ "command": "1" })).await?.status,
        404
    );
    evaluate(&admin, "s", "var private = 1").await?;
    assert!(failure(&scripter, "s", "private").await?.contains("private"));
    assert_eq!(evaluate(&scripter, "s", r#"get_host("web")"#).await?, Value::Null);
    assert!(failure(&scripter, "s", r#"path_exists("/")"#).await?.contains("permission"));
    assert_eq!(evaluate(&admin, "s", r#"getenv("MEMBER_SECRET")"#).await?, "");

    for command in ["sleep(1d)", "function f() { f() }; f()", "range(1000000000)"] {
        assert!(failure(&scripter, "s", command).await?.contains("limit"), "{command}");
    }
    assert_eq!(execute(&scripter, "s", "if (true) {").await?["incomplete_expression"], true);
    Ok(())
}

#[tokio::test]
async fn the_command_runs_scripts_here_or_on_a_cluster() -> Result<()> {
    let cluster = Cluster::builder(1).config(CONFIG).start().await?;
    let lines = "var web = get_host(\"web\")\nif (web) {\n  web.vars.count += 2\n}\nlog(\"done\")\nweb.vars.count\n";

    let file = cluster.write("offline.conf", CONFIG)?;
    let offline = cluster.cli(0, ["console", "--config"]).arg(file).stdin(lines).run().await?;
    let connected = cluster.cli(0, ["console", "--connect"]).stdin(lines).run().await?;
    for output in [offline, connected] {
        assert_eq!(output.stderr, "information/config: done\n");
        assert_eq!(output.ok()?, "null\nnull\nnull\n2\n");
    }
    assert_eq!(evaluate(&cluster.client(0), "s", r#"get_host("web").vars.count"#).await?, 2);

    assert_eq!(quorate(["console", "--eval", "[ 1m, \"a\" ]"]).run().await?.ok()?, "[60,\"a\"]\n");
    let error = quorate(["console", "--sandbox", "-e", "var x = 1"]).run().await?.failure()?;
    assert!(error.starts_with("error: Assignments") && error.contains("^^^"), "{error}");
    Ok(())
}
