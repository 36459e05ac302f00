//! The file in which `quorate login` keeps a cluster's members, its authority and a user.

use std::fs::{self, DirBuilder};
use std::io::{ErrorKind, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};
use tempfile::NamedTempFile;

/// The variable that names the file.
pub const LOGIN_FILE: &str = "QUORATE_LOGIN_FILE";

#[derive(Default, Serialize, Deserialize)]
pub struct SavedLogin {
    pub urls: Vec<String>,
    pub user: Option<String>,
    pub password: Option<String>,
    /// In PEM. Without it the system's authorities count.
    pub authority: Option<String>,
    pub client_cert: Option<PathBuf>,
    pub client_key: Option<PathBuf>,
}

impl SavedLogin {
    pub fn file() -> Option<PathBuf> {
        let variable = |name| std::env::var_os(name).filter(|it| !it.is_empty()).map(PathBuf::from);
        let folder =
            variable("XDG_CONFIG_HOME").or_else(|| Some(variable("HOME")?.join(".config")));
        variable(LOGIN_FILE).or_else(|| Some(folder?.join("quorate/login.json")))
    }

    /// Empty if nobody has logged in.
    pub fn load() -> Result<Self> {
        // A service account's home may be somebody else's, and closed to it.
        let Some(file) = Self::file().filter(|file| file.exists()) else {
            return Ok(Self::default());
        };
        let read = || anyhow::Ok(serde_json::from_slice(&fs::read(&file)?)?);
        read()
            .with_context(|| format!("cannot use {}; `quorate login` replaces it", file.display()))
    }

    /// Replaces `file` with one that only its owner can read.
    pub fn save(&self, file: &Path) -> Result<()> {
        let write = || {
            let file = std::path::absolute(file)?;
            let folder = file.parent().context("it is no file")?;
            DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
            let mut draft = NamedTempFile::new_in(folder)?;
            writeln!(draft, "{}", serde_json::to_string_pretty(self)?)?;
            draft.persist(&file)?;
            anyhow::Ok(())
        };
        write().with_context(|| format!("cannot write {}", file.display()))
    }

    /// Tells whether there was one.
    pub fn forget() -> Result<bool> {
        let Some(file) = Self::file() else { return Ok(false) };
        match fs::remove_file(&file) {
            Ok(()) => Ok(true),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(false),
            Err(error) => Err(error).with_context(|| format!("cannot remove {}", file.display())),
        }
    }
}
