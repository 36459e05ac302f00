//! Assets: which build suits an entity, and this node's cache of unpacked builds.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use quorate_model::sensu::agent::{AssetBuild, asset_variable, token_values};
use quorate_model::sensu::{Asset, Entity, Key};
use quorate_model::{Str, World};
use ring::digest;
use serde_json::Value;
use tokio::io::AsyncWriteExt;
use tokio::sync::Mutex;
use tokio::task::spawn_blocking;

use super::archive;
use super::keepalive::this_system;
use crate::workers::pipeline::script;
use crate::workers::{Member, process};

const MAX_ARCHIVE_BYTES: usize = 512 << 20;
const DOWNLOAD_TIMEOUT: Duration = Duration::from_secs(600);
const SILENCE_TIMEOUT: Duration = Duration::from_secs(30);
/// A build that could not be had is not asked for again this soon.
const RETRY_PAUSE: Duration = Duration::from_secs(10);
/// Where downloads lie until they are verified and unpacked.
const DRAFTS: &str = "drafts";
/// The variables that list a directory of each asset.
const SEARCH_PATHS: [(&str, &str); 3] =
    [("PATH", "bin"), ("LD_LIBRARY_PATH", "lib"), ("CPATH", "include")];

type Environment = Vec<(String, String)>;
/// When and why the last download failed. Whoever downloads holds the lock.
type Attempt = Arc<Mutex<Option<(Instant, String)>>>;

/// The first build of each named asset whose filters hold for `entity`. An asset that has none is
/// left out, so that a command can name one for each platform.
pub async fn choose(
    world: &World,
    namespace: &Str,
    names: &[Str],
    entity: &Value,
) -> Result<Vec<AssetBuild>, String> {
    let mut chosen = Vec::new();
    for name in names {
        let asset = world.get::<Asset>(&Key::new(namespace, name));
        let builds =
            asset.ok_or_else(|| format!("the asset '{name}' does not exist"))?.candidates();
        let own = entity.clone();
        let suiting = spawn_blocking(move || {
            let suits =
                |filters: &[Str]| filters.is_empty() || script::all_hold(filters, "entity", &own);
            builds.into_iter().find(|build| suits(&build.filters))
        });
        if let Some(build) = suiting.await.map_err(|error| error.to_string())? {
            let build = AssetBuild::new(name, &build, entity);
            chosen.push(build.map_err(|error| format!("in the asset '{name}': {error}"))?);
        }
    }
    Ok(chosen)
}

/// Fetches the assets of a handler, filter or mutator, and adds to `env` what leads to them.
pub async fn for_member(
    member: &Member,
    world: &World,
    namespace: &Str,
    names: &[Str],
    env: Environment,
) -> Result<Environment, String> {
    let own = Entity {
        metadata: Key::new(namespace, &member.name).into(),
        entity_class: "backend".into(),
        system: this_system(),
        ..Entity::default()
    };
    let builds = choose(world, namespace, names, &token_values(&own)).await?;
    member.assets.provide(&builds, env).await
}

/// A directory with a subdirectory for each checksum. One that exists is complete.
pub struct Assets {
    folder: PathBuf,
    attempts: parking_lot::Mutex<HashMap<String, Attempt>>,
}

impl Assets {
    pub fn new(data_dir: &Path) -> std::io::Result<Self> {
        let folder = std::path::absolute(data_dir.join("assets"))?;
        // It is absent unless the node was killed during a download.
        drop(fs::remove_dir_all(folder.join(DRAFTS)));
        Ok(Self { folder, attempts: parking_lot::Mutex::default() })
    }

    /// Fetches the builds that are missing, and adds to `env` what a command needs to find them.
    pub async fn provide(
        &self,
        builds: &[AssetBuild],
        mut env: Environment,
    ) -> Result<Environment, String> {
        if builds.is_empty() {
            return Ok(env);
        }
        let mut folders = Vec::new();
        for build in builds {
            let failed = |cause| format!("cannot get the asset '{}': {cause}", build.name);
            let folder = self.fetch(build).await.map_err(failed)?.to_string_lossy().into_owned();
            env.push((asset_variable(&build.name), folder.clone()));
            folders.push(folder);
        }
        for (variable, part) in SEARCH_PATHS {
            let own = env.iter().rposition(|(name, _)| name == variable).map(|at| env.remove(at).1);
            let usual = || process::search_path().into_string().ok().filter(|_| variable == "PATH");
            let parts = folders.iter().map(|folder| format!("{folder}/{part}"));
            let list: Vec<String> = parts.chain(own.or_else(usual)).collect();
            env.push((variable.to_owned(), list.join(":")));
        }
        Ok(env)
    }

    async fn fetch(&self, build: &AssetBuild) -> Result<PathBuf, String> {
        // It names a directory, so it must be nothing but digits.
        let checksum = hex::decode(build.sha512.trim()).ok();
        let checksum = checksum.filter(|bytes| bytes.len() == digest::SHA512_OUTPUT_LEN);
        let checksum = hex::encode(checksum.ok_or("its sha512 is not 128 hexadecimal digits")?);
        let folder = self.folder.join(&checksum);
        let attempt = Arc::clone(self.attempts.lock().entry(checksum.clone()).or_default());
        let mut failure = attempt.lock().await;
        if folder.is_dir() {
            return Ok(folder);
        }
        if let Some((_, cause)) = failure.as_ref().filter(|(at, _)| at.elapsed() < RETRY_PAUSE) {
            return Err(cause.clone());
        }
        let outcome = self.install(build, &checksum, folder.clone()).await;
        let outcome = outcome.map_err(|error| format!("{error:#}"));
        *failure = outcome.clone().err().map(|cause| (Instant::now(), cause));
        outcome.map(|()| folder)
    }

    async fn install(&self, build: &AssetBuild, checksum: &str, folder: PathBuf) -> Result<()> {
        fs::create_dir_all(self.folder.join(DRAFTS))?;
        let draft = tempfile::tempdir_in(self.folder.join(DRAFTS))?;
        let (file, unpacked) = (draft.path().join("archive"), draft.path().join("unpacked"));
        let found = download(build, &file).await?;
        ensure!(found == checksum, "the download has the sha512 {found}, which is not the asset's");
        let finish = spawn_blocking(move || {
            archive::unpack(&file, &unpacked)?;
            fs::rename(&unpacked, folder)?;
            Ok::<_, anyhow::Error>(draft.close()?)
        });
        finish.await??;
        tracing::info!(asset = %build.name, "installed an asset");
        Ok(())
    }
}

/// Returns the SHA-512. Errors leave out the URL, which may hold a credential.
async fn download(build: &AssetBuild, file: &Path) -> Result<String> {
    let roots = rustls_native_certs::load_native_certs().certs;
    let client = reqwest::Client::builder()
        .tls_certs_only(roots.iter().filter_map(|der| reqwest::Certificate::from_der(der).ok()))
        .connect_timeout(SILENCE_TIMEOUT)
        .read_timeout(SILENCE_TIMEOUT)
        .timeout(DOWNLOAD_TIMEOUT)
        .build()?;
    let mut request = client.get(&build.url);
    for (name, value) in &build.headers {
        request = request.header(name.as_str(), value);
    }
    let response = request.send().await.and_then(reqwest::Response::error_for_status);
    let mut response = response.map_err(reqwest::Error::without_url)?;
    let mut file = tokio::fs::File::create(file).await?;
    let (mut hash, mut room) = (digest::Context::new(&digest::SHA512), MAX_ARCHIVE_BYTES);
    while let Some(chunk) = response.chunk().await.map_err(reqwest::Error::without_url)? {
        let too_large = || format!("the download is over the limit of {MAX_ARCHIVE_BYTES} bytes");
        room = room.checked_sub(chunk.len()).with_context(too_large)?;
        hash.update(&chunk);
        file.write_all(&chunk).await?;
    }
    file.flush().await?;
    Ok(hex::encode(hash.finish()))
}
