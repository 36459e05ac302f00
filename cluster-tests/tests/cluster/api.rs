//! The HTTPS API as clients meet it.

mod access;
mod clients;
mod filters;
mod objects;

use anyhow::Result;
use quorate_cluster_tests::{Client, Cluster, Reply};

/// Each user's password is its name.
const CONFIG: &str = r#"
const Secret = "swordfish"
object CheckCommand "dummy" { command = [ "/bin/true" ]; vars.token = "hunter2" }
template Host "quiet" { check_command = "dummy"; enable_active_checks = false }
template Service "quiet" { check_command = "dummy"; enable_active_checks = false }
object HostGroup "web" { }
object Host "blue" { import "quiet"; vars.team = "blue"; groups = [ "web" ] }
object Host "red" { import "quiet"; vars.team = "red"; notes = "a+b" }
apply Service "ping" { import "quiet"; assign where host.vars.team }

var grants = {
  root = [ "*" ]
  services = [ "objects/query/Service" ]
  submitter = [ "actions/process-check-result" ]
  blue = [
    { permission = "objects/*/Host", filter = {{ host.vars.team == "blue" }} },
    { permission = "objects/*/Service", filter = {{ host.vars.team == "blue" }} },
  ]
  zones = [ "objects/*/Zone" ]
}
for (user => granted in grants) {
  object ApiUser user use(granted) { password = name; permissions = granted }
}
object ApiUser "admin" { password = "declared"; permissions = [ "objects/query/Host" ] }
object ApiUser "robot" { client_cn = "robot.example"; permissions = [ "objects/*/Host" ] }
"#;

async fn site(size: usize) -> Result<Cluster> {
    Cluster::builder(size).config(CONFIG).start().await
}

fn as_user(client: &Client, user: &str) -> Client {
    client.login(user, user)
}

/// The names in a successful answer, in its order.
fn names(reply: &Reply) -> Result<Vec<String>> {
    let results = reply.results()?;
    Ok(results.iter().map(|result| result["name"].as_str().unwrap_or_default().into()).collect())
}

#[track_caller]
fn assert_refused(reply: &Reply, status: u16, cause: &str) {
    let reason = reply.header("X-Quorate-Reason").unwrap_or_default();
    assert_eq!(reply.status, status, "{reply}");
    assert!(reply.text.contains(cause) || reason.contains(cause), "{reply} ({reason})");
}
