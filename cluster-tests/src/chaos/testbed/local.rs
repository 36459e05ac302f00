//! Members as processes on loopback.

use std::path::Path;

use anyhow::{Context, Result};
use nix::sys::signal::Signal;

use super::{
    FOUNDERS, LOG_RETENTION_BYTES, SATELLITE_NAME, SLOTS, Spool, Testbed, Wire, satellite_ticket,
};
use crate::{Client, Cluster};

pub struct Local {
    cluster: Cluster,
    spool: Spool,
}

impl Local {
    pub async fn prepare(reads: &str) -> Result<Self> {
        let flags = ["--log-retention", &LOG_RETENTION_BYTES.to_string(), "--reads", reads];
        let mut cluster = Cluster::builder(FOUNDERS)
            .without_config()
            .with_network()
            .args(flags)
            .prepare()
            .await?;
        let home = cluster.dir().canonicalize()?;
        let spool = Spool::create(&home.join("spool"), &home.join("spool")).await?;
        for _ in FOUNDERS..SLOTS {
            cluster.prepare_node()?;
        }
        for index in 0..SLOTS {
            let node = cluster.node_mut(index);
            let data = home.join(&node.name);
            node.set_env("QUORATE_CONFIG", spool.path("main.conf"))
                .set_env("LD_PRELOAD", spool.path("disk.so"))
                .set_env("DISK_SWITCHES", spool.switches(index))
                .set_env("DISK_ROOT", data);
        }
        let members = Vec::from_iter(0..SLOTS);
        cluster.prepare_satellite_with(&satellite_ticket(), SATELLITE_NAME, "branch", &members)?;
        Ok(Self { cluster, spool })
    }
}

impl Testbed for Local {
    fn name(&self, node: usize) -> String {
        self.cluster.node(node).name.clone()
    }

    fn client(&self, node: usize) -> Result<Client> {
        Client::new(self.cluster.node(node).api_address())
    }

    fn spool(&self) -> &Spool {
        &self.spool
    }

    fn evidence(&self) -> &Path {
        self.cluster.log_dir()
    }

    async fn start(&mut self, nodes: &[usize]) -> Result<()> {
        nodes.iter().try_for_each(|node| self.cluster.spawn(*node))
    }

    async fn kill(&mut self, nodes: &[usize]) -> Result<()> {
        nodes.iter().try_for_each(|node| self.cluster.signal(*node, Signal::SIGKILL))?;
        nodes.iter().for_each(|node| self.cluster.kill(*node));
        Ok(())
    }

    async fn terminate(&mut self, node: usize) -> Result<()> {
        self.cluster.signal(node, Signal::SIGTERM)
    }

    async fn exited(&mut self, node: usize) -> Result<i32> {
        let status = self.cluster.exited(node).await?;
        status.code().with_context(|| format!("n{node} crashed: {status}"))
    }

    async fn pause(&mut self, node: usize) -> Result<()> {
        self.cluster.pause(node)
    }

    async fn resume(&mut self, node: usize) -> Result<()> {
        self.cluster.resume(node)
    }

    async fn wipe(&mut self, node: usize) -> Result<()> {
        self.cluster.wipe(node)
    }

    async fn disturb(&mut self, wires: &[Wire]) -> Result<()> {
        wires.iter().for_each(|(from, to, link)| self.cluster.network().set(*from, *to, *link));
        Ok(())
    }

    async fn heal(&mut self) -> Result<()> {
        self.cluster.network().heal();
        Ok(())
    }

    async fn log(&self, node: usize) -> Result<String> {
        Ok(self.cluster.node(node).log())
    }

    async fn dismantle(self) -> Result<()> {
        self.cluster.finish_quietly();
        Ok(())
    }
}
