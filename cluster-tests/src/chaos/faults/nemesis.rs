//! The one who brings the faults, and the steps that they are made of.

use std::{collections::BTreeSet, ops::Range, time::Duration};

use anyhow::{Context, Result, ensure};
use futures_util::future::try_join_all;
use serde_json::Value;

use super::Fault;
use crate::{
    Client, Link, Status,
    chaos::{
        stage::{Episode, Stage},
        testbed::{SATELLITE, Testbed, Wire},
        workloads::Workloads,
    },
    eventually,
    harness::agreement,
};

pub struct Nemesis<'a, T> {
    pub(super) testbed: &'a mut T,
    pub(super) stage: &'a Stage,
    pub(super) workloads: &'a Workloads,
    /// Its own, so that a seed gives the same choices however the clients interleave.
    pub(super) random: fastrand::Rng,
    pub(super) victims: BTreeSet<usize>,
}

impl<'a, T: Testbed> Nemesis<'a, T> {
    pub fn new(testbed: &'a mut T, stage: &'a Stage, workloads: &'a Workloads, seed: u64) -> Self {
        Self {
            testbed,
            stage,
            workloads,
            random: fastrand::Rng::with_seed(seed),
            victims: BTreeSet::new(),
        }
    }

    pub async fn found(&mut self) -> Result<()> {
        self.testbed.start(&self.members()).await?;
        self.whole().await?;
        self.testbed.start(&[SATELLITE]).await
    }

    /// Brings every fault once in a shuffled order, and goes on so until `duration` is over.
    pub async fn rage(&mut self, faults: &[Fault], duration: Duration) -> Result<()> {
        let (begin, mut round) = (self.stage.now(), faults.to_vec());
        for count in 0.. {
            if count >= faults.len() && self.stage.now() - begin >= duration.as_secs_f64() {
                break;
            }
            if count % faults.len() == 0 {
                self.random.shuffle(&mut round);
            }
            if !self.stage.rest(500..1500).await {
                break;
            }
            let (fault, start) = (round[count % faults.len()], self.stage.now());
            println!("{:6.1} s  {fault}", start - begin);
            let outcome = self.inject(fault).await;
            let outcome = if outcome.is_ok() {
                self.whole().await.context("after the repair")
            } else {
                outcome
            };
            let victims = std::mem::take(&mut self.victims)
                .into_iter()
                .map(|node| self.testbed.name(node))
                .collect();
            self.stage.episodes.push(Episode { fault, start, end: self.stage.now(), victims });
            outcome.with_context(|| format!("in the fault {fault}"))?;
        }
        Ok(())
    }

    /// Waits until the members are ready, all vote, take a write and hold the same data.
    pub async fn whole(&self) -> Result<()> {
        let members = self.members();
        let mut names: Vec<_> = members.iter().map(|node| self.testbed.name(*node)).collect();
        names.sort();
        for client in self.clients(&members) {
            eventually("a member is ready and knows the others", || async {
                client.ready().await?;
                let status = client.status().await?;
                ensure!(
                    status.voters() == names && status.members.len() == names.len(),
                    "{status:?}"
                );
                Ok(())
            })
            .await?;
        }
        self.write_through(&members).await?;
        agreement::digest(&self.clients(&members)).await?;
        for status in self.statuses(&members).await? {
            ensure!(
                status.alarms.is_empty(),
                "{} raised an alarm: {:?}",
                status.own.name,
                status.alarms
            );
        }
        Ok(())
    }

    pub(super) fn members(&self) -> Vec<usize> {
        self.stage.members.borrow().clone()
    }

    pub(super) fn all_but(&self, nodes: &[usize]) -> Vec<usize> {
        self.members().into_iter().filter(|node| !nodes.contains(node)).collect()
    }

    fn clients(&self, nodes: &[usize]) -> Vec<Client> {
        nodes.iter().map(|node| self.stage.client(*node)).collect()
    }

    pub(super) async fn statuses(&self, nodes: &[usize]) -> Result<Vec<Status>> {
        let clients = self.clients(nodes);
        eventually("members tell their status", || try_join_all(clients.iter().map(Client::status)))
            .await
    }

    pub(super) async fn leader(&self) -> Result<usize> {
        self.leader_among(&self.members()).await
    }

    pub(super) async fn leader_among(&self, nodes: &[usize]) -> Result<usize> {
        Ok(nodes[agreement::leader(&self.clients(nodes)).await?])
    }

    pub(super) fn one_of(&mut self, nodes: &[usize]) -> usize {
        nodes[self.random.usize(..nodes.len())]
    }

    /// The leader half of the time, and otherwise a follower.
    pub(super) async fn victim(&mut self) -> Result<usize> {
        let leader = self.leader().await?;
        let follower = self.one_of(&self.all_but(&[leader]));
        Ok(self.one_of(&[leader, follower]))
    }

    pub(super) async fn wait(&mut self, milliseconds: Range<u64>) {
        tokio::time::sleep(Duration::from_millis(self.random.u64(milliseconds))).await;
    }

    /// Shows that these nodes take writes.
    pub(super) async fn write_through(&self, nodes: &[usize]) -> Result<()> {
        self.workloads.registers.write_probe(self.stage, nodes).await
    }

    /// Repeats an idempotent request through these nodes until it succeeds.
    pub(super) async fn insist<R>(
        &self,
        nodes: &[usize],
        what: &str,
        request: impl AsyncFn(Client) -> Result<R>,
    ) -> Result<R> {
        eventually(what, || request(self.stage.client(nodes[self.stage.below(nodes.len())]))).await
    }

    /// Waits until an object's attributes are as `wanted`, and returns them.
    pub(super) async fn until(
        &self,
        nodes: &[usize],
        object: &str,
        what: &str,
        wanted: impl Fn(&Value) -> bool,
    ) -> Result<Value> {
        self.insist(nodes, what, async |client| {
            let attrs =
                client.attrs(object).await?.with_context(|| format!("{object} is missing"))?;
            ensure!(wanted(&attrs), "{object} is {attrs}");
            Ok(attrs)
        })
        .await
    }

    pub(super) async fn kill(&mut self, nodes: &[usize]) -> Result<()> {
        self.victims.extend(nodes);
        self.testbed.kill(nodes).await
    }

    pub(super) async fn pause(&mut self, node: usize) -> Result<()> {
        self.victims.insert(node);
        self.testbed.pause(node).await
    }

    pub(super) async fn disturb(&mut self, wires: &[Wire]) -> Result<()> {
        self.victims.extend(wires.iter().flat_map(|(from, to, _)| [*from, *to]));
        self.testbed.disturb(wires).await
    }

    /// Cuts all links between two groups, in both directions.
    pub(super) async fn cut(&mut self, these: &[usize], those: &[usize]) -> Result<()> {
        let cut = Link { cut: true, ..Link::default() };
        self.disturb(&[wires(these, those, cut), wires(those, these, cut)].concat()).await
    }

    /// How often a node has logged these words.
    pub(super) async fn count_in_log(&self, node: usize, words: &str) -> Result<usize> {
        Ok(self.testbed.log(node).await?.matches(words).count())
    }
}

/// The links from each of `senders` to each other node of `receivers`.
pub(super) fn wires(senders: &[usize], receivers: &[usize], link: Link) -> Vec<Wire> {
    let pairs = senders.iter().flat_map(|from| receivers.iter().map(move |to| (*from, *to, link)));
    pairs.filter(|(from, to, _)| from != to).collect()
}
