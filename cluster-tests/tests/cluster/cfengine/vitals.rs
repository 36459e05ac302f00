//! Performance data becomes a series on every member's disk.

use std::time::UNIX_EPOCH;

use anyhow::Result;
use quorate_cluster_tests::Cluster;
use quorate_cluster_tests::exchange::play_on;
use serde_json::json;

const CONFIG: &str = r#"
    object CheckCommand "dummy" { command = [ "/bin/true" ] }
    object Host "db" { check_command = "dummy"; enable_active_checks = false }
    object Service "memory" { host_name = "db"; check_command = "dummy"; enable_active_checks = false }
"#;

const SERIES: &str = r#"
>~ GET /api/host/db/vital/memory!free?from=${from}&to=${to}
< 200
{"data": [{"id": "memory!free", "units": "percent", "timestamp": ${latest}, "values": ${values}}]}
"#;

/// A late result of another check joins the frame of its step. Deleting leaves the host's latest
/// results, which are the Icinga API's.
const LATE_AND_DELETED: &str = r#"
> POST /v1/actions/process-check-result?host=db
{"exit_status": 0, "plugin_output": "up", "performance_data": ["rta=5ms"], "execution_start": ${from}, "execution_end": ${from}}
< 200
> POST /v1/actions/process-check-result?host=db
{"exit_status": 0, "plugin_output": "up"}
< 200
>~ GET /api/host/db/vital?values=true&from=${from}&to=${from}
< 200
{"data": [{"id": "!rta", "values": [[${from}, 0.005]]}, {"id": "memory!free", "values": [[${from}, 1.5]]}]}
> DELETE /api/host/db
< 204
> GET /api/host/db/vital?values=true
< 200
{"data": [{"id": "memory!free", "values": [[${latest}, 7.5]]}]}
"#;

#[tokio::test]
async fn the_last_value_of_each_step_is_kept_for_a_week() -> Result<()> {
    let mut cluster = Cluster::builder(3).config(CONFIG).start().await?;
    let start = UNIX_EPOCH.elapsed()?.as_secs() / 300 * 300 - 7200;
    let step = |number: u64| start + number * 300;
    let mut results = vec![(start - 8 * 86_400, 99.0)];
    for number in 0..8_u32 {
        let at = step(number.into());
        results.extend([(at + 10, -1.0), (at + 200, f64::from(number) + 0.5)]);
    }
    let values: Vec<_> = (1..=6_u32).map(|it| (step(it.into()), f64::from(it) + 0.5)).collect();
    let script = |text: &str| {
        let (from, to, latest, values) = (step(1), step(6), step(7), json!(values));
        format!(
            "@ set from {from}\n@ set to {to}\n@ set latest {latest}\n@ set values {values}{text}"
        )
    };

    for (at, free) in results {
        let result = json!({
            "service": "db!memory", "exit_status": 0, "plugin_output": "fine",
            "performance_data": [format!("free={free}%")], "execution_start": at, "execution_end": at,
        });
        cluster.client(0).action("process-check-result", result).await?;
    }
    play_on(&cluster, &script(SERIES)).await?;
    let too_old = format!("> GET /api/host/db/vital/memory!free?to={}\n< 200\n", start - 1);
    play_on(&cluster, &(too_old + r#"{"data": [{"values": []}]}"#)).await?;

    let follower = cluster.follower().await?;
    cluster.kill(follower);
    cluster.restart(follower).await?;
    play_on(&cluster, &script(&SERIES.repeat(3))).await?;
    play_on(&cluster, &script(LATE_AND_DELETED)).await
}
