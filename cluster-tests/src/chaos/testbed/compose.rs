//! Members as the containers of `docker-compose.yml`, under a project name of their own.
//!
//! Link faults are real firewall rules and queues, set inside each container's own network.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};
use futures_util::future::try_join_all;
use tempfile::TempDir;
use tokio::process::Command;

use super::{LOG_RETENTION_BYTES, NODES, SATELLITE, SATELLITE_NAME, Spool, Testbed, Wire};
use super::{output_of, satellite_ticket};
use crate::{
    ADMIN_PASSWORD, Client, PATIENCE, Port,
    harness::{cluster::fresh_log_folder, command::binary},
};

const STAGED_BINARY: &str = "target/image/quorate";
const UNLIMITED_BYTES_PER_SECOND: u32 = 1_000_000_000;

pub struct Compose {
    /// Also the name of the image.
    project: String,
    base_image: String,
    reads: String,
    containers: Vec<String>,
    ports: Vec<Port>,
    disturbed: BTreeSet<usize>,
    spool: Spool,
    folder: TempDir,
    evidence: PathBuf,
}

impl Compose {
    /// Builds an image with the binary under test on `base_image`, and creates the containers.
    pub async fn prepare(base_image: &str, reads: &str) -> Result<Self> {
        let folder = tempfile::Builder::new().prefix("quorate-chaos-").tempdir()?;
        let mut compose = Self {
            project: format!("quorate-chaos-{}", std::process::id()),
            base_image: base_image.to_owned(),
            reads: reads.to_owned(),
            containers: Vec::new(),
            ports: (0..NODES).map(|_| Port::reserve()).collect::<Result<_>>()?,
            disturbed: BTreeSet::new(),
            spool: Spool::create(&folder.path().join("spool"), Path::new("/spool")).await?,
            folder,
            evidence: fresh_log_folder()?,
        };
        match compose.create().await {
            Ok(()) => Ok(compose),
            Err(error) => {
                let _ = compose.dismantle().await;
                Err(error)
            }
        }
    }

    async fn create(&mut self) -> Result<()> {
        ensure!(Path::new("docker-compose.yml").exists(), "run this in the root of the repository");
        let staged = Path::new(STAGED_BINARY);
        fs::create_dir_all(staged.parent().context("a file has a folder")?)?;
        fs::copy(binary()?, staged)?;
        let mut build = docker(["build", "--quiet", "--force-rm", "--tag", &self.project]);
        for (name, value) in [
            ("BASE_IMAGE", &*self.base_image),
            ("BUILD_IMAGE", &self.base_image),
            ("BINARY", STAGED_BINARY),
        ] {
            build.args(["--build-arg", &format!("{name}={value}")]);
        }
        output_of(build.arg(".")).await?;
        self.compose(&["up", "--no-start", "--no-build"]).await?;
        for node in 0..NODES {
            let project = format!("label=com.docker.compose.project={}", self.project);
            let service = format!("label=com.docker.compose.service={}", self.name(node));
            self.containers
                .push(output_of(&mut docker(["ps", "-aq", "-f", &project, "-f", &service])).await?);
        }
        Ok(())
    }

    async fn compose(&self, arguments: &[&str]) -> Result<()> {
        let has_plugin = output_of(&mut docker(["compose", "version"])).await.is_ok();
        let mut command =
            if has_plugin { docker(["compose"]) } else { Command::new("docker-compose") };
        command.args(["-p", &self.project]);
        command
            .args(["-f", "docker-compose.yml", "-f", "cluster-tests/chaos.compose.yml"])
            .args(arguments);
        for (node, port) in self.ports.iter().enumerate() {
            let name = self.name(node).to_uppercase();
            command.env(format!("{name}_PORT"), port.address().port().to_string());
        }
        command
            .env("CHAOS_IMAGE", &self.project)
            .env("CHAOS_TICKET", satellite_ticket())
            .env("CHAOS_SPOOL", self.folder.path().join("spool"));
        command.env("QUORATE_ADMIN_PASSWORD", ADMIN_PASSWORD).env("QUORATE_CLUSTER_TOKEN", "");
        command
            .env("QUORATE_LOG_RETENTION", LOG_RETENTION_BYTES.to_string())
            .env("QUORATE_READS", &self.reads);
        output_of(&mut command).await.map(drop)
    }

    /// Runs a docker command on several containers at the same moment.
    async fn on_each(&self, arguments: &[&str], nodes: &[usize]) -> Result<Vec<String>> {
        let run = async |node: &usize| {
            output_of(Command::new("docker").args(arguments).arg(&self.containers[*node])).await
        };
        try_join_all(nodes.iter().map(run)).await
    }

    async fn as_root(&self, node: usize, script: &str) -> Result<()> {
        output_of(&mut docker(["exec", "--user", "0", &self.containers[node], "sh", "-ec", script]))
            .await
            .map(drop)
    }
}

impl Testbed for Compose {
    fn name(&self, node: usize) -> String {
        if node == SATELLITE { SATELLITE_NAME.to_owned() } else { format!("n{}", node + 1) }
    }

    fn client(&self, node: usize) -> Result<Client> {
        Client::new(self.ports[node].address())
    }

    fn spool(&self) -> &Spool {
        &self.spool
    }

    fn evidence(&self) -> &Path {
        &self.evidence
    }

    async fn start(&mut self, nodes: &[usize]) -> Result<()> {
        self.on_each(&["start"], nodes).await.map(drop)
    }

    async fn kill(&mut self, nodes: &[usize]) -> Result<()> {
        self.disturbed.retain(|node| !nodes.contains(node));
        self.on_each(&["kill"], nodes).await?;
        self.on_each(&["wait"], nodes).await.map(drop)
    }

    async fn terminate(&mut self, node: usize) -> Result<()> {
        self.on_each(&["kill", "--signal", "TERM"], &[node]).await.map(drop)
    }

    async fn exited(&mut self, node: usize) -> Result<i32> {
        let codes = tokio::time::timeout(PATIENCE, self.on_each(&["wait"], &[node])).await;
        let code = codes
            .with_context(|| format!("{} is still running", self.name(node)))??
            .concat()
            .parse()?;
        ensure!(code < 128, "{} crashed with signal {}", self.name(node), code - 128);
        Ok(code)
    }

    async fn pause(&mut self, node: usize) -> Result<()> {
        self.on_each(&["pause"], &[node]).await.map(drop)
    }

    async fn resume(&mut self, node: usize) -> Result<()> {
        self.on_each(&["unpause"], &[node]).await.map(drop)
    }

    async fn wipe(&mut self, node: usize) -> Result<()> {
        let mut run =
            docker(["run", "--rm", "--network", "none", "--volumes-from", &self.containers[node]]);
        output_of(run.args([
            &self.base_image,
            "find",
            "/var/lib/quorate",
            "-mindepth",
            "1",
            "-delete",
        ]))
        .await
        .map(drop)
    }

    async fn disturb(&mut self, wires: &[Wire]) -> Result<()> {
        let format = "{{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}";
        let addresses =
            self.on_each(&["inspect", "--format", format], &Vec::from_iter(0..NODES)).await?;
        let mut scripts = BTreeMap::<usize, String>::new();
        for (node, line) in wires.iter().flat_map(|wire| rules(wire, &addresses)) {
            *scripts.entry(node).or_default() += &format!("{line}\n");
        }
        self.disturbed.extend(scripts.keys());
        try_join_all(scripts.iter().map(|(node, script)| self.as_root(*node, script)))
            .await
            .map(drop)
    }

    async fn heal(&mut self) -> Result<()> {
        let script = "iptables -F INPUT; tc qdisc del dev eth0 root 2>/dev/null || true";
        let nodes = std::mem::take(&mut self.disturbed);
        try_join_all(nodes.into_iter().map(|node| self.as_root(node, script))).await.map(drop)
    }

    async fn log(&self, node: usize) -> Result<String> {
        let output = docker(["logs", &self.containers[node]]).output().await?;
        Ok(String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned())
    }

    async fn dismantle(self) -> Result<()> {
        for node in 0..self.containers.len() {
            fs::write(
                self.evidence.join(format!("{}.log", self.name(node))),
                self.log(node).await?,
            )?;
            // A container that a failed run left paused cannot be stopped.
            let _ = self.on_each(&["unpause"], &[node]).await;
        }
        self.compose(&["down", "--volumes", "--timeout", "0"]).await?;
        output_of(&mut docker(["rmi", &self.project])).await?;
        let build_stage = format!("label=quorate.binary={STAGED_BINARY}");
        output_of(&mut docker(["image", "prune", "--force", "--filter", &build_stage]))
            .await
            .map(drop)
    }
}

/// The commands that put a link into its condition, each with the node that must run it. Packets
/// are dropped on arrival, so that the sender's kernel learns nothing.
fn rules((from, to, link): &Wire, addresses: &[String]) -> Vec<(usize, String)> {
    let drop =
        |which: &str| (*to, format!("iptables -A INPUT -s {} {which} -j DROP", addresses[*from]));
    let mut rules = Vec::new();
    if link.cut {
        rules.push(drop(""));
    }
    if link.no_calls {
        rules.push(drop("-p tcp --dport 5675"));
    }
    if link.loss > 0.0 {
        rules.push(drop(&format!("-m statistic --mode random --probability {}", link.loss)));
    }
    if link.bytes_per_second.is_some() || !link.delay.is_zero() {
        let (class, rate) = (to + 1, link.bytes_per_second.unwrap_or(UNLIMITED_BYTES_PER_SECOND));
        let queue = [
            "tc qdisc show dev eth0 | grep -q htb || tc qdisc add dev eth0 root handle 1: htb"
                .to_owned(),
            format!(
                "tc class add dev eth0 parent 1: classid 1:{class} htb rate {rate}bps quantum 1500"
            ),
            format!(
                "tc filter add dev eth0 parent 1: protocol ip u32 match ip dst {} flowid 1:{class}",
                addresses[*to]
            ),
            // On a kernel without netem, the only delay is the wait in the queue of the slow link.
            format!(
                "tc qdisc add dev eth0 parent 1:{class} netem delay {}ms || tc qdisc add dev eth0 parent 1:{class} pfifo limit 100",
                link.delay.as_millis()
            ),
        ];
        rules.extend(queue.map(|line| (*from, line)));
    }
    rules
}

fn docker<const N: usize>(arguments: [&str; N]) -> Command {
    let mut command = Command::new("docker");
    command.args(arguments);
    command
}
