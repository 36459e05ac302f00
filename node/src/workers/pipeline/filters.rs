//! The filters that users define, and the libraries that assets bring for them.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use quorate_model::sensu::{Filter, FilterAction};

use super::Attempt;
use super::script::{Engine, TIME_LIMIT};

/// The largest file of JavaScript that is read from an asset.
const MAX_LIBRARY_BYTES: u64 = 8 << 20;

impl Attempt<'_> {
    pub(super) async fn passes_filters(&self) -> Result<bool, String> {
        for name in &self.job.filters {
            let filter = self.world.get::<Filter>(&self.job.key_of(name));
            let filter = filter.ok_or_else(|| format!("the filter '{name}' does not exist"))?;
            if !self.passes(filter).await? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    async fn passes(&self, filter: &Arc<Filter>) -> Result<bool, String> {
        // To allow needs every condition to hold, and to get past a denial needs each one not to.
        let wanted = filter.action == FilterAction::Allow;
        if filter.when.as_ref().is_some_and(|when| when.contains(self.delivery.queued) != wanted) {
            return Ok(false);
        }
        let own = Arc::clone(filter);
        let judge = move |engine: &Engine| {
            engine.allow(TIME_LIMIT);
            own.expressions.iter().all(|expression| match engine.holds(expression) {
                Ok(holds) => holds == wanted,
                // A broken filter must not swallow an alert.
                Err(error) => {
                    let filter = own.metadata.key();
                    tracing::warn!(%filter, error, "an expression failed, and is skipped");
                    true
                }
            })
        };
        self.with_engine(&filter.runtime_assets, judge).await
    }
}

/// Runs `lib/*.js` of each asset, which its variable `NAME_PATH` leads to.
pub(super) fn load_libraries(engine: &Engine, assets: &[(String, String)]) -> Result<(), String> {
    let is_folder = |name: &str| name.ends_with("_PATH") && name != "LD_LIBRARY_PATH";
    for (_, folder) in assets.iter().filter(|(name, _)| is_folder(name)) {
        let entries = fs::read_dir(Path::new(folder).join("lib")).into_iter().flatten().flatten();
        let mut files: Vec<PathBuf> = entries.map(|entry| entry.path()).collect();
        files.retain(|file| file.extension().is_some_and(|extension| extension == "js"));
        files.sort();
        for file in files {
            load(engine, &file)
                .map_err(|cause| format!("cannot load {}: {cause}", file.display()))?;
        }
    }
    Ok(())
}

fn load(engine: &Engine, file: &Path) -> Result<(), String> {
    if file.metadata().is_ok_and(|found| found.len() > MAX_LIBRARY_BYTES) {
        return Err(format!("it is over the limit of {MAX_LIBRARY_BYTES} bytes"));
    }
    let source = fs::read_to_string(file).map_err(|error| error.to_string())?;
    engine.allow(TIME_LIMIT);
    engine.load(&source)
}
