//! Members that come, go and catch up.

use anyhow::{Result, bail, ensure};
use serde_json::json;

use super::{Nemesis, nemesis::wires};
use crate::{
    Link,
    chaos::testbed::{FOUNDERS, LOG_RETENTION_BYTES, SLOTS, Testbed},
    eventually,
};

const RECEIVING: &str = "receiving a snapshot";
const INSTALLED: &str = "installed a snapshot";
const BALLAST_HOSTS: usize = 8;
const BALLAST_BYTES: usize = LOG_RETENTION_BYTES / 4;
const TRIES_TO_INTERRUPT: usize = 3;

impl<T: Testbed> Nemesis<'_, T> {
    pub(super) async fn change_membership(&mut self) -> Result<()> {
        self.grow().await?;
        let leader = self.leader().await?;
        self.remove(leader).await?;
        self.add(&[leader]).await?;

        let first = self.leader().await?;
        let minority = [first, self.one_of(&self.all_but(&[first]))];
        self.kill(&minority).await?;
        self.write_through(&self.all_but(&minority)).await?;
        self.testbed.start(&minority).await?;
        self.whole().await?;
        self.shrink().await
    }

    pub(super) async fn grow(&mut self) -> Result<()> {
        self.add(&Vec::from_iter(FOUNDERS..SLOTS)).await
    }

    pub(super) async fn shrink(&mut self) -> Result<()> {
        for node in FOUNDERS..SLOTS {
            self.remove(node).await?;
        }
        Ok(())
    }

    async fn add(&mut self, nodes: &[usize]) -> Result<()> {
        self.testbed.start(nodes).await?;
        self.stage.members.borrow_mut().extend(nodes);
        self.whole().await
    }

    /// Clients go on using the member until it has stopped, which it must do by itself.
    async fn remove(&mut self, node: usize) -> Result<()> {
        let (name, others) = (self.testbed.name(node), self.all_but(&[node]));
        self.victims.insert(node);
        self.insist(&others, "the member is removed", async |client| {
            let reply = client.delete(&format!("/cluster/members/{name}")).await?;
            ensure!(matches!(reply.status, 200 | 404), "{reply}");
            Ok(())
        })
        .await?;
        self.testbed.exited(node).await?;
        self.stage.members.replace(others);
        self.testbed.wipe(node).await?;
        self.whole().await
    }

    pub(super) async fn delete_while_down(&mut self) -> Result<()> {
        let names: Vec<_> = (0..5).map(|host| format!("doomed{host}")).collect();
        for name in &names {
            self.insist(&self.members(), "the host exists", async |client| {
                match client.host(name).await? {
                    Some(_) => Ok(()),
                    None => client.create_host(name).await,
                }
            })
            .await?;
        }
        self.whole().await?;
        let victim = self.victim().await?;
        let others = self.all_but(&[victim]);
        self.kill(&[victim]).await?;
        for name in &names {
            self.insist(&others, "the host is deleted", async |client| {
                match client.host(name).await? {
                    Some(_) => client.remove(&format!("hosts/{name}")).await,
                    None => Ok(()),
                }
            })
            .await?;
        }
        if self.random.bool() {
            self.outrun_the_log(&others).await?;
        }
        self.testbed.start(&[victim]).await?;
        self.whole().await?;
        for node in self.members() {
            let hosts = self
                .insist(&[node], "hosts are listed", async |client| {
                    client.local().names("hosts").await
                })
                .await?;
            ensure!(
                !names.iter().any(|name| hosts.contains(name)),
                "deleted hosts are back on node {node}: {hosts:?}"
            );
        }
        Ok(())
    }

    /// Writes so much that a member that is down can only catch up by a snapshot, and a slow one.
    async fn outrun_the_log(&mut self, nodes: &[usize]) -> Result<()> {
        for write in 0..2 * BALLAST_HOSTS {
            let host = format!("hosts/ballast{}", write % BALLAST_HOSTS);
            let noise: String =
                std::iter::repeat_with(|| self.random.alphanumeric()).take(BALLAST_BYTES).collect();
            self.insist(nodes, "the ballast is written", async |client| match client.attrs(&host).await? {
                Some(_) => client.modify(&host, json!({ "notes": noise })).await,
                None => {
                    let attrs = json!({ "check_command": "dummy", "enable_active_checks": false, "notes": noise });
                    client.create(&host, attrs).await
                }
            })
            .await?;
        }
        Ok(())
    }

    pub(super) async fn kill_during_snapshot(&mut self) -> Result<()> {
        let kills_sender = self.random.bool();
        for _ in 0..TRIES_TO_INTERRUPT {
            if self.interrupt_a_snapshot(kills_sender).await? {
                return Ok(());
            }
            self.whole().await?;
        }
        bail!("{TRIES_TO_INTERRUPT} snapshots in a row were installed before the kill")
    }

    /// Says whether the kill came in time.
    async fn interrupt_a_snapshot(&mut self, kills_sender: bool) -> Result<bool> {
        let receiver = self.victim().await?;
        let others = self.all_but(&[receiver]);
        self.kill(&[receiver]).await?;
        self.outrun_the_log(&others).await?;
        let sender = self.leader_among(&others).await?;
        let (begun, installed) = (
            self.count_in_log(receiver, RECEIVING).await?,
            self.count_in_log(receiver, INSTALLED).await?,
        );

        // A container has no address, and so no link to slow down, until it has started.
        self.testbed.start(&[receiver]).await?;
        self.pause(receiver).await?;
        self.disturb(&wires(
            &others,
            &[receiver],
            Link { bytes_per_second: Some(400_000), ..Link::default() },
        ))
        .await?;
        self.testbed.resume(receiver).await?;
        eventually("a snapshot is under way", || async {
            ensure!(self.count_in_log(receiver, RECEIVING).await? > begun, "none has begun");
            Ok(())
        })
        .await?;
        self.wait(0..1500).await;

        let victim = if kills_sender { sender } else { receiver };
        self.kill(&[victim]).await?;
        let in_time = self.count_in_log(receiver, INSTALLED).await? == installed;
        self.testbed.heal().await?;
        self.testbed.start(&[victim]).await?;
        Ok(in_time)
    }
}
