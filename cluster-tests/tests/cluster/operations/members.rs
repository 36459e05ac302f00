//! Changing the members of a running cluster.

use anyhow::Result;
use quorate_cluster_tests::{Cluster, eventually};

use super::assert_mentions;
use super::load::Load;

/// Removes a running member, which must then stop by itself and say why.
async fn remove(cluster: &mut Cluster, node: usize, through: usize) -> Result<()> {
    let name = cluster.node(node).name.clone();
    cluster.cli(through, ["cluster", "remove", &name]).run().await?.ok()?;
    assert!(!cluster.exited(node).await?.success());
    assert_mentions(&cluster.node(node).log(), "was removed from the cluster");
    Ok(())
}

#[tokio::test]
async fn a_cluster_grows_from_one_to_five_and_shrinks_again_under_load() -> Result<()> {
    let mut cluster = Cluster::builder(1).args(["--log-retention", "4KiB"]).start().await?;
    let mut load = Load::on_all(&cluster);
    eventually("the first entries are purged", || async {
        let metrics = cluster.client(0).get("/metrics").await?.text;
        let figure = |name| super::routes::metric(&metrics, name).unwrap_or_default();
        anyhow::ensure!(
            figure("quorate_raft_log_entries") + 20.0 < figure("quorate_raft_revision")
        );
        Ok(())
    })
    .await?;
    for _ in 1..5 {
        let node = cluster.add_node().await?;
        assert_mentions(&cluster.node(node).log(), "installed a snapshot");
    }
    load.add(&cluster, 4);
    load.progress().await?;
    assert_eq!(cluster.client(4).status().await?.voters(), ["n0", "n1", "n2", "n3", "n4"]);

    load.withdraw(0).await?;
    for node in 0..4 {
        remove(&mut cluster, node, 4).await?;
        load.progress().await?;
    }

    assert_eq!(cluster.client(4).status().await?.voters(), ["n4"]);
    load.verify(&cluster).await
}

#[tokio::test]
async fn the_leader_can_remove_itself() -> Result<()> {
    let mut cluster = Cluster::start(3).await?;
    let leader = cluster.leader().await?;
    let mut load = Load::on_all(&cluster);
    load.withdraw(leader).await?;

    remove(&mut cluster, leader, leader).await?;

    assert_eq!(cluster.client(cluster.leader().await?).status().await?.members.len(), 2);
    load.verify(&cluster).await
}

#[tokio::test]
async fn a_member_that_was_removed_while_down_cannot_disturb_the_cluster() -> Result<()> {
    let mut cluster = Cluster::start(3).await?;
    let (leader, absent) = (cluster.leader().await?, cluster.follower().await?);
    cluster.kill(absent);
    let name = cluster.node(absent).name.clone();
    cluster.cli(leader, ["cluster", "remove", &name]).run().await?.ok()?;
    let before = cluster.client(leader).status().await?;
    let load = Load::on_all(&cluster);

    cluster.spawn(absent)?;

    assert!(!cluster.exited(absent).await?.success());
    assert_mentions(&cluster.node(absent).log(), "was removed from the cluster");
    let after = cluster.client(leader).status().await?;
    assert_eq!((after.term, after.voters()), (before.term, before.voters()));
    load.verify(&cluster).await
}

#[tokio::test]
async fn a_member_returns_with_a_new_address_or_an_empty_disk() -> Result<()> {
    let mut cluster = Cluster::start(3).await?;
    let (leader, wanderer) = (cluster.leader().await?, cluster.follower().await?);
    cluster.kill(wanderer);
    cluster.client(leader).create_host("first").await?;

    cluster.change_peer_address(wanderer)?;
    assert!(cluster.restart(wanderer).await?.host("first").await?.is_some());
    let address = cluster.node(wanderer).advertised().to_string();
    eventually("the others know the new address", || async {
        anyhow::ensure!(
            cluster.client(leader).get("/cluster/status").await?.text.contains(&address)
        );
        Ok(())
    })
    .await?;

    cluster.wipe(wanderer)?;
    assert!(cluster.restart(wanderer).await?.host("first").await?.is_some());

    // It counts again: the cluster needs its vote now.
    cluster.stop(leader).await?;
    cluster.client(wanderer).create_host("second").await?;
    assert_eq!(cluster.client(wanderer).status().await?.voters(), ["n0", "n1", "n2"]);
    Ok(())
}

#[tokio::test]
async fn leadership_moves_on_request_and_no_request_fails() -> Result<()> {
    let cluster = Cluster::start(3).await?;
    let load = Load::on_all(&cluster);
    let chosen = cluster.follower().await?;

    let said =
        cluster.cli(0, ["cluster", "transfer", &cluster.node(chosen).name]).run().await?.ok()?;
    assert_eq!((said, cluster.leader().await?), (format!("n{chosen} leads.\n"), chosen));

    cluster.cli(chosen, ["cluster", "transfer"]).run().await?.ok()?;
    assert_ne!(cluster.leader().await?, chosen);
    load.verify(&cluster).await
}

#[tokio::test]
async fn a_rolling_restart_fails_no_request() -> Result<()> {
    let mut cluster = Cluster::start(3).await?;
    let mut load = Load::on_all(&cluster);
    for round in 0..4 {
        let node = if round == 0 { cluster.follower().await? } else { cluster.leader().await? };
        load.withdraw(node).await?;
        cluster.stop(node).await?;
        load.progress().await?;
        cluster.restart(node).await?;
        load.add(&cluster, node);
    }
    load.verify(&cluster).await
}
