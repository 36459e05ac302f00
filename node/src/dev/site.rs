//! The folder of a local cluster: its secrets, its example config, and its members' data and logs.

use std::fs::{self, DirBuilder, Permissions};
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tempfile::TempDir;

use crate::secrets;

const EXAMPLES: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/examples.rs"));
const MAIN_EXAMPLE: &str = "site.conf";

pub struct Site {
    pub path: PathBuf,
    /// Removes the folder at the end, unless the user named it.
    _temporary: Option<TempDir>,
}

impl Site {
    pub fn open(named: Option<&Path>) -> Result<Site> {
        if let Some(path) = named {
            let created = DirBuilder::new().recursive(true).mode(0o700).create(path);
            created.with_context(|| format!("cannot create {}", path.display()))?;
            return Ok(Site { path: std::path::absolute(path)?, _temporary: None });
        }
        let folder = tempfile::Builder::new()
            .prefix("quorate-dev-")
            .permissions(Permissions::from_mode(0o700))
            .tempdir()
            .context("cannot create a temporary folder")?;
        Ok(Site { path: folder.path().to_owned(), _temporary: Some(folder) })
    }

    /// The secret in `variable`; else one that is generated once and kept in `file`.
    pub fn secret(&self, variable: &str, file: &str) -> Result<String> {
        if let Some(given) = secrets::read(None, variable)? {
            return Ok(given);
        }
        let file = self.path.join(file);
        if !file.exists() {
            secrets::write_file(&file, &secrets::generate()?)?;
        }
        secrets::read_file(&file)
    }

    /// Writes the example site out, unless an earlier run has, and returns its main file.
    pub fn example(&self) -> Result<PathBuf> {
        let root = self.path.join("examples");
        if !root.exists() {
            for (name, content) in EXAMPLES {
                let file = root.join(name);
                let mode = if content.starts_with(b"#!") { 0o700 } else { 0o600 };
                fs::create_dir_all(file.parent().unwrap_or(&root))
                    .and_then(|()| fs::write(&file, content))
                    .and_then(|()| fs::set_permissions(&file, Permissions::from_mode(mode)))
                    .with_context(|| format!("cannot write {}", file.display()))?;
            }
        }
        Ok(root.join(MAIN_EXAMPLE))
    }
}
