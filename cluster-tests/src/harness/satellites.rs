//! Satellites and agents. They are numbered along with the members, and keep their own names.

use anyhow::{Context, Result};

use super::{cluster::Cluster, node::Node};

impl Cluster {
    /// What `quorate pki ticket` gives for a name.
    pub async fn ticket(&self, name: &str) -> Result<String> {
        let member = *self.running().first().context("no member is running")?;
        Ok(self.cli(member, ["pki", "ticket", name]).run().await?.ok()?.trim().to_owned())
    }

    /// Lays out a node that is in no zone, and does not start it. It needs `--subscriptions`.
    pub fn prepare_agent_with(
        &mut self,
        ticket: &str,
        name: &str,
        parents: &[usize],
    ) -> Result<usize> {
        let parents: Vec<_> =
            parents.iter().map(|it| self.node(*it).advertised().to_string()).collect();
        let mut node = Node::new(name.to_owned(), self.dir(), self.log_dir())?;
        node.is_satellite = true;
        node.args(["--parent", &parents.join(","), "--ticket", ticket]);
        self.take_in(node)
    }

    /// Lays out a satellite, and does not start it.
    pub fn prepare_satellite_with(
        &mut self,
        ticket: &str,
        name: &str,
        zone: &str,
        parents: &[usize],
    ) -> Result<usize> {
        let node = self.prepare_agent_with(ticket, name, parents)?;
        self.node_mut(node).args(["--zone", zone]);
        Ok(node)
    }

    /// The same, with a ticket from the running cluster.
    pub async fn prepare_satellite(
        &mut self,
        name: &str,
        zone: &str,
        parents: &[usize],
    ) -> Result<usize> {
        let ticket = self.ticket(name).await?;
        self.prepare_satellite_with(&ticket, name, zone, parents)
    }

    /// Starts a satellite, and waits until it holds its share.
    pub async fn add_satellite(
        &mut self,
        name: &str,
        zone: &str,
        parents: &[usize],
    ) -> Result<usize> {
        let node = self.prepare_satellite(name, zone, parents).await?;
        self.restart(node).await?;
        Ok(node)
    }
}
