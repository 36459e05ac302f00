//! One `quorate serve`: its settings, its files and, while it runs, its process.

use std::{
    collections::BTreeMap,
    ffi::{OsStr, OsString},
    fs::{self, File},
    io::Write,
    net::SocketAddr,
    path::{Path, PathBuf},
    process::Stdio,
};

use anyhow::{Context, Result, ensure};

use super::{client::Client, command::clean_command, port::Port, process::Process};

/// Changes to the settings take effect at the node's next start.
#[derive(Debug)]
pub struct Node {
    pub name: String,
    pub data_dir: PathBuf,
    /// The value of `--peers`. With none, the node is a cluster of one.
    pub peers: Vec<SocketAddr>,
    pub flags: Vec<OsString>,
    pub env: BTreeMap<String, OsString>,
    pub(super) peer_port: Port,
    pub(super) relay: Option<SocketAddr>,
    pub(super) process: Option<Process>,
    pub(super) paused: bool,
    pub(super) is_satellite: bool,
    api_port: Port,
    client: Client,
    log: PathBuf,
}

impl Node {
    pub(super) fn new(name: String, folder: &Path, logs: &Path) -> Result<Self> {
        let api_port = Port::reserve()?;
        Ok(Self {
            data_dir: folder.join(&name),
            log: logs.join(format!("{name}.log")),
            name,
            peers: Vec::new(),
            flags: Vec::new(),
            env: BTreeMap::new(),
            peer_port: Port::reserve()?,
            relay: None,
            process: None,
            paused: false,
            is_satellite: false,
            client: Client::new(api_port.address())?,
            api_port,
        })
    }

    pub fn args(&mut self, arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> &mut Self {
        self.flags.extend(arguments.into_iter().map(|argument| argument.as_ref().to_owned()));
        self
    }

    pub fn set_env(&mut self, name: &str, value: impl AsRef<OsStr>) -> &mut Self {
        self.env.insert(name.to_owned(), value.as_ref().to_owned());
        self
    }

    pub fn client(&self) -> Client {
        self.client.clone()
    }

    pub fn api_address(&self) -> SocketAddr {
        self.api_port.address()
    }

    /// Where the node itself listens for peers.
    pub fn peer_address(&self) -> SocketAddr {
        self.peer_port.address()
    }

    /// Where its peers find it.
    pub fn advertised(&self) -> SocketAddr {
        self.relay.unwrap_or(self.peer_address())
    }

    /// The cluster's CA certificate, which the node exports once it is a member.
    pub fn ca_file(&self) -> PathBuf {
        self.data_dir.join("ca.crt")
    }

    pub fn pid(&self) -> Option<u32> {
        self.process.as_ref().map(Process::pid)
    }

    /// All that the node has printed, over all its starts.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.log).unwrap_or_default()).into_owned()
    }

    pub(super) fn spawn(&mut self, folder: &Path) -> Result<()> {
        ensure!(self.process.is_none(), "{} is running already", self.name);
        let mut command = clean_command()?;
        command.args(["serve", "--name", &self.name]).arg("--data-dir").arg(&self.data_dir);
        command.args([
            "--listen",
            &self.api_address().to_string(),
            "--peer-listen",
            &self.peer_address().to_string(),
        ]);
        if let Some(relay) = self.relay.filter(|_| !self.is_satellite) {
            command.args(["--advertise", &relay.to_string()]);
        }
        if !self.peers.is_empty() {
            command.args([
                "--peers",
                &self.peers.iter().map(ToString::to_string).collect::<Vec<_>>().join(","),
            ]);
        }
        let mut log =
            File::options().create(true).append(true).open(&self.log).context("opening the log")?;
        writeln!(log, "-- starting {} --", self.name)?;
        command.args(&self.flags).envs(&self.env).current_dir(folder);
        command.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log);
        self.process = Some(Process::spawn(&mut command)?);
        self.paused = false;
        // Connections kept from the previous run are dead.
        self.client = Client::new(self.api_address())?;
        Ok(())
    }

    pub(super) fn process(&mut self) -> Result<&mut Process> {
        self.process.as_mut().with_context(|| format!("{} is not running", self.name))
    }
}
