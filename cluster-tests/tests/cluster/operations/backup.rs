//! Backups, restores, and the recovery of a member whose majority is gone.

use std::fs;

use anyhow::{Context, Result, ensure};
use quorate_cluster_tests::{Cluster, Output, eventually, quorate};

use super::load::Load;
use super::{assert_mentions, is_private};

async fn offline(cluster: &Cluster, node: usize, arguments: &[&str]) -> Result<Output> {
    let command = quorate(arguments).current_dir(cluster.dir());
    command.arg("--data-dir").arg(&cluster.node(node).data_dir).run().await
}

async fn epoch(cluster: &Cluster, node: usize) -> Result<u64> {
    cluster.client(node).get("/cluster/status").await?.ok()?["epoch"].as_u64().context("no epoch")
}

#[tokio::test]
async fn a_backup_restores_to_the_same_digest_in_a_new_cluster() -> Result<()> {
    let mut cluster = Cluster::start(3).await?;
    let load = Load::on_all(&cluster);
    load.progress().await?;
    cluster.cli(1, ["backup", "site.backup"]).run().await?.ok()?;
    load.verify(&cluster).await?;
    let old_epoch = epoch(&cluster, 2).await?;
    let hosts = cluster.client(2).names("hosts").await?;

    assert_mentions(
        &cluster.cli(2, ["backup", "site.backup"]).run().await?.failure()?,
        "--overwrite",
    );
    // Members write by themselves now and then, so the two may have to be taken again.
    let old = eventually("a backup has the member's digest", || async {
        let saved = cluster.cli(2, ["backup", "site.backup", "--overwrite"]).run().await?.ok()?;
        let status = cluster.client(2).status().await?;
        ensure!(saved.contains(&status.own.digest), "{saved} differs from {status:?}");
        Ok(status)
    });
    let old = old.await?;
    assert!(is_private(&cluster.dir().join("site.backup"))?);
    cluster.client(0).create_host("too-late").await?;
    (0..3).try_for_each(|node| cluster.wipe(node))?;

    let restored = offline(&cluster, 0, &["restore", "site.backup"]).await?.ok()?;
    assert_mentions(&restored, &old.own.digest);
    cluster.restart_all().await?;

    let new = cluster.client(1).status().await?;
    assert_ne!(new.cluster_id, old.cluster_id);
    assert!(epoch(&cluster, 1).await? > old_epoch);
    assert_eq!(cluster.client(1).names("hosts").await?, hosts);
    cluster.client(2).create_host("afterwards").await?;
    cluster.converged().await.map(drop)
}

#[tokio::test]
async fn a_restore_that_is_refused_changes_nothing() -> Result<()> {
    let mut cluster = Cluster::start(1).await?;
    cluster.cli(0, ["backup", "whole"]).run().await?.ok()?;
    cluster.client(0).create_host("newer").await?;
    cluster.stop(0).await?;
    let whole = fs::read(cluster.dir().join("whole"))?;
    fs::write(cluster.dir().join("half"), &whole[..whole.len() / 2])?;
    let empty = cluster.prepare_node()?;

    assert_mentions(
        &offline(&cluster, empty, &["restore", "--check", "whole"]).await?.ok()?,
        "is whole",
    );
    for (arguments, complaint) in [
        (&["restore", "half"][..], "cut short"),
        (&["restore", "--check", "half"], "cut short"),
        (&["restore", "main.conf"], "does not begin like"),
        (&["restore", "absent"], "cannot read absent"),
        (&["recover", "--accept-data-loss"], "not the data directory"),
    ] {
        assert_mentions(&offline(&cluster, empty, arguments).await?.failure()?, complaint);
    }
    assert!(!cluster.node(empty).data_dir.exists());

    assert_mentions(
        &offline(&cluster, 0, &["restore", "whole"]).await?.failure()?,
        "holds a member's data",
    );
    assert!(cluster.restart(0).await?.host("newer").await?.is_some());
    Ok(())
}

#[tokio::test]
async fn a_survivor_founds_a_new_cluster_only_when_told_to() -> Result<()> {
    let mut cluster = Cluster::start(3).await?;
    cluster.client(0).create_host("precious").await?;
    cluster.converged().await?;
    cluster.wipe(0)?;
    cluster.kill(1);

    // It can still be looked at and copied.
    cluster.cli(2, ["cluster", "status"]).run().await?.ok()?;
    cluster.cli(2, ["backup", "--local", "last.backup"]).run().await?.ok()?;
    let accept = ["recover", "--accept-data-loss"];
    assert_mentions(&offline(&cluster, 2, &accept).await?.failure()?, "in use");
    cluster.kill(2);
    assert_mentions(&offline(&cluster, 2, &["recover"]).await?.failure()?, "--accept-data-loss");

    offline(&cluster, 2, &accept).await?.ok()?;
    let survivor = cluster.restart(2).await?;
    assert_eq!(survivor.status().await?.voters(), ["n2"]);

    // A member of the old cluster returns, and stays outside while an empty node joins.
    cluster.spawn(1)?;
    cluster.restart(0).await?.create_host("afterwards").await?;
    assert_eq!(survivor.status().await?.voters(), ["n0", "n2"]);
    assert_eq!(survivor.names("hosts").await?, ["afterwards", "precious"]);
    Ok(())
}
