//! Reads a main file and all that it includes from this machine.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use anyhow::{Context as _, Result, anyhow, bail, ensure};
use quorate_model::compile::{self, Compiled, Input};
use quorate_model::packages::MainFile;
use quorate_model::{Context, Data, Object, ObjectType, Str};

use super::Disk;
use crate::serve::DEFAULT_PORT;

/// Where Icinga's packages put its template library.
const INSTALLED_LIBRARY: &str = "/usr/share/icinga2/include";

/// How a main file is read.
#[derive(Clone, clap::Args)]
pub struct ReadArgs {
    /// Where `include <name>` looks, before Icinga's installed library and the built-in one
    #[arg(
        long = "include-dir",
        short = 'I',
        env = "QUORATE_INCLUDE_DIR",
        value_name = "DIR",
        value_delimiter = ':'
    )]
    include_dirs: Vec<PathBuf>,
    /// Define a global constant
    #[arg(long = "define", short = 'D', env = "QUORATE_DEFINE", value_name = "NAME=VALUE", value_parser = parse_constant)]
    constants: Vec<(Str, Data)>,
}

impl ReadArgs {
    pub fn is_given(&self) -> bool {
        !self.include_dirs.is_empty() || !self.constants.is_empty()
    }

    fn libraries(&self) -> Result<Vec<Str>> {
        let given = self.include_dirs.iter().map(|directory| {
            ensure!(directory.is_dir(), "--include-dir {} is not a directory", directory.display());
            absolute(directory)
        });
        given.chain([Ok(INSTALLED_LIBRARY.into())]).collect()
    }

    /// Compiles `file` by itself. Without `node_name`, `NodeName` is the leader's.
    pub fn capture(&self, file: &Path, node_name: Option<&str>) -> Result<(Input, Compiled)> {
        let node_name = node_name.map(|name| (Str::from("NodeName"), Data::from(name)));
        let main = MainFile {
            path: absolute(file)?,
            include_dirs: self.libraries()?,
            constants: node_name.into_iter().chain(self.constants.clone()).collect(),
            ..MainFile::default()
        };
        Ok(compile::capture(main, &Disk, context()))
    }
}

#[derive(Clone, clap::Args)]
pub struct ConfigArgs {
    /// The main config file. It is deployed if it has changed since this member last had it
    #[arg(long, short, env = "QUORATE_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    read: ReadArgs,
}

/// A member's config settings, and what its `--config` held when it was read.
pub struct LoadedConfig {
    pub arguments: ConfigArgs,
    pub libraries: Vec<Str>,
    pub main: Option<Input>,
    /// The ApiListener, which is all that a satellite takes from its `--config`.
    pub listener: Option<Arc<Object>>,
    listen_address: Option<String>,
}

impl ConfigArgs {
    /// Reads and validates the files. It runs before anything is bound or written.
    ///
    /// With `has_state`, the files may name what other packages or the API define, and the cluster
    /// is left to judge that.
    pub fn load(&self, member_name: &str, has_state: bool) -> Result<LoadedConfig> {
        let libraries = self.read.libraries()?;
        let loaded = LoadedConfig {
            arguments: self.clone(),
            libraries,
            main: None,
            listener: None,
            listen_address: None,
        };
        let Some(file) = &self.config else {
            ensure!(self.read.constants.is_empty(), "-D needs --config");
            return Ok(loaded);
        };
        let (main, compiled) = self.read.capture(file, Some(member_name))?;
        let findings = &compiled.findings;
        if findings.has_errors_of_its_own() || (findings.has_errors() && !has_state) {
            bail!(
                "the configuration in {} is not valid\n\n{}",
                file.display(),
                findings.to_string().trim_end()
            );
        }
        for warning in findings.diagnostics().filter(|diagnostic| !diagnostic.is_error()) {
            let at = warning.location.as_ref().map(tracing::field::display);
            tracing::warn!(at, "{}", warning.message);
        }
        let listener = compiled.objects.into_iter().find(|it| it.kind() == ObjectType::ApiListener);
        let listen_address = listener.as_deref().and_then(listen_address);
        Ok(LoadedConfig { main: Some(main), listener, listen_address, ..loaded })
    }
}

impl LoadedConfig {
    /// `HOST:PORT`, if an ApiListener sets either.
    pub fn listen_address(&self) -> Option<String> {
        self.listen_address.clone()
    }
}

fn listen_address(listener: &Object) -> Option<String> {
    let given = |name| listener.attrs.get(name).map(Data::to_text).filter(|text| !text.is_empty());
    let (host, port) = (given("bind_host"), given("bind_port"));
    host.as_ref().or(port.as_ref())?;
    let port = port.unwrap_or_else(|| DEFAULT_PORT.to_string().into());
    Some(match host.as_deref().unwrap_or("127.0.0.1") {
        host if host.contains(':') => format!("[{host}]:{port}"),
        host => format!("{host}:{port}"),
    })
}

/// The clock and the randomness for one compile.
pub fn context() -> Context {
    Context { now: SystemTime::now().into(), seed: fastrand::u128(..) }
}

pub(super) fn absolute(path: &Path) -> Result<Str> {
    let absolute = std::path::absolute(path).with_context(|| format!("cannot find {path:?}"))?;
    // The compiler works `..` out as text, which a link on the way would make wrong.
    let climbs = absolute.components().any(|part| part == std::path::Component::ParentDir);
    let absolute = if climbs { absolute.canonicalize().unwrap_or(absolute) } else { absolute };
    absolute.to_str().map(Str::from).ok_or_else(|| anyhow!("the path {path:?} is not UTF-8"))
}

/// As in Icinga, a name alone is defined as "1", and `Configuration.Name` is `Name`.
fn parse_constant(text: &str) -> Result<(Str, Data)> {
    let (name, value) = text.split_once('=').unwrap_or((text, "1"));
    let name = name.strip_prefix("Configuration.").unwrap_or(name);
    let is_word = name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    ensure!(is_word, "a name has letters, digits and '_', and does not begin with a digit");
    Ok((name.into(), value.into()))
}
