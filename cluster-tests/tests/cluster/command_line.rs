//! An operator's day at the command line.

use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use quorate_cluster_tests::{ADMIN_PASSWORD, Cluster, Output, Quorate, eventually, quorate};
use serde_json::{Value, json};

const SITE: &str = r#"
object CheckCommand "fine" { command = [ "/bin/echo", "all is well" ] }
template Host "quiet" { check_command = "fine"; enable_active_checks = false }
object Host "web1" { import "quiet"; vars.os = "Linux"; vars.late = {{ 1 }} }
object Host "db1" { import "quiet" }
apply Service "disk" {
  check_command = "fine"; enable_active_checks = false; max_check_attempts = 1
  assign where true
}
object ApiUser "viewer" { password = "viewer-password"; permissions = [ "objects/query/*" ] }
"#;

/// Someone with a login file of their own, and no other setting.
struct Operator(PathBuf);

impl Operator {
    fn command(&self, arguments: &[&str]) -> Quorate {
        quorate(arguments).env("QUORATE_LOGIN_FILE", &self.0)
    }

    /// Repeats the command for as long as an election keeps it from an answer.
    async fn run_with(&self, arguments: &[&str], password: &str) -> Result<Output> {
        eventually("a member answers", || async {
            let output = self.command(arguments).env("QUORATE_PASSWORD", password).run().await?;
            ensure!(!matches!(output.status.code(), Some(5 | 6)), "{output:?}");
            Ok(output)
        })
        .await
    }

    async fn sees(&self, arguments: &[&str], wanted: &[&str]) -> Result<String> {
        let printed = self.run_with(arguments, "").await?.ok()?;
        ensure!(wanted.iter().all(|it| printed.contains(it)), "{wanted:?} is not in:\n{printed}");
        Ok(printed)
    }

    async fn fails(&self, arguments: &[&str], code: i32, wanted: &str) -> Result<()> {
        let output = self.run_with(arguments, "").await?;
        ensure!(output.status.code() == Some(code) && output.stderr.contains(wanted), "{output:?}");
        Ok(())
    }

    async fn json(&self, arguments: &[&str]) -> Result<Value> {
        Ok(serde_json::from_str(&self.sees(&[arguments, &["-o", "json"]].concat(), &[]).await?)?)
    }

    async fn log_in(&self, cluster: &Cluster) -> Result<()> {
        let urls = [0, 1, 2].map(|node| cluster.client(node).url()).join(",");
        self.fails(&["get", "hosts", "--url", &urls], 4, "quorate login").await?;
        let asked = self.run_with(&["login", &urls], ADMIN_PASSWORD).await?.failure()?;
        let fingerprint =
            asked.split(' ').find(|word| word.len() == 95).context("a fingerprint")?;
        self.fails(&["login", &urls, "--fingerprint", &"00".repeat(32)], 4, "not trusted").await?;
        let trusting = ["login", &urls, "--fingerprint", fingerprint];
        assert_eq!(self.run_with(&trusting, "wrong").await?.status.code(), Some(4));
        assert!(!self.0.exists());
        assert!(self.run_with(&trusting, ADMIN_PASSWORD).await?.ok()?.contains("as admin"));
        assert_eq!(self.0.metadata()?.permissions().mode() & 0o077, 0);
        // The saved password is for the saved members only.
        let elsewhere = cluster.client(0).url().replace("127.0.0.1", "localhost");
        self.fails(&["get", "hosts", "--url", &elsewhere], 4, "no password").await
    }
}

#[tokio::test]
async fn an_operator_logs_in_once_and_works_through_the_loss_of_a_member() -> Result<()> {
    let mut cluster = Cluster::builder(3).config(SITE).start().await?;
    let operator = Operator(cluster.dir().join("home/login.json"));
    operator.log_in(&cluster).await?;
    let client = cluster.client(1);
    let submit = async |service: &str, status: u8, output: &str| {
        let result = json!({ "service": service, "exit_status": status, "plugin_output": output });
        let post = || async {
            let reply = client.post("/v1/actions/process-check-result", result.clone()).await?;
            reply.ok().and(reply.revision())
        };
        eventually("a result is taken", post).await
    };
    let first = submit("db1!disk", 1, "filling up").await?;
    submit("web1!disk", 2, "full \x1b[2J").await?;

    let problems = operator.sees(&["problems"], &["full \\u{1b}[2J"]).await?;
    let names: Vec<_> = problems.lines().filter_map(|line| line.split(' ').next()).collect();
    assert_eq!(names, ["NAME", "web1/disk", "db1/disk"]);
    operator.fails(&["problems", "--check"], 8, "problems: 2").await?;
    operator.sees(&["get", "hosts", "-c", "vars.os"], &["web1  Linux"]).await?;
    let filtered = operator.json(&["get", "svc", "--filter", "service.state == 1"]).await?;
    assert_eq!((&filtered[0]["name"], &filtered[1]), (&json!("db1!disk"), &Value::Null));
    let grouped = "SELECT HostName, State FROM Services WHERE ServiceName = 'disk' ORDER BY 1";
    operator.sees(&["sql", grouped], &["db1       WARNING"]).await?;
    operator.sees(&["sql", grouped, "-o", "csv"], &["\"web1\",\"CRITICAL\"\r\n"]).await?;
    operator.fails(&["sql", "SELECT * FROM Nowhere"], 1, "no such table").await?;
    operator.fails(&["get", "hosts", "absent"], 3, "absent").await?;
    operator.fails(&["downtime", "web1", "--from", "soon"], 2, "tomorrow 06:00").await?;
    operator.fails(&["downtime", "web1", "--until", "2001-01-01"], 2, "must be after").await?;
    // All services here are passive, and a check would make their problems vanish.
    operator.fails(&["recheck", "--services", "service.state != 0"], 3, "matches nothing").await?;
    let denied = operator.run_with(&["ack", "web1/disk", "--user", "viewer"], "viewer-password");
    assert_eq!(denied.await?.status.code(), Some(4));

    // The stream begins on the first member, and must go on elsewhere with no gap and no repeat.
    let after = first.to_string();
    let events =
        ["events", "--type", "StateChange,AcknowledgementSet", "--after", &after, "-n", "4"];
    let work = async {
        operator.sees(&["ack", "web1/disk", "--for", "2h", "-m", "On it"], &["web1!disk"]).await?;
        cluster.kill(0);
        operator.fails(&["ack", "web1/disk", "db1/disk"], 7, "done for 1 of 2").await?;
        operator.sees(&["recheck", "db1/disk"], &["rescheduled"]).await
    };
    let (followed, _) = tokio::try_join!(operator.sees(&events, &[]), work)?;
    let lines: Vec<_> = followed.lines().collect();
    let ends =
        ["CRITICAL full \\u{1b}[2J", "admin: On it", "admin: Acknowledged", "OK all is well"];
    assert!(
        lines.len() == 4 && lines.iter().zip(ends).all(|(line, end)| line.ends_with(end)),
        "{followed}"
    );

    assert_eq!(operator.sees(&["problems", "--check"], &[]).await?, "");
    operator.sees(&["problems", "--all"], &["web1/disk  CRITICAL", "acknowledged"]).await?;
    let window =
        ["downtime", "web1", "--from", "2099-01-01 22:00", "--until", "02:00", "-m", "Move"];
    operator.sees(&window, &["From 2099-01-01 22:00:00 until 2099-01-02 02:00:00."]).await?;
    operator
        .sees(&["describe", "web1/disk"], &["CRITICAL for", "On it", "Move", "Latest state"])
        .await?;
    operator.sees(&["describe", "web1"], &["PENDING", "vars.os:", "Services:", "quiet"]).await?;
    operator.sees(&["get", "hosts", "-c", "vars.late"], &["web1  (a function)"]).await?;
    operator.sees(&["downtime", "web1", "--remove"], &["removed"]).await?;
    assert_eq!(operator.json(&["get", "downtimes"]).await?, json!([]));
    operator.sees(&["cluster", "status"], &["leader"]).await?;

    cluster.kill_all();
    assert_eq!(operator.command(&["problems"]).run().await?.status.code(), Some(5));
    operator.sees(&["logout"], &["Logged out"]).await?;
    assert!(!operator.0.exists());
    operator.sees(&["completions", "bash"], &["downtime", "--fingerprint"]).await.map(drop)
}
