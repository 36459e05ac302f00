//! Passwords and tokens. They come from the environment or a file, never from an argument, which
//! any user of the machine could read.

use std::env::{self, VarError};
use std::fs;
use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use ring::rand::{SecureRandom, SystemRandom};

pub const ADMIN_PASSWORD: &str = "QUORATE_ADMIN_PASSWORD";
pub const CLUSTER_TOKEN: &str = "QUORATE_CLUSTER_TOKEN";

/// The secret in `file` if one is named, else that in `variable`. An empty variable is unset, as
/// templates and compose files leave it so.
pub fn read(file: Option<&Path>, variable: &str) -> Result<Option<String>> {
    if let Some(file) = file {
        return read_file(file).map(Some);
    }
    match env::var(variable) {
        Ok(secret) => Ok(Some(secret).filter(|secret| !secret.is_empty())),
        Err(VarError::NotPresent) => Ok(None),
        Err(VarError::NotUnicode(_)) => bail!("{variable} is not UTF-8"),
    }
}

pub fn read_file(file: &Path) -> Result<String> {
    let text =
        fs::read_to_string(file).with_context(|| format!("cannot read {}", file.display()))?;
    let secret = text.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n']);
    ensure!(!secret.is_empty(), "{} is empty", file.display());
    Ok(secret.to_owned())
}

/// Creates a file that only its owner can read. It never replaces one.
pub fn write_file(file: &Path, content: &str) -> Result<()> {
    quorate_storage::create_private_file(file)
        .and_then(|mut created| created.write_all(content.as_bytes()).and(created.sync_all()))
        .with_context(|| format!("cannot create {}", file.display()))
}

/// 128 bits from the operating system.
pub fn random() -> Result<u128> {
    let mut bytes = [0; 16];
    SystemRandom::new()
        .fill(&mut bytes)
        .map_err(|_| anyhow!("the system gives no random numbers"))?;
    Ok(u128::from_le_bytes(bytes))
}

pub fn generate() -> Result<String> {
    Ok(format!("{:032x}", random()?))
}
