//! Networks that split, wholly or in part.

use std::time::Duration;

use anyhow::{Result, ensure};

use super::{Nemesis, nemesis::wires};
use crate::{Link, chaos::testbed::Testbed};

impl<T: Testbed> Nemesis<'_, T> {
    pub(super) async fn partition(&mut self) -> Result<()> {
        let victim = self.victim().await?;
        self.cut(&[victim], &self.all_but(&[victim])).await?;
        self.go_on_without(victim).await
    }

    pub(super) async fn one_way(&mut self) -> Result<()> {
        let victim = self.victim().await?;
        let others = self.all_but(&[victim]);
        let cut = self.random.bool();
        let link = Link { cut, no_calls: !cut, ..Link::default() };
        let wires = if self.random.bool() {
            wires(&[victim], &others, link)
        } else {
            wires(&others, &[victim], link)
        };
        self.disturb(&wires).await?;
        if !cut {
            // A leader that can call but not be called keeps its place, and only it takes writes.
            self.write_through(&self.members()).await?;
            self.wait(2000..4000).await;
            return self.testbed.heal().await;
        }
        self.go_on_without(victim).await
    }

    /// The majority must take a write, which a read from the member left out must not contradict.
    async fn go_on_without(&mut self, victim: usize) -> Result<()> {
        self.write_through(&self.all_but(&[victim])).await?;
        let (stage, registers) = (self.stage, &self.workloads.registers);
        let heal = async {
            self.wait(1000..4000).await;
            self.testbed.heal().await
        };
        tokio::join!(registers.read_probe(stage, victim), heal).1
    }

    pub(super) async fn cut_one_link(&mut self) -> Result<()> {
        let leader = self.leader().await?;
        let follower = self.one_of(&self.all_but(&[leader]));
        let witness = self.all_but(&[leader, follower]);
        self.cut(&[leader], &[follower]).await?;
        // Long enough for the follower to stand for election several times.
        let (end, mut leaders) = (self.stage.now() + 8.0, vec![self.testbed.name(leader)]);
        while self.stage.now() < end {
            self.write_through(&witness).await?;
            leaders.extend(
                self.statuses(&witness).await?.into_iter().filter_map(|status| status.leader),
            );
            self.wait(100..101).await;
        }
        leaders.dedup();
        ensure!(leaders.len() <= 2, "leadership went back and forth: {leaders:?}");
        self.testbed.heal().await
    }

    pub(super) async fn leader_with_one_peer(&mut self) -> Result<()> {
        self.grow().await?;
        let leader = self.leader().await?;
        let peer = self.one_of(&self.all_but(&[leader]));
        let others = self.all_but(&[leader, peer]);
        self.cut(&[leader], &others).await?;
        self.write_through(&others).await?;
        self.leader_among(&self.all_but(&[leader])).await?;
        self.go_on_without(leader).await?;
        self.whole().await?;
        self.shrink().await
    }

    pub(super) async fn delay_and_loss(&mut self) -> Result<()> {
        let link = Link {
            delay: Duration::from_millis(self.random.u64(20..150)),
            loss: f64::from(self.random.u8(2..12)) / 100.0,
            bytes_per_second: Some(self.random.u32(60_000..200_000)),
            ..Link::default()
        };
        let members = self.members();
        self.disturb(&wires(&members, &members, link)).await?;
        self.wait(3000..6000).await;
        self.write_through(&members).await?;
        self.testbed.heal().await
    }
}
