//! Deploys through `/v1/config`, while clients work and leaders die.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use quorate_cluster_tests::{Client, Cluster, Reply, eventually, eventually_within};
use reqwest::Method;
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

const LARGE_DEPLOY: Duration = Duration::from_secs(300);

/// `hosts` hosts with ten services each. Every one of them carries `generation`.
fn site(hosts: usize, generation: usize) -> String {
    format!(
        r#"template Service "quiet" {{ check_command = "dummy"; enable_active_checks = false }}
        for (n in range({hosts})) {{
          object Host "h" + n {{
            check_command = "dummy"
            enable_active_checks = false
            vars = {{ generation = {generation}, ports = range(10) }}
          }}
        }}
        apply Service "s" for (port in host.vars.ports) {{ import "quiet"; vars.generation = {generation} }}"#
    )
}

async fn with_package(cluster: &Cluster) -> Result<Client> {
    let client = cluster.client(cluster.follower().await?).timeout(LARGE_DEPLOY);
    client.post("/v1/config/packages/site", json!({})).await?.ok()?;
    Ok(client)
}

async fn upload(client: &Client, query: &str, config: &str) -> Result<Reply> {
    let files = json!({ "files": { "conf.d/site.conf": config } });
    client.post(&format!("/v1/config/stages/site?{query}"), files).await
}

fn stage_of(reply: &Reply) -> Result<String> {
    Ok(reply.results()?[0]["stage"].as_str().context("no stage")?.to_owned())
}

async fn file(client: &Client, stage: &str, path: &str) -> Result<String> {
    let request = client.request(Method::GET, &format!("/v1/config/files/site/{stage}/{path}"));
    let reply = client
        .send(request.headers([(reqwest::header::ACCEPT, "*/*".parse()?)].into_iter().collect()))
        .await?;
    ensure!(reply.status == 200, "{path}: {} {}", reply.status, reply.text);
    Ok(reply.text)
}

async fn active_stage(client: &Client) -> Result<Value> {
    let packages = client.get("/v1/config/packages").await?.results()?;
    let site = packages.iter().find(|package| package["name"] == "site").context("no package")?;
    Ok(site["active-stage"].clone())
}

/// The generations of the first and the last host and of their services, and how many there are.
async fn ends(client: &Client, last: usize) -> Result<(usize, BTreeSet<String>)> {
    let filter = format!(r#"host.name in [ "h0", "h{last}" ]"#);
    let query = json!({ "filter": filter, "attrs": ["vars"], "joins": ["host.vars"] });
    let services = client.query("/v1/objects/services", query).await?.results()?;
    let vars =
        services.iter().flat_map(|own| [&own["attrs"]["vars"], &own["joins"]["host"]["vars"]]);
    Ok((services.len(), vars.map(|vars| vars["generation"].to_string()).collect()))
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn fifty_thousand_services_change_at_once_while_clients_work() -> Result<()> {
    let cluster = Cluster::start(3).await?;
    let deployer = with_package(&cluster).await?;
    let done = AtomicBool::new(false);
    let deploy = async {
        let outcome = async {
            upload(&deployer, "wait=1", &site(5000, 1)).await?.ok()?;
            upload(&deployer, "wait=1", &site(5000, 2)).await?.ok()
        };
        let outcome = outcome.await;
        done.store(true, Ordering::Relaxed);
        outcome
    };
    let work = async |node: usize| {
        let (client, mut made) = (cluster.client(node).timeout(LARGE_DEPLOY), Vec::new());
        while !done.load(Ordering::Relaxed) {
            let (count, generations) = ends(&client, 4999).await?;
            ensure!(
                matches!((count, generations.len()), (0, 0) | (20, 1)),
                "{count} of {generations:?}"
            );
            let name = format!("made-{node}-{}", made.len());
            let attrs = json!({ "check_command": "dummy", "enable_active_checks": false, "vars.ports": [1] });
            client.create(&format!("hosts/{name}"), attrs).await?;
            made.push(name);
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        anyhow::Ok(made)
    };
    let (_, a, b, c) = tokio::try_join!(deploy, work(0), work(1), work(2))?;

    // Whenever a host was made, it has the service of the last deploy's rule.
    let made = [a, b, c].concat();
    let query = json!({ "filter": "service.vars.generation == 2", "attrs": ["name"] });
    let current = deployer.query("/v1/objects/services", query).await?.results()?;
    assert_eq!(current.len(), 50_000 + made.len());
    cluster.converged().await?;
    Ok(())
}

#[tokio::test]
async fn ten_deploys_each_get_a_verdict_though_the_leader_dies() -> Result<()> {
    let mut cluster = Cluster::start(3).await?;
    with_package(&cluster).await?;
    let leader = cluster.leader().await?;
    let mut stages = Vec::new();
    for generation in 0..10 {
        let config = match generation {
            // Slow enough that the leader is still at it, with the rest waiting, when it dies.
            5 => format!("var n = 0; while (n < 5000000) {{ n += 1 }}\n{}", site(2, generation)),
            9 => "object Host \"h0\" { chec_command = \"dummy\" }".into(),
            _ => site(2, generation),
        };
        stages.push(stage_of(&upload(&cluster.client(generation % 3), "", &config).await?)?);
    }
    let client = cluster.client(cluster.others(leader)[0]);
    eventually("the fifth deploy is judged", || file(&client, &stages[4], "status")).await?;
    ensure!(file(&client, &stages[5], "status").await.is_err(), "nothing was left to interrupt");
    cluster.kill(leader);

    let mut verdicts = String::new();
    for stage in &stages {
        verdicts +=
            &eventually_within(LARGE_DEPLOY, "a verdict", || file(&client, stage, "status"))
                .await?;
    }
    assert_eq!(verdicts, "0000000001");
    assert!(
        file(&client, &stages[9], "startup.log").await?.contains("did you mean 'check_command'?")
    );
    assert_eq!(active_stage(&client).await?, stages[8]);
    assert_eq!(ends(&client, 1).await?, (20, BTreeSet::from(["8".into()])));
    Ok(())
}

#[tokio::test]
async fn a_member_that_joins_later_has_the_same_files() -> Result<()> {
    let mut cluster = Cluster::start(1).await?;
    let client = cluster.client(0);
    client.post("/v1/config/packages/site", json!({})).await?.ok()?;
    // Large enough to travel in several pieces.
    let padding: String = (0..400_000).map(|line| format!("// grüße {line}\n")).collect();
    let config = padding + &site(2, 1);
    let stage = stage_of(&upload(&client, "wait=1", &config).await?)?;

    let joined = cluster.add_node().await?;

    let client = cluster.client(joined).local();
    assert!(file(&client, &stage, "conf.d/site.conf").await? == config);
    assert_eq!(file(&client, &stage, "status").await?, "0");
    Ok(())
}

#[tokio::test]
async fn dry_run_wait_and_rollback() -> Result<()> {
    let cluster = Cluster::start(3).await?;
    let client = with_package(&cluster).await?;
    let first = stage_of(&upload(&client, "wait=1", &site(1, 1)).await?)?;
    let problem =
        json!({ "type": "Service", "service": "h0!s0", "exit_status": 2, "plugin_output": "bad" });
    client.action("process-check-result", problem).await?;
    let remark = json!({ "type": "Service", "service": "h0!s0", "author": "ann", "comment": "mine", "end_time": 4e9, "start_time": 1 });
    for action in ["acknowledge-problem", "schedule-downtime"] {
        client.action(action, remark.clone()).await?;
    }

    let preview = &upload(&client, "dry_run=1", &site(2, 2)).await?.results()?[0];
    assert_eq!(
        preview["difference"]["changed"][0],
        json!({ "type": "Host", "name": "h0", "attrs": ["vars"] })
    );
    assert_eq!(preview["verdict"]["added"], 11);
    assert_eq!(client.names("hosts").await?, ["h0"]);

    let refused = upload(&client, "wait=1", "object Host \"x\" { }").await?;
    assert!(refused.status == 422 && refused.text.contains("check_command"), "{}", refused.text);

    upload(&client, "wait=1", &site(2, 2)).await?.ok()?;
    client.post(&format!("/v1/config/stages/site/{first}?wait=1"), json!({})).await?.ok()?;
    assert_eq!(
        (client.names("hosts").await?, active_stage(&client).await?),
        (vec!["h0".into()], first.into())
    );
    let service = client.attrs("services/h0!s0").await?.context("the service is gone")?;
    assert_eq!(
        ["state", "acknowledgement", "downtime_depth"].map(|name| &service[name]),
        [2, 1, 1]
    );
    assert_eq!(client.names("comments").await?.len(), 1);
    Ok(())
}

#[tokio::test]
async fn bad_names_and_oversized_uploads_are_refused_at_once() -> Result<()> {
    let port = quorate_cluster_tests::Port::reserve()?;
    let plain = port.address().to_string();
    let cluster = Cluster::builder(1).args(["--http-listen", &plain]).start().await?;
    let client = cluster.client(0);
    for path in ["packages/_mine", "stages/_etc", "stages/_api"] {
        let reply = client.post(&format!("/v1/config/{path}"), json!({ "files": {} })).await?;
        assert!(reply.status == 400 && reply.text.contains("reserved"), "{}", reply.text);
    }

    // Only the head is sent, so an answer shows that nothing waited for the body.
    let request = client.request(Method::POST, "/").build()?;
    let login = request.headers()["authorization"].to_str()?;
    let mut connection = tokio::net::TcpStream::connect(&plain).await?;
    let head = format!(
        "POST /v1/config/stages/site HTTP/1.1\r\nHost: x\r\nAccept: application/json\r\n\
         Authorization: {login}\r\nContent-Length: {}\r\n\r\n",
        (256 << 20) + 1
    );
    connection.write_all(head.as_bytes()).await?;
    let mut answer = [0; 1000];
    let length = connection.read(&mut answer).await?;
    let answer = String::from_utf8_lossy(&answer[..length]);
    assert!(answer.starts_with("HTTP/1.1 413") && answer.contains("256 MiB"), "{answer}");
    Ok(())
}
