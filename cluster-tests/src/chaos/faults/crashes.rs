//! Members that die or freeze, and disks that fail.

use anyhow::{Result, ensure};
use futures_util::future::join_all;

use super::Nemesis;
use crate::chaos::testbed::{DiskSwitch, Testbed};

const READS_AT_WAKING: usize = 4;

impl<T: Testbed> Nemesis<'_, T> {
    pub(super) async fn kill_one(&mut self) -> Result<()> {
        let victim = self.victim().await?;
        self.kill(&[victim]).await?;
        self.write_through(&self.all_but(&[victim])).await?;
        self.wait(0..2000).await;
        self.testbed.start(&[victim]).await
    }

    pub(super) async fn kill_all(&mut self) -> Result<()> {
        self.kill(&self.members()).await?;
        self.start_with_a_straggler().await
    }

    /// Any majority must have every answered write, so one member is kept from helping.
    async fn start_with_a_straggler(&mut self) -> Result<()> {
        let straggler = self.one_of(&self.members());
        let majority = self.all_but(&[straggler]);
        self.testbed.start(&majority).await?;
        self.leader_among(&majority).await?;
        self.workloads.registers.read_probe(self.stage, majority[0]).await;
        self.write_through(&majority).await?;
        self.testbed.start(&[straggler]).await
    }

    pub(super) async fn rolling_restart(&mut self) -> Result<()> {
        for node in self.members() {
            self.testbed.terminate(node).await?;
            let code = self.testbed.exited(node).await?;
            ensure!(code == 0, "{} exited with {code} after SIGTERM", self.testbed.name(node));
            self.testbed.start(&[node]).await?;
            self.whole().await?;
        }
        Ok(())
    }

    pub(super) async fn pause_leader(&mut self) -> Result<()> {
        let leader = self.leader().await?;
        self.pause(leader).await?;
        self.write_through(&self.all_but(&[leader])).await?;
        // These reads wait in its sockets, so it meets them while it still believes that it leads.
        let (stage, registers) = (self.stage, &self.workloads.registers);
        let reads = join_all((0..READS_AT_WAKING).map(|_| registers.read_probe(stage, leader)));
        let wake = async {
            self.wait(100..500).await;
            self.testbed.resume(leader).await
        };
        tokio::join!(reads, wake).1
    }

    pub(super) async fn wipe_disk(&mut self) -> Result<()> {
        let victim = self.victim().await?;
        self.kill(&[victim]).await?;
        self.testbed.wipe(victim).await?;
        self.testbed.start(&[victim]).await
    }

    /// The member must stop by itself and say why. Then it loses what it could not sync.
    pub(super) async fn break_disk(&mut self, switch: DiskSwitch, complaint: &str) -> Result<()> {
        let victim = self.victim().await?;
        let (name, complaints) =
            (self.testbed.name(victim), self.count_in_log(victim, complaint).await?);
        self.victims.insert(victim);
        self.stage.spool.switch_on(victim, switch)?;
        ensure!(self.testbed.exited(victim).await? != 0, "{name} exited as if all were well");
        ensure!(
            self.count_in_log(victim, complaint).await? > complaints,
            "{name} did not log {complaint:?}"
        );
        self.write_through(&self.all_but(&[victim])).await?;
        self.stage.spool.switch_off(victim, switch)?;
        self.stage.spool.switch_on(victim, DiskSwitch::PowerLost)?;
        self.testbed.start(&[victim]).await
    }

    pub(super) async fn power_loss(&mut self) -> Result<()> {
        let (members, spool) = (self.members(), &self.stage.spool);
        self.write_through(&members).await?;
        // An answer given before its sync is at risk for a millisecond. This stretches that time.
        members.iter().try_for_each(|node| spool.switch_on(*node, DiskSwitch::SyncHangs))?;
        self.wait(0..800).await;
        self.kill(&members).await?;
        for node in members {
            spool.switch_off(node, DiskSwitch::SyncHangs)?;
            spool.switch_on(node, DiskSwitch::PowerLost)?;
        }
        self.start_with_a_straggler().await
    }
}
