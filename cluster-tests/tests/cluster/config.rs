//! The main configuration: `serve --config`, SIGHUP and `quorate config`.

use std::fs;

use anyhow::{Context, Result, ensure};
use nix::sys::signal::Signal;
use quorate_cluster_tests::{Client, Cluster, eventually, quorate};
use serde_json::{Value, json};

fn site(host: &str) -> String {
    format!(
        "object CheckCommand \"dummy\" {{ command = \"true\" }}\n\
         object Host \"{host}\" {{ check_command = \"dummy\"; enable_active_checks = false }}\n"
    )
}

async fn only_host(client: &Client, name: &str) -> Result<()> {
    let hosts = client.names("hosts").await?;
    ensure!(hosts == [name], "the hosts are {hosts:?}");
    Ok(())
}

#[tokio::test]
async fn check_gives_the_clean_result_for_files_as_people_save_them() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let dump = async |bytes: Vec<u8>| {
        let file = folder.path().join("my site.conf");
        fs::write(&file, bytes)?;
        quorate(["config", "check", "--dump", "-D", "Place=Köln"]).arg(file).run().await?.ok()
    };
    let text = site("café") + "object User Place { vars.note = {{{one\ntwo}}} }\n";
    let clean = dump(text.clone().into()).await?;
    let objects: Vec<Value> = clean.lines().map(serde_json::from_str).collect::<Result<_, _>>()?;
    assert_eq!((&objects[0]["type"], &objects[0]["name"]), (&json!("Host"), &json!("café")));
    assert_eq!(
        (&objects[1]["name"], &objects[1]["attrs"]["vars"]),
        (&json!("Köln"), &json!({ "note": "one\ntwo" }))
    );

    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let utf16 = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin = text.chars().map(|character| character as u8).collect();
    for bytes in [windows.into(), utf16, latin] {
        assert_eq!(dump(bytes).await?, clean);
    }
    Ok(())
}

#[tokio::test]
async fn the_built_in_library_and_the_examples_are_valid() -> Result<()> {
    let examples = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/site.conf");
    let summary = quorate(["config", "check", examples]).run().await?.ok()?;
    assert!(summary.contains("Services") && summary.ends_with("is valid.\n"), "{summary}");
    Ok(())
}

#[tokio::test]
async fn only_changed_files_are_deployed_so_a_stale_member_rolls_nothing_back() -> Result<()> {
    let mut cluster = Cluster::builder(3).config(site("first")).start().await?;
    let newer = cluster.write("newer.conf", &site("second"))?;
    cluster.cli(1, ["config", "apply"]).arg(newer).run().await?.ok()?;

    cluster.stop(0).await?;
    only_host(&cluster.restart(0).await?, "second").await?;
    cluster.wipe(0)?;
    only_host(&cluster.restart(0).await?, "second").await?;

    cluster.write("main.conf", "object Host \"broken\" {")?;
    cluster.signal(0, Signal::SIGHUP)?;
    let log = cluster.log_dir().join("n0.log");
    eventually("the member says why it keeps its configuration", || async {
        ensure!(fs::read_to_string(&log)?.contains("the active configuration stays"));
        Ok(())
    })
    .await?;
    cluster.write("main.conf", &site("third"))?;
    cluster.signal(0, Signal::SIGHUP)?;
    let client = cluster.client(2);
    eventually("SIGHUP deploys the changed file", || only_host(&client, "third")).await
}

#[tokio::test]
async fn a_config_may_name_what_the_cluster_has_but_may_orphan_nothing() -> Result<()> {
    let mut cluster = Cluster::builder(1).config(site("a")).start().await?;
    cluster.client(0).create("hostgroups/made", json!({})).await?;
    cluster.client(0).create_host("made").await?;
    cluster.stop(0).await?;
    cluster.write(
        "main.conf",
        &site("a").replace("enable_active", "groups = [ \"made\" ]; enable_active"),
    )?;
    let host = cluster.restart(0).await?.host("a").await?.context("no host")?;
    assert_eq!(host["groups"], json!(["made"]));

    cluster.stop(0).await?;
    cluster.write("main.conf", "")?;
    cluster.spawn(0)?;
    assert_eq!(cluster.exited(0).await?.code(), Some(1));
    let log = fs::read_to_string(cluster.log_dir().join("n0.log"))?;
    assert!(log.contains("this would orphan Host 'made'"), "{log}");
    Ok(())
}

#[tokio::test]
async fn a_directory_is_compared_applied_and_rolled_back() -> Result<()> {
    let cluster = Cluster::builder(1).without_config().start().await?;
    let run = async |arguments: &[&str]| {
        cluster.cli(0, ["config"]).args(arguments).current_dir(cluster.dir()).run().await
    };
    cluster.write("cmdb/conf.d/hosts.conf", &site("first"))?;
    assert!(run(&["diff", "cmdb"]).await?.ok()?.contains("+ Host \"first\""));
    run(&["apply", "cmdb"]).await?.ok()?;
    cluster.write("cmdb/conf.d/hosts.conf", &site("second"))?;
    run(&["apply", "cmdb"]).await?.ok()?;
    cluster.write("cmdb/conf.d/hosts.conf", "object Host \"x\" {\n  adress = 1\n}")?;
    assert!(run(&["apply", "cmdb"]).await?.failure()?.contains("cmdb/conf.d/hosts.conf:2:3"));
    only_host(&cluster.client(0), "second").await?;

    run(&["rollback", "--package", "cmdb"]).await?.ok()?;

    only_host(&cluster.client(0), "first").await?;
    let history = run(&["history", "--package", "cmdb"]).await?.ok()?;
    let verdicts: Vec<&str> = history.lines().filter_map(|line| line.rsplit("  ").next()).collect();
    assert_eq!(verdicts, ["VERDICT", "+1 ~0 -1", "refused", "+1 ~0 -1", "+2 ~0 -0", "+2 ~0 -0"]);
    Ok(())
}

#[tokio::test]
async fn a_restart_takes_new_files_and_never_leaves_the_member_down() -> Result<()> {
    let mut cluster = Cluster::builder(1).config(site("a")).start().await?;
    let (client, log) = (cluster.client(0), cluster.log_dir().join("n0.log"));
    client.create_host("made").await?;
    for (config, logged) in
        [("object {".into(), "does not restart"), (String::new(), "would orphan"), (site("b"), "")]
    {
        cluster.write("main.conf", &config)?;
        client.action("restart-process", json!({})).await?;
        eventually("the member to go on", || async {
            ensure!(fs::read_to_string(&log)?.contains(logged));
            client.ready().await
        })
        .await?;
    }
    eventually("the new files", || async { client.host("b").await?.context("no host") }).await?;
    assert_eq!(fs::read_to_string(&log)?.matches("restarting").count(), 2);
    assert!(cluster.exit_status(0)?.is_none());
    Ok(())
}

#[tokio::test]
async fn no_log_quotes_the_main_file_to_those_who_may_not_read_it() -> Result<()> {
    let config = r#"object IdoMysqlConnection "ido" { password = "hunter2" }
        object ApiUser "reader" { password = "secret"; permissions = [ "config/query" ] }"#;
    let cluster = Cluster::builder(1).config(config).start().await?;
    let admin = cluster.client(0);
    admin.post("/v1/config/packages/p", json!({})).await?.ok()?;
    let upload = json!({ "files": { "conf.d/empty.conf": "" }, "wait": true });
    let reply = admin.post("/v1/config/stages/p", upload).await?.text;
    assert!(reply.contains("main.conf:1") && !reply.contains("hunter2"), "{reply}");

    let packages = admin.get("/v1/config/packages").await?.results()?;
    let stage = packages[1]["active-stage"].as_str().context("no stage")?;
    let log = format!("/v1/config/files/_etc/{stage}/startup.log");
    let admin = admin.header("Accept", "*/*");
    assert!(admin.get(&log).await?.text.contains("hunter2"));
    assert!(!admin.login("reader", "secret").get(&log).await?.text.contains("hunter2"));
    Ok(())
}
