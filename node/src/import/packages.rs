//! Copies the active stage of each package.

use std::collections::{BTreeMap, HashSet};

use anyhow::Result;
use reqwest::Method;
use serde_json::{Value, json};

use super::source::{file, get};
use super::{Import, verdict};
use crate::cli::progress;
use crate::client::Client;

type Files = BTreeMap<String, String>;

/// Returns the packages that a dry run would have deployed.
pub(super) async fn copy(import: &mut Import) -> Result<HashSet<String>> {
    let known = active_stages(&import.quorate).await?;
    let mut waiting = Vec::new();
    import.report.count("packages", 0);
    for (name, stage) in active_stages(&import.icinga).await? {
        if stage.is_empty() {
            import.report.leave("Package", &name, "It has no active stage.");
            continue;
        }
        let files = read(&import.icinga, &name, &stage).await?;
        match known.get(&name).filter(|own| !own.is_empty()) {
            Some(own) if read(&import.quorate, &name, own).await? == files => {
                import.report.count("packages", 1);
            }
            _ => waiting.push((name, files)),
        }
    }
    if !import.dry_run {
        for (name, _) in waiting.iter().filter(|(name, _)| !known.contains_key(name)) {
            let request = import.quorate.request(Method::POST, &["v1", "config", "packages", name]);
            import.quorate.send(request).await?;
        }
    }
    deploy_all(import, waiting).await
}

/// One package may need another's templates, so the refused get another turn after any success.
async fn deploy_all(
    import: &mut Import,
    mut waiting: Vec<(String, Files)>,
) -> Result<HashSet<String>> {
    let bar = progress::items("Deploying packages", waiting.len());
    let mut deployed = HashSet::new();
    loop {
        let (before, mut refused) = (waiting.len(), Vec::new());
        for (name, files) in waiting {
            let request = import.quorate.request(Method::POST, &["v1", "config", "stages", &name]);
            let request = request.query(&[("wait", true), ("dry_run", import.dry_run)]);
            match verdict(&import.quorate, request.json(&json!({ "files": files }))).await? {
                Ok(_) => {
                    bar.inc(1);
                    deployed.insert(name);
                }
                Err(log) => refused.push((name, files, log)),
            }
        }
        if refused.is_empty() || refused.len() == before || import.dry_run {
            let alone = if import.dry_run { ", judged without the other new packages" } else { "" };
            for (name, _, log) in refused {
                import.report.leave("Package", &name, format!("It is refused{alone}:\n{log}"));
            }
            import.report.count("packages", deployed.len());
            return Ok(if import.dry_run { deployed } else { HashSet::new() });
        }
        waiting = refused.into_iter().map(|(name, files, _)| (name, files)).collect();
    }
}

/// By package, but for the internal ones. A name is empty where no stage is active.
async fn active_stages(client: &Client) -> Result<BTreeMap<String, String>> {
    let packages = get(client, &["v1", "config", "packages"]).await?;
    let stages = packages.iter().map(|it| (text(&it["name"]), text(&it["active-stage"])));
    Ok(stages.filter(|(name, _)| !name.starts_with('_')).collect())
}

async fn read(client: &Client, package: &str, stage: &str) -> Result<Files> {
    let entries = get(client, &["v1", "config", "stages", package, stage]).await?;
    let paths = entries.iter().filter(|entry| entry["type"] == "file").map(|it| text(&it["name"]));
    let mut files = Files::new();
    // The server writes these three itself.
    for path in paths.filter(|path| !["include.conf", "status", "startup.log"].contains(&&**path)) {
        let content = file(client, &format!("{package}/{stage}/{path}")).await?;
        files.insert(path, content);
    }
    Ok(files)
}

fn text(value: &Value) -> String {
    value.as_str().unwrap_or_default().into()
}
