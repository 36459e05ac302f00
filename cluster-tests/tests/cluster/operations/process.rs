//! One member as a process: its first password, its listeners, its log and its end.

use std::fs;

use anyhow::{Context, Result, ensure};
use nix::sys::signal::Signal;
use quorate_cluster_tests::{ADMIN_PASSWORD, Client, Cluster, Port, eventually};
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::{assert_mentions, is_private};

#[tokio::test]
async fn a_generated_password_is_shown_once_and_can_be_reset() -> Result<()> {
    let mut cluster = Cluster::builder(3).env("QUORATE_ADMIN_PASSWORD", "").start().await?;
    let shown = |cluster: &Cluster| -> Vec<String> {
        let logs: String = cluster.nodes().iter().map(|node| node.log()).collect();
        let rests = logs.split("The password of admin is ").skip(1);
        rests.filter_map(|rest| Some(rest.split_once('.')?.0.to_owned())).collect()
    };
    let password =
        eventually("it is shown", || async { shown(&cluster).pop().context("not yet") }).await?;

    cluster.stop(0).await?;
    cluster.node_mut(0).set_env("QUORATE_ADMIN_PASSWORD", ADMIN_PASSWORD);
    cluster.restart(0).await?.login("admin", &password).status().await?;
    eventually("the unused password is reported", || async {
        ensure!(cluster.node(0).log().contains("--reset-admin-password replaces it"));
        Ok(())
    })
    .await?;
    assert_eq!(shown(&cluster), [password.as_str()]);

    cluster.stop(0).await?;
    cluster.node_mut(0).args(["--reset-admin-password"]);
    cluster.restart(0).await?;
    let other = cluster.client(1);
    eventually("the password is replaced", || other.status()).await?;
    assert_eq!(other.login("admin", &password).get("/v1/objects/hosts").await?.status, 401);
    Ok(())
}

#[tokio::test]
async fn a_member_keeps_its_files_private_and_its_secrets_out_of_its_json_log() -> Result<()> {
    let mut cluster = Cluster::builder(1).args(["--log-format", "json"]).prepare().await?;
    let data_dir = cluster.node(0).data_dir.clone();
    fs::create_dir(&data_dir)?;
    cluster.restart(0).await?;
    cluster.stop(0).await?;

    assert!(is_private(&data_dir)?);
    for entry in fs::read_dir(&data_dir)? {
        let path = entry?.path();
        assert!(is_private(&path)? || path == cluster.node(0).ca_file(), "{path:?}");
    }
    let log = cluster.node(0).log();
    let records =
        log.lines().skip(1).map(serde_json::from_str).collect::<Result<Vec<Value>, _>>()?;
    assert!(records.iter().any(|record| record["message"] == "stopped"), "{log}");
    assert!(!log.contains(ADMIN_PASSWORD) && !log.contains(quorate_cluster_tests::CLUSTER_TOKEN));
    Ok(())
}

#[tokio::test]
async fn sigterm_lets_a_request_in_progress_finish() -> Result<()> {
    let plain = Port::reserve()?;
    let config = r#"object CheckCommand "dummy" { command = [ "/bin/true" ] }
                    object ApiUser "a" { password = "b"; permissions = [ "*" ] }"#;
    let builder =
        Cluster::builder(1).config(config).args(["--http-listen", &plain.address().to_string()]);
    let mut cluster = builder.start().await?;
    let body =
        json!({"attrs": {"check_command": "dummy", "enable_active_checks": false}}).to_string();
    let mut stream = TcpStream::connect(plain.address()).await?;
    let head = format!(
        "PUT /v1/objects/hosts/slow HTTP/1.1\r\nHost: quorate\r\nAuthorization: Basic YTpi\r\n\
         Accept: application/json\r\nExpect: 100-continue\r\nContent-Length: {}\r\n\r\n",
        body.len()
    );
    stream.write_all(head.as_bytes()).await?;
    stream.read_exact(&mut [0; "HTTP/1.1 100 Continue\r\n\r\n".len()]).await?;

    cluster.signal(0, Signal::SIGTERM)?;
    eventually("the port closes", || async {
        ensure!(TcpStream::connect(plain.address()).await.is_err());
        Ok(())
    })
    .await?;
    stream.write_all(body.as_bytes()).await?;

    let mut response = String::new();
    stream.read_to_string(&mut response).await?;
    assert_mentions(&response, "HTTP/1.1 200");
    assert!(cluster.exited(0).await?.success());
    assert!(cluster.restart(0).await?.host("slow").await?.is_some());
    Ok(())
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_member_that_cannot_write_stops_and_has_acknowledged_only_what_it_stored() -> Result<()> {
    let mut cluster = Cluster::start(1).await?;
    let pid = cluster.node(0).pid().context("it runs")?.to_string();
    let limit =
        std::process::Command::new("prlimit").args(["--pid", &pid, "--fsize=1000000"]).status();
    assert!(limit.context("running prlimit, of util-linux")?.success());

    let (client, mut stored) = (cluster.client(0), Vec::new());
    let attrs = json!({"check_command": "dummy", "enable_active_checks": false, "notes": "x".repeat(50_000)});
    while client.create(&format!("hosts/{}", stored.len()), attrs.clone()).await.is_ok() {
        stored.push(stored.len().to_string());
        ensure!(stored.len() < 100, "the limit is never reached");
    }

    assert_eq!(cluster.exited(0).await?.code(), Some(1));
    assert_mentions(&cluster.node(0).log(), "its storage failed");
    let present = cluster.restart(0).await?.names("hosts").await?;
    assert!(!stored.is_empty() && stored.iter().all(|name| present.contains(name)), "{present:?}");
    Ok(())
}

#[tokio::test]
async fn an_api_listener_in_the_config_names_the_port() -> Result<()> {
    let (folder, api, peer) = (tempfile::tempdir()?, Port::reserve()?, Port::reserve()?);
    let port = api.address().port();
    let config =
        format!(r#"object ApiListener "api" {{ bind_host = "127.0.0.1"; bind_port = {port} }}"#);
    fs::write(folder.path().join("main.conf"), config)?;
    let mut serve = quorate_cluster_tests::clean_command()?;
    serve.args(["serve", "--data-dir", "data", "--config", "main.conf"]).current_dir(folder.path());
    serve.args(["--peer-listen", &peer.address().to_string(), "--log-level", "error"]);
    let _member =
        quorate_cluster_tests::Process::spawn(serve.env("QUORATE_ADMIN_PASSWORD", ADMIN_PASSWORD))?;

    let client = Client::new(api.address())?;
    eventually("the member answers there", || client.ready()).await
}
