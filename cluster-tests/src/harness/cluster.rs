//! A cluster of real processes. Nodes are numbered from 0 and named `n0`, `n1` and so on.

use std::{
    collections::BTreeMap,
    ffi::{OsStr, OsString},
    fs,
    path::{Path, PathBuf},
    process::ExitStatus,
    sync::{Mutex, PoisonError},
    time::{Duration, Instant},
};

use anyhow::{Context, Result, bail, ensure};
use nix::sys::signal::Signal;
use tempfile::TempDir;

use super::{
    agreement,
    client::{ADMIN_PASSWORD, Client},
    command::{Quorate, build_dir, quorate},
    network::Network,
    node::Node,
    poll::{PATIENCE, eventually},
    port::Port,
    seat::{self, Seat},
};

pub const CLUSTER_TOKEN: &str = "cluster-token-for-tests-0123456789abcdef";

/// Enough for [`Client::create_host`], and the same whether or not Icinga is installed.
const DEFAULT_CONFIG: &str = r#"object CheckCommand "dummy" { command = [ "/bin/true" ] }"#;
const LOG_LINES_SHOWN: usize = 30;

#[must_use]
pub struct ClusterBuilder {
    size: usize,
    config: Option<String>,
    flags: Vec<OsString>,
    env: BTreeMap<String, OsString>,
    network: bool,
}

impl ClusterBuilder {
    /// The text of the first node's `--config`, in place of the default. `<dir>` in it stands
    /// for [`Cluster::dir`].
    pub fn config(self, text: impl Into<String>) -> Self {
        Self { config: Some(text.into()), ..self }
    }

    pub fn without_config(self) -> Self {
        Self { config: None, ..self }
    }

    /// More arguments of `serve`, for every node.
    pub fn args(mut self, arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Self {
        self.flags.extend(arguments.into_iter().map(|argument| argument.as_ref().to_owned()));
        self
    }

    pub fn env(mut self, name: &str, value: impl AsRef<OsStr>) -> Self {
        self.env.insert(name.to_owned(), value.as_ref().to_owned());
        self
    }

    /// Routes peer traffic through a [`Network`], so that the test can disturb it.
    pub fn with_network(self) -> Self {
        Self { network: true, ..self }
    }

    /// Starts the nodes and waits until all are ready.
    pub async fn start(self) -> Result<Cluster> {
        let mut cluster = self.prepare().await?;
        cluster.restart_all().await?;
        Ok(cluster)
    }

    /// Lays out the nodes without starting any, so that each can be adjusted first.
    pub async fn prepare(self) -> Result<Cluster> {
        let mut cluster = Cluster {
            _seat: seat::take().await?,
            nodes: Vec::new(),
            quiet: false,
            network: self.network.then(Network::default),
            flags: self.flags,
            env: self.env,
            folder: tempfile::Builder::new().prefix("quorate-test-").tempdir()?,
            logs: fresh_log_folder()?,
        };
        for _ in 0..self.size {
            cluster.prepare_node()?;
        }
        let founders = if self.size > 1 {
            cluster.nodes.iter().map(Node::advertised).collect()
        } else {
            Vec::new()
        };
        cluster.nodes.iter_mut().for_each(|node| node.peers.clone_from(&founders));
        if let Some(text) = self.config {
            let file = cluster
                .write("main.conf", &text.replace("<dir>", &cluster.dir().to_string_lossy()))?;
            cluster.node_mut(0).args([OsStr::new("--config"), file.as_os_str()]);
        }
        Ok(cluster)
    }
}

/// Dropping it kills the nodes and removes their data. Their logs stay in
/// `target/debug/cluster-logs/TEST`, and a failing test shows their ends.
pub struct Cluster {
    nodes: Vec<Node>,
    network: Option<Network>,
    flags: Vec<OsString>,
    env: BTreeMap<String, OsString>,
    folder: TempDir,
    logs: PathBuf,
    quiet: bool,
    _seat: Seat,
}

impl Cluster {
    /// A ready cluster whose configuration has only the check command `dummy`.
    pub async fn start(size: usize) -> Result<Self> {
        Self::builder(size).start().await
    }

    pub fn builder(size: usize) -> ClusterBuilder {
        ClusterBuilder {
            size,
            config: None,
            flags: Vec::new(),
            env: BTreeMap::new(),
            network: false,
        }
        .config(DEFAULT_CONFIG)
        .env("QUORATE_ADMIN_PASSWORD", ADMIN_PASSWORD)
        .env("QUORATE_CLUSTER_TOKEN", CLUSTER_TOKEN)
    }

    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    pub fn node(&self, node: usize) -> &Node {
        &self.nodes[node]
    }

    pub fn node_mut(&mut self, node: usize) -> &mut Node {
        &mut self.nodes[node]
    }

    pub fn client(&self, node: usize) -> Client {
        self.nodes[node].client()
    }

    pub fn network(&self) -> &Network {
        self.network.as_ref().expect("the cluster was built `with_network()`")
    }

    /// A scratch folder, which is also the nodes' working directory. It holds `main.conf`.
    pub fn dir(&self) -> &Path {
        self.folder.path()
    }

    /// The folder with the nodes' logs, which outlives the cluster.
    pub fn log_dir(&self) -> &Path {
        &self.logs
    }

    /// Writes a file under [`Self::dir`], and returns its full path.
    pub fn write(&self, path: &str, text: &str) -> Result<PathBuf> {
        let path = self.dir().join(path);
        fs::create_dir_all(path.parent().context("a file has a folder")?)?;
        fs::write(&path, text)?;
        Ok(path)
    }

    /// Prepares `quorate ARGUMENTS`, aimed at a node and logged in as `admin`.
    pub fn cli(
        &self,
        node: usize,
        arguments: impl IntoIterator<Item = impl AsRef<OsStr>>,
    ) -> Quorate {
        quorate(arguments)
            .current_dir(self.dir())
            .env("QUORATE_URL", self.client(node).url())
            .env("QUORATE_PASSWORD", ADMIN_PASSWORD)
            .env("QUORATE_CA", self.nodes[node].ca_file())
    }

    /// The members that were started and are not paused.
    pub fn running(&self) -> Vec<usize> {
        (0..self.nodes.len())
            .filter(|node| !self.nodes[*node].is_satellite)
            .filter(|node| self.nodes[*node].process.is_some() && !self.nodes[*node].paused)
            .collect()
    }

    /// The running nodes other than this one.
    pub fn others(&self, node: usize) -> Vec<usize> {
        self.running().into_iter().filter(|other| *other != node).collect()
    }

    /// Waits until all running nodes follow one of them.
    pub async fn leader(&self) -> Result<usize> {
        self.leader_among(&self.running()).await
    }

    /// Waits until these nodes follow one of them, as one side of a partition may.
    pub async fn leader_among(&self, nodes: &[usize]) -> Result<usize> {
        Ok(nodes[agreement::leader(&self.clients(nodes)).await?])
    }

    pub async fn follower(&self) -> Result<usize> {
        self.others(self.leader().await?).last().copied().context("no follower is running")
    }

    /// Waits until all running nodes are at one revision, and returns the digest that they must share.
    pub async fn converged(&self) -> Result<String> {
        agreement::digest(&self.clients(&self.running())).await
    }

    pub fn clients(&self, nodes: &[usize]) -> Vec<Client> {
        nodes.iter().map(|node| self.client(*node)).collect()
    }

    /// Lays out one more node, with the others as its peers, and does not start it.
    pub fn prepare_node(&mut self) -> Result<usize> {
        let mut node = Node::new(format!("n{}", self.nodes.len()), self.dir(), &self.logs)?;
        node.flags.clone_from(&self.flags);
        node.env.clone_from(&self.env);
        node.peers =
            self.nodes.iter().filter(|it| !it.is_satellite).map(Node::advertised).collect();
        self.take_in(node)
    }

    pub(super) fn take_in(&mut self, node: Node) -> Result<usize> {
        let index = self.nodes.len();
        self.nodes.push(node);
        self.change_peer_address(index)?;
        Ok(index)
    }

    /// Starts one more node and waits until it votes.
    pub async fn add_node(&mut self) -> Result<usize> {
        let node = self.prepare_node()?;
        self.restart(node).await?;
        self.voting(node).await?;
        Ok(node)
    }

    /// Waits until a node has been promoted.
    pub async fn voting(&self, node: usize) -> Result<()> {
        eventually("the node votes", || async {
            let status = self.client(node).status().await?;
            ensure!(status.voters().contains(&status.own.name.as_str()), "{status:?}");
            Ok(())
        })
        .await
    }

    /// Gives a node another peer port for its next start.
    pub fn change_peer_address(&mut self, index: usize) -> Result<()> {
        let node = &mut self.nodes[index];
        node.peer_port = Port::reserve()?;
        node.relay = self
            .network
            .as_mut()
            .map(|network| network.relay(index, node.peer_address()))
            .transpose()?;
        Ok(())
    }

    /// Starts a node without waiting for it.
    pub fn spawn(&mut self, node: usize) -> Result<()> {
        self.nodes[node].spawn(self.folder.path())?;
        if let Some(network) = &self.network {
            network.set_pid(node, self.nodes[node].pid());
        }
        Ok(())
    }

    /// Waits until a node is ready. It is an error if the node exits first.
    pub async fn ready(&mut self, node: usize) -> Result<Client> {
        let (client, start) = (self.client(node), Instant::now());
        while let Err(error) = client.ready().await {
            if let Some(status) = self.exit_status(node)? {
                bail!("n{node} ended with {status} before it was ready");
            }
            ensure!(
                start.elapsed() < PATIENCE,
                error.context(format!("n{node} did not become ready"))
            );
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
        Ok(client)
    }

    /// Starts a node that is down and waits until it is ready.
    pub async fn restart(&mut self, node: usize) -> Result<Client> {
        self.spawn(node)?;
        self.ready(node).await
    }

    /// Starts every node that is down and waits until all are ready.
    pub async fn restart_all(&mut self) -> Result<()> {
        for node in 0..self.nodes.len() {
            if self.nodes[node].process.is_none() {
                self.spawn(node)?;
            }
        }
        for node in self.running() {
            self.ready(node).await?;
        }
        Ok(())
    }

    pub fn signal(&mut self, node: usize, signal: Signal) -> Result<()> {
        self.nodes[node].process()?.signal(signal)
    }

    /// How a node ended by itself, if it has.
    pub fn exit_status(&mut self, node: usize) -> Result<Option<ExitStatus>> {
        self.nodes[node].process()?.exit_status()
    }

    /// Waits until a node ends by itself.
    pub async fn exited(&mut self, node: usize) -> Result<ExitStatus> {
        let status = self.nodes[node]
            .process()?
            .exited()
            .await
            .with_context(|| format!("waiting for n{node} to end"));
        self.kill(node);
        status
    }

    /// Sends SIGTERM and waits for a clean exit.
    pub async fn stop(&mut self, node: usize) -> Result<()> {
        self.signal(node, Signal::SIGTERM)?;
        let status = self.exited(node).await?;
        ensure!(status.success(), "n{node} ended with {status} after SIGTERM");
        Ok(())
    }

    /// Sends SIGKILL. The node is gone when this returns.
    pub fn kill(&mut self, node: usize) {
        self.nodes[node].process = None;
    }

    /// Kills all nodes at the same moment.
    pub fn kill_all(&mut self) {
        for process in self.nodes.iter_mut().filter_map(|node| node.process.as_mut()) {
            let _ = process.signal(Signal::SIGKILL);
        }
        (0..self.nodes.len()).for_each(|node| self.kill(node));
    }

    pub fn pause(&mut self, node: usize) -> Result<()> {
        self.nodes[node].paused = true;
        self.signal(node, Signal::SIGSTOP)
    }

    pub fn resume(&mut self, node: usize) -> Result<()> {
        self.nodes[node].paused = false;
        self.signal(node, Signal::SIGCONT)
    }

    /// Drops the cluster without showing its logs, for programs whose output no test runner hides.
    pub fn finish_quietly(mut self) {
        self.quiet = true;
    }

    /// Kills a node and deletes its data directory.
    pub fn wipe(&mut self, node: usize) -> Result<()> {
        self.kill(node);
        Ok(fs::remove_dir_all(&self.nodes[node].data_dir)?)
    }
}

impl Drop for Cluster {
    /// The test runner shows what is printed here only if the test fails.
    fn drop(&mut self) {
        self.kill_all();
        let mut panicked = false;
        for node in &self.nodes {
            let log = node.log();
            let lines: Vec<_> = log.lines().collect();
            let end = lines[lines.len().saturating_sub(LOG_LINES_SHOWN)..].join("\n");
            if !self.quiet {
                eprintln!("---- end of {}/{}.log\n{end}", self.logs.display(), node.name);
            }
            panicked |= log.contains(" panicked at ");
        }
        assert!(
            !panicked || std::thread::panicking(),
            "a node panicked: see {}",
            self.logs.display()
        );
    }
}

/// An empty folder named after the running test, with a number from its second cluster on.
pub fn fresh_log_folder() -> Result<PathBuf> {
    static USED: Mutex<BTreeMap<String, u32>> = Mutex::new(BTreeMap::new());
    let test = std::thread::current().name().unwrap_or("unnamed").replace("::", ".");
    let mut used = USED.lock().unwrap_or_else(PoisonError::into_inner);
    let count = *used.entry(test.clone()).and_modify(|count| *count += 1).or_insert(1);
    let folder = build_dir().join("cluster-logs").join(if count == 1 {
        test
    } else {
        format!("{test}.{count}")
    });
    let _ = fs::remove_dir_all(&folder);
    fs::create_dir_all(&folder)?;
    Ok(folder)
}
