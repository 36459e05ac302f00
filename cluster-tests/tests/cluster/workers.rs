//! Checks, notification commands and timers.
//!
//! The commands here are shell scripts that read and write files in the cluster's folder. `$PPID`
//! in one tells which member ran it.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use quorate_cluster_tests::{Client, Cluster, ClusterBuilder, eventually};
use serde_json::{Value, json};

const COMMON: &str = r#"
object CheckCommand "script" { command = [ "/bin/sh", "-c", "$check$", "$name$" ] }
object NotificationCommand "script" {
  command = [ "/bin/sh", "-c", "$page$" ]
  env = {
    ID = "$notification.id$"
    TYPE = "$notification.type$"
    NUMBER = "$notification.number$"
    DUE = "$notification.last_notification$"
    HOST = "$host.name$"
  }
}
object User "ann" { }
apply Notification "page" to Host {
  command = "script"
  users = [ "ann" ]
  interval = host.vars.remind || 0
  assign where host.vars.page
}
"#;

/// A cluster with the hosts `h0`, `h1` and so on. `$` in the scripts is the shell's.
fn site(members: usize, hosts: usize, scripts: &[(&str, &str)], attrs: &str) -> ClusterBuilder {
    let scripts: String = scripts
        .iter()
        .map(|(name, script)| {
            format!("vars.{name} = {{{{{{ {} }}}}}}\n", script.replace('$', "$$"))
        })
        .collect();
    Cluster::builder(members).config(format!(
        r#"{COMMON}
        for (number in range({hosts})) {{
          object Host "h" + number {{
            check_command = "script"
            check_interval = 1
            max_check_attempts = 1
            {scripts}{attrs}
          }}
        }}"#
    ))
}

/// The words on each line of a file that the scripts write, once they are as `wanted`.
async fn lines_when(
    cluster: &Cluster,
    file: &str,
    wanted: impl Fn(&[Vec<String>]) -> bool,
) -> Result<Vec<Vec<String>>> {
    eventually(&format!("the commands write to {file}"), || async {
        let text = fs::read_to_string(cluster.dir().join(file))?;
        let lines = text.lines().map(|line| line.split(' ').map(String::from).collect());
        let lines: Vec<_> = lines.collect();
        ensure!(!lines.is_empty() && wanted(&lines), "it has {lines:?}");
        Ok(lines)
    })
    .await
}

fn distinct(lines: &[Vec<String>], column: usize) -> BTreeSet<&str> {
    lines.iter().map(|line| line[column].as_str()).collect()
}

fn member_with_pid(cluster: &Cluster, pid: &str) -> Result<usize> {
    let pid = Some(pid.parse()?);
    cluster.nodes().iter().position(|node| node.pid() == pid).context("no member has that pid")
}

async fn result_when(
    client: &Client,
    host: &str,
    wanted: impl Fn(&Value) -> bool,
) -> Result<Value> {
    eventually(&format!("{host} is checked"), || async {
        let result = client.host(host).await?.context("no host")?["last_check_result"].take();
        ensure!(!result.is_null() && wanted(&result), "its result is {result}");
        Ok(result)
    })
    .await
}

async fn submit(client: &Client, exit_status: u8) -> Result<()> {
    let result =
        json!({ "type": "Host", "host": "h0", "exit_status": exit_status, "plugin_output": "-" });
    client.action("process-check-result", result).await.map(drop)
}

async fn metric_becomes(client: &Client, line: &str) -> Result<()> {
    eventually(line, || async {
        let metrics = client.get("/metrics").await?.text;
        ensure!(metrics.lines().any(|own| own == line), "{metrics}");
        Ok(())
    })
    .await
}

#[tokio::test]
async fn members_share_checks_and_take_over_from_a_dead_one() -> Result<()> {
    const HOSTS: usize = 18;
    let mut cluster = site(3, HOSTS, &[("check", "echo $0 $PPID >> runs")], "").start().await?;
    lines_when(&cluster, "runs", |runs| distinct(runs, 1).len() == 3).await?;

    let start = Instant::now();
    cluster.write("runs", "")?;
    let runs = lines_when(&cluster, "runs", |runs| runs.len() >= 5 * HOSTS).await?;
    let intervals = start.elapsed().as_secs() as usize;
    for host in distinct(&runs, 0) {
        let count = runs.iter().filter(|run| run[0] == host).count();
        assert!(count <= intervals + 3, "{host} ran {count} times in {intervals} intervals");
    }

    let dead = cluster.leader().await?;
    cluster.kill(dead);
    let survivor = cluster.client(cluster.leader().await?);
    for host in 0..HOSTS {
        let elsewhere = |result: &Value| result["check_source"] != cluster.node(dead).name;
        result_when(&survivor, &format!("h{host}"), elsewhere).await?;
    }
    Ok(())
}

#[tokio::test]
async fn a_problem_during_a_partition_pages_once_and_recovers_once() -> Result<()> {
    const HOSTS: usize = 9;
    let scripts = [("check", "test ! -e broken || exit 2"), ("page", "echo $HOST $TYPE >> pages")];
    let cluster = site(3, HOSTS, &scripts, "").with_network().start().await?;
    let cut_off = cluster.leader().await?;
    for host in 0..HOSTS {
        result_when(&cluster.client(cut_off), &format!("h{host}"), |_| true).await?;
    }

    cluster.network().isolate(cut_off);
    let broken = cluster.write("broken", "")?;
    lines_when(&cluster, "pages", |pages| pages.len() >= HOSTS).await?;
    cluster.network().heal();
    eventually("the old leader is back", || async { cluster.client(cut_off).ready().await })
        .await?;
    fs::remove_file(broken)?;

    lines_when(&cluster, "pages", |pages| pages.len() >= 2 * HOSTS).await?;
    metric_becomes(&cluster.client(cut_off), "quorate_spooled_results 0").await?;
    metric_becomes(&cluster.client(cut_off), "quorate_deliveries_waiting 0").await?;
    let pages = lines_when(&cluster, "pages", |_| true).await?;
    for host in distinct(&pages, 0) {
        let own: Vec<_> =
            pages.iter().filter(|page| page[0] == host).map(|page| &page[1]).collect();
        assert_eq!(own, ["PROBLEM", "RECOVERY"], "{host}");
    }
    Ok(())
}

#[tokio::test]
async fn reminders_keep_cadence_and_numbering_when_their_sender_dies() -> Result<()> {
    let scripts = [("page", "echo $ID $NUMBER $DUE $PPID >> pages")];
    let mut cluster =
        site(3, 1, &scripts, "enable_active_checks = false; vars.remind = 2").start().await?;
    submit(&cluster.client(0), 1).await?;
    let pages = lines_when(&cluster, "pages", |pages| pages.len() >= 2).await?;

    cluster.kill(member_with_pid(&cluster, &pages[1][3])?);

    let mut pages = lines_when(&cluster, "pages", |pages| distinct(pages, 0).len() >= 5).await?;
    // The kill may fall between sending and recording, and then that one repeats under its id.
    pages.dedup_by(|later, earlier| later[..3] == earlier[..3]);
    for (index, pair) in pages.windows(2).enumerate() {
        assert_eq!(pair[0][1], (index + 1).to_string(), "{pages:?}");
        assert!(pair[1][2].parse::<f64>()? - pair[0][2].parse::<f64>()? >= 1.5, "{pages:?}");
    }
    Ok(())
}

#[tokio::test]
async fn the_outdated_result_of_a_paused_member_changes_nothing() -> Result<()> {
    let check = "if mkdir held; then echo $PPID > holder; \
                 while [ -d held -a ! -e release ]; do sleep 0.1; done; echo outdated; exit 2; \
                 fi 2> /dev/null; echo fresh";
    let mut cluster = site(3, 1, &[("check", check)], "check_timeout = 300").start().await?;
    let holder = lines_when(&cluster, "holder", |_| true).await?;
    let paused = member_with_pid(&cluster, &holder[0][0])?;

    cluster.pause(paused)?;
    let client = cluster.client(cluster.leader().await?);
    result_when(&client, "h0", |result| result["output"] == "fresh").await?;
    // With no further checks, only the outdated result could change the host.
    client.modify("hosts/h0", json!({ "enable_active_checks": false })).await?;
    let mut events = client.events(json!({ "queue": "test", "types": ["CheckResult"] })).await?;
    cluster.write("release", "")?;
    cluster.resume(paused)?;
    metric_becomes(&cluster.client(paused), "quorate_checks_running 0").await?;
    metric_becomes(&cluster.client(paused), "quorate_spooled_results 0").await?;

    submit(&client, 0).await?;
    loop {
        let output = events.next().await?["check_result"]["output"].take();
        if output == "-" {
            return Ok(());
        }
        assert_eq!(output, "fresh");
    }
}

#[tokio::test]
async fn a_failed_notification_is_retried_elsewhere_and_keeps_its_place() -> Result<()> {
    let page = "echo $ID $PPID >> tries; test -e mended || { echo no route; exit 1; }; \
                echo $ID $TYPE >> pages";
    let cluster = site(3, 1, &[("page", page)], "enable_active_checks = false").start().await?;
    let client = cluster.client(0);
    submit(&client, 1).await?;
    submit(&client, 0).await?;

    let tries = lines_when(&cluster, "tries", |tries| distinct(tries, 1).len() >= 2).await?;
    assert_eq!(distinct(&tries, 0).len(), 1);
    metric_becomes(&client, "quorate_deliveries_failing 1").await?;
    assert!(client.get("/cluster/status").await?.text.contains("no route"));
    cluster.write("mended", "")?;

    let pages = lines_when(&cluster, "pages", |pages| pages.len() >= 2).await?;
    assert_eq!(pages[0], [&tries[0][0], "PROBLEM"]);
    assert_eq!(pages[1][1], "RECOVERY");
    Ok(())
}

#[tokio::test]
async fn a_stopping_member_finishes_and_records_what_it_is_sending() -> Result<()> {
    let page = "echo $TYPE >> begun; sleep 2; echo $TYPE >> pages";
    let mut cluster = site(1, 1, &[("page", page)], "enable_active_checks = false").start().await?;
    submit(&cluster.client(0), 1).await?;
    lines_when(&cluster, "begun", |_| true).await?;

    cluster.stop(0).await?;
    submit(&cluster.restart(0).await?, 0).await?;

    let pages = lines_when(&cluster, "pages", |pages| distinct(pages, 0).len() == 2).await?;
    assert_eq!(pages, [["PROBLEM"], ["RECOVERY"]]);
    Ok(())
}

#[tokio::test]
async fn a_time_out_kills_the_whole_process_group() -> Result<()> {
    let check = "trap '' TERM; sleep 200 & echo $! >> children; wait";
    let cluster = site(1, 1, &[("check", check)], "check_timeout = 1").start().await?;
    let children = lines_when(&cluster, "children", |_| true).await?;

    let result = result_when(&cluster.client(0), "h0", |_| true).await?;

    assert_eq!(result["output"], "<Timeout exceeded.>");
    eventually("the plugin's child ends", || async {
        // A container may have nobody to collect the zombie.
        let status = fs::read_to_string(format!("/proc/{}/stat", children[0][0]));
        ensure!(status.is_err() || status?.contains(") Z "));
        Ok(())
    })
    .await
}

#[tokio::test]
async fn without_quorum_a_member_raises_the_alarm_and_goes_on_checking() -> Result<()> {
    let mut cluster = site(3, 18, &[("check", "echo $0 $PPID >> runs; cat phase")], "")
        .args(["--on-quorum-loss", "echo $QUORATE_MEMBER lost >> alarms"])
        .args(["--on-quorum-return", "echo $QUORATE_MEMBER regained >> alarms"])
        .args(["--quorum-loss-delay", "5s"])
        .start()
        .await?;
    lines_when(&cluster, "runs", |runs| distinct(runs, 1).len() == 3).await?;

    cluster.kill(1);
    cluster.kill(2);
    lines_when(&cluster, "alarms", |alarms| alarms.iter().any(|own| own == &["n0", "lost"]))
        .await?;
    cluster.write("phase", "alone")?;
    cluster.write("runs", "")?;
    let runs = lines_when(&cluster, "runs", |runs| distinct(runs, 0).len() < runs.len()).await?;
    let types = json!({ "queue": "test", "types": ["CheckResult"] });
    let mut events = cluster.client(0).local().events(types).await?;
    cluster.write("phase", "together")?;
    cluster.restart(1).await?;

    loop {
        let result = events.next().await?["check_result"].take();
        if result["output"] == "alone" {
            break;
        }
        ensure!(
            result["output"] != "together" || result["check_source"] != "n0",
            "{runs:?} are lost"
        );
    }
    let regained = |alarms: &[Vec<String>]| alarms.iter().any(|own| own == &["n0", "regained"]);
    lines_when(&cluster, "alarms", regained).await.map(drop)
}

#[tokio::test]
async fn a_check_runs_only_where_its_endpoint_and_zone_allow() -> Result<()> {
    let config = r#"
        object CheckCommand "mark" { command = [ "/bin/sh", "-c", "echo $$0 >> runs", "$name$" ] }
        for (name in [ "n0", "n1", "n2", "agent" ]) { object Endpoint name { } }
        object Zone "main" { endpoints = [ "n0", "n1", "n2" ] }
        object Zone "agent" { endpoints = [ "agent" ]; parent = "main" }
        template Host "base" default { check_command = "mark"; check_interval = 1; zone = "main" }
        for (name in [ "n0", "n1", "n2", "agent" ]) { object Host name { command_endpoint = name } }
        object Host "far" { zone = "agent" }
    "#;
    let cluster = Cluster::builder(3).config(config).start().await?;
    let client = cluster.client(0);
    let mut results = BTreeMap::new();
    for host in ["n0", "n1", "n2", "agent"] {
        let settled = |result: &Value| host == "agent" || result["check_source"] == host;
        results.insert(host, result_when(&client, host, settled).await?);
    }

    assert_eq!(results["agent"]["state"], 3.0);
    assert!(results["agent"]["output"].to_string().contains("is not connected"));
    let runs = lines_when(&cluster, "runs", |runs| runs.len() >= 9).await?;
    assert_eq!(distinct(&runs, 0), BTreeSet::from(["n0", "n1", "n2"]));
    Ok(())
}

#[tokio::test]
async fn no_more_checks_run_at_once_than_the_cap_allows() -> Result<()> {
    let check = "mkdir busy || echo $0 >> overlaps; sleep 0.1; rmdir busy; echo $0 >> runs";
    let site = site(1, 12, &[("check", check)], "");
    let cluster = site.args(["--max-concurrent-checks", "1"]).start().await?;

    lines_when(&cluster, "runs", |runs| distinct(runs, 0).len() == 12).await?;

    assert!(!cluster.dir().join("overlaps").exists());
    Ok(())
}

#[tokio::test]
async fn history_goes_when_its_retention_has_passed() -> Result<()> {
    let mut cluster = site(1, 1, &[], "enable_active_checks = false").start().await?;
    let history =
        async |client: &Client| client.get("/cluster/history?type=state").await?.results();
    submit(&cluster.client(0), 1).await?;
    assert_eq!(history(&cluster.client(0)).await?.len(), 1);

    cluster.stop(0).await?;
    cluster.node_mut(0).args(["--history-retention", "1s"]);
    let client = cluster.restart(0).await?;

    eventually("the entry is dropped", || async {
        ensure!(history(&client).await?.is_empty());
        Ok(())
    })
    .await
}
