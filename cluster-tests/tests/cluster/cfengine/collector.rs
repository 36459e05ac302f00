//! Members and agents report on themselves, and on the runs of Debian's `cf-agent`.

use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use quorate_cluster_tests::Cluster;
use quorate_cluster_tests::exchange::play_on;
use tokio::process::Command;

const CONFIG: &str = r#"
    object Endpoint "edge" { }
    object Zone "master" { }
    object Zone "edge" { parent = "master"; endpoints = [ "edge" ] }
"#;

fn prepare(work_dir: &Path) -> Result<()> {
    for folder in ["bin", "inputs", "outputs"] {
        fs::create_dir_all(work_dir.join(folder))?;
        fs::set_permissions(work_dir.join(folder), Permissions::from_mode(0o700))?;
    }
    symlink("/usr/bin/cf-promises", work_dir.join("bin/cf-promises"))?;
    let policy = work_dir.join("inputs/promises.cf");
    fs::write(&policy, include_str!("policy.cf"))?;
    fs::set_permissions(&policy, Permissions::from_mode(0o600))?;
    Ok(fs::write(work_dir.join("watched"), "before")?)
}

async fn run(work_dir: &Path, program: &str, arguments: &[&str]) -> Result<Vec<u8>> {
    let mut command = Command::new(program);
    command.args(arguments).env("CFENGINE_TEST_OVERRIDE_WORKDIR", work_dir);
    let output = command.output().await.context("running CFEngine (Debian's cfengine3)")?;
    ensure!(output.status.success(), "{program}: {}", String::from_utf8_lossy(&output.stdout));
    Ok(output.stdout)
}

/// Two runs with a change between them. The second's output is saved as `cf-execd` would.
async fn run_agent(work_dir: &Path) -> Result<()> {
    // On a policy that is not valid, the agent would fall back on one that starts daemons.
    run(work_dir, "cf-promises", &[]).await?;
    run(work_dir, "cf-agent", &["--no-lock"]).await?;
    fs::write(work_dir.join("watched"), "after")?;
    let flags = ["--no-lock", "--verbose", "--show-evaluated-classes", "--show-evaluated-vars"];
    Ok(fs::write(work_dir.join("outputs/run"), run(work_dir, "cf-agent", &flags).await?)?)
}

#[tokio::test]
async fn an_agents_policy_and_runs_show_in_the_api_and_in_sql() -> Result<()> {
    let mut cluster = Cluster::builder(3).config(CONFIG).prepare().await?;
    let work_dir = cluster.dir().join("cfengine");
    prepare(&work_dir)?;
    for member in 0..3 {
        let node = cluster.node_mut(member).set_env("QUORATE_COLLECT_INTERVAL", "1h");
        node.set_env("QUORATE_CFENGINE_WORKDIR", work_dir.join("absent"));
    }
    cluster.restart_all().await?;
    let agent = cluster.prepare_satellite("edge", "edge", &[0, 1, 2]).await?;
    let node = cluster.node_mut(agent).set_env("QUORATE_COLLECT_INTERVAL", "1s");
    node.set_env("QUORATE_CFENGINE_WORKDIR", &work_dir);
    cluster.restart(agent).await?;

    let member = format!("@ set member {}\n", cluster.node(1).name);
    play_on(&cluster, &(member + include_str!("before_a_run.http"))).await?;
    ensure!(!work_dir.join("motd").exists(), "the collector has run the policy");
    ensure!(!work_dir.join("called").exists(), "the collector has called the policy's functions");

    run_agent(&work_dir).await?;
    ensure!(work_dir.join("called").exists());
    play_on(&cluster, include_str!("after_a_run.http")).await?;

    let policy = work_dir.join("inputs/promises.cf");
    fs::write(policy, r#"body common control { inputs => { @(found.by_a_function) }; }"#)?;
    play_on(&cluster, FROM_THE_RUN_ALONE).await
}

/// As with the stock policy, `cf-promises` can now say nothing about it.
const FROM_THE_RUN_ALONE: &str = r#"
>~ POST /api/query
{"query": "SELECT NameSpace, Promiser, Bundle, Promisee FROM PromiseDefinitions WHERE PromiseHandle = 'motd_exists' ORDER BY 4"}
< 200
{"data": [{"rows": [["default", "${dir}/cfengine/motd", "site", "audit"], ["default", "${dir}/cfengine/motd", "site", "ops"]]}]}
> GET /api/promise/motd_exists
< 200
{"data": [{"type": "files", "comment": "Greets users"}]}
"#;
