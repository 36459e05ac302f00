//! How many plugins are run in a second when more are due than can be run.

use std::{
    fs,
    path::Path,
    time::{Duration, Instant, SystemTime, UNIX_EPOCH},
};

use anyhow::{Result, ensure};
use tempfile::NamedTempFile;

use crate::Cluster;
use crate::bench::{
    Bench,
    report::Goal,
    server::Server,
    site::{BASE, Site},
};

const SITE: Site = Site::USUAL;
const WARM_UP: Duration = Duration::from_secs(3);

struct Runs {
    per_second: f64,
    cpu: Duration,
}

pub(super) async fn run(bench: &mut Bench) -> Result<()> {
    let (tally, duration) = (NamedTempFile::new()?, bench.duration());
    let (tally, config) = (tally.path(), config(tally.path()));
    let measure =
        async |cluster: &mut Cluster| watch(&Server::leader(cluster).await?, tally, duration).await;
    let ours = bench.on_quorate(3, &config, measure).await?;
    let theirs =
        bench.on_icinga(&config, async |server| watch(server, tally, duration).await).await?;
    for (name, runs) in [("Quorate", Some(&ours)), ("Icinga", theirs.as_ref())] {
        if let Some(Runs { per_second, cpu }) = runs {
            let figure = format!("{per_second:.0}/s, {cpu:.2?} of CPU each with the plugin's");
            bench.report.figure(name, figure);
        }
    }
    let icinga = ("Icinga", theirs.map(|runs| runs.per_second));
    bench.report.compare("Plugin runs", "/s", ours.per_second, icinga, Goal::Higher(1.3));
    Ok(())
}

/// The plugin is a shell that adds a byte to a file, so no server's own count is trusted.
fn config(tally: &Path) -> String {
    let script = format!("echo >> {}; echo 'DISK OK | used=12%;80;90'", tally.display());
    let command =
        format!(r#"object CheckCommand "disk" {{ command = [ "/bin/sh", "-c", "{script}" ] }}"#);
    let objects = SITE.objects(r#"check_command = "disk"; check_interval = 1s"#);
    format!("{BASE}{command}\n{objects}")
}

async fn watch(server: &Server, tally: &Path, duration: Duration) -> Result<Runs> {
    tokio::time::sleep(WARM_UP).await;
    let since = SystemTime::now().duration_since(UNIX_EPOCH)?.as_secs_f64();
    let (cpu_before, start, before) =
        (server.processes.cpu(), Instant::now(), fs::metadata(tally)?.len());
    tokio::time::sleep(duration).await;
    let runs = (fs::metadata(tally)?.len() - before) as f64;
    let per_second = runs / start.elapsed().as_secs_f64();
    let cpu = server.processes.cpu().saturating_sub(cpu_before);

    let filter = format!("service.state == ServiceOK && service.last_check >= {since:.3}");
    let recorded = server.count_services(&filter).await? as f64;
    let enough = 0.8 * runs.min(SITE.services() as f64);
    ensure!(runs > 0.0 && recorded >= enough, "{runs} runs left results on {recorded} services");
    Ok(Runs { per_second, cpu: cpu.div_f64(runs) })
}
