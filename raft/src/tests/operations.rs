//! Changes of members and of the leader, and starting over from one member's data.

use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Result;
use quorate_model::{Context, Txn};
use tempfile::TempDir;

use super::rig::{Node, Rig, append, eventually, set};
use crate::{Cluster, OperationError, Role, StartError, Stopped, recover};

/// Writes through `member` while `work` runs. No write may fail. Returns how many there were.
async fn under_load(member: Cluster, work: impl Future<Output = Result<()>>) -> Result<usize> {
    let done = AtomicBool::new(false);
    let writer = async || {
        let mut written = 0;
        while !done.load(Ordering::Relaxed) {
            append(&member, "count", "x").await?;
            written += 1;
        }
        anyhow::Ok(written)
    };
    let work = async { work.await.map(|()| done.store(true, Ordering::Relaxed)) };
    let (first, second, ()) = tokio::try_join!(writer(), writer(), work)?;
    Ok(first + second)
}

#[tokio::test]
async fn a_cluster_grows_from_one_to_four_under_load() -> Result<()> {
    let mut rig = Rig::start(1).await?;
    let written = under_load(rig.member(0).clone(), async {
        for _ in 0..3 {
            rig.grow().await?;
        }
        Ok(())
    });
    let written = written.await?;
    assert_eq!(rig.agreed("count").await?, Some("x".repeat(written)));
    assert!(rig.member(3).status().members.iter().all(|member| member.role != Role::Learner));
    assert!(rig.member(3).is_founder("n0") && !rig.member(3).is_founder("n3"));
    rig.stop().await
}

#[tokio::test]
async fn leadership_moves_without_failing_a_write() -> Result<()> {
    let mut rig = Rig::start(3).await?;
    let written = under_load(rig.member(0).clone(), async {
        for (asked, name) in [(0, "n1"), (1, "n0"), (1, "n2")] {
            assert_eq!(rig.member(asked).transfer_leadership(Some(name)).await?, name);
        }
        rig.nodes[2].stop().await;
        Ok(())
    });
    let written = written.await?;
    assert_eq!(rig.agreed("count").await?, Some("x".repeat(written)));
    let to_stopped = rig.member(0).transfer_leadership(Some("n2")).await;
    assert!(matches!(to_stopped, Err(OperationError::Refused(_))), "{to_stopped:?}");
    rig.stop().await
}

#[tokio::test]
async fn a_handover_to_a_member_that_has_died_ends_in_an_election() -> Result<()> {
    let mut rig = Rig::start(3).await?;
    let (leader, successor) = (rig.leader().await?, rig.follower().await?);
    let (id, term) = (rig.member(successor).core().id, rig.member(leader).status().term);
    rig.nodes[successor].crash().await;
    rig.member(leader).core().raft.trigger().transfer_leader(id).await?;

    let is_elected = |member: &Cluster| member.is_leader() && member.status().term > term;
    eventually("an election", async || rig.running().any(is_elected).then_some(())).await?;
    rig.stop().await
}

#[tokio::test]
async fn a_removed_leader_stops_and_cannot_start_again() -> Result<()> {
    let mut rig = Rig::start(3).await?;
    let (leader, other) = (rig.leader().await?, rig.follower().await?);
    let name = rig.member(leader).name().to_owned();
    rig.member(leader).remove_member(&name).await?;
    assert_eq!(rig.member(leader).stopped().await, Stopped::Removed);
    rig.nodes[leader].stop().await;

    let restarted = rig.nodes[leader].try_start().await?;
    assert!(matches!(restarted, Err(StartError::Stopped(Stopped::Removed))));
    append(rig.member(other), "after", "x").await?;
    assert_eq!(rig.member(other).status().members.len(), 2);
    assert_eq!(
        rig.member(other).remove_member(&name).await,
        Err(OperationError::NoSuchMember(name))
    );
    rig.stop().await
}

#[tokio::test]
async fn a_removal_that_would_lose_the_quorum_is_refused() -> Result<()> {
    let mut rig = Rig::start(3).await?;
    rig.nodes[2].stop().await;
    rig.settle().await?;
    let refusal = rig.member(0).remove_member("n1").await.unwrap_err();
    assert!(refusal.to_string().contains("no quorum"), "{refusal}");

    rig.member(0).remove_member("n2").await?;
    rig.nodes[2].start().await?;
    assert_eq!(rig.member(2).stopped().await, Stopped::Removed);
    rig.stop().await
}

#[tokio::test]
async fn a_member_that_lost_its_disk_replaces_its_old_self() -> Result<()> {
    let mut rig = Rig::start(3).await?;
    append(rig.member(0), "kept", "x").await?;
    let wiped = rig.leader().await?;
    let old_id = rig.member(wiped).core().id;
    rig.nodes[wiped].crash().await;
    rig.nodes[wiped].directory = TempDir::new()?;
    rig.nodes[wiped].start().await?;
    rig.settle().await?;

    let roster = rig.member(wiped).core().roster();
    assert_eq!((roster.voters().count(), roster.seats.contains_key(&old_id)), (3, false));
    assert_eq!(rig.agreed("kept").await?.as_deref(), Some("x"));
    rig.stop().await
}

#[tokio::test]
async fn members_find_each_other_after_all_have_moved() -> Result<()> {
    let mut rig = Rig::start(3).await?;
    let mut old_ports = Vec::new();
    for node in &mut rig.nodes {
        node.crash().await;
        old_ports.push(node.move_to_new_port()?);
    }
    rig.tell_peers();
    for node in &mut rig.nodes {
        node.start().await?;
    }
    let recorded = || rig.member(0).status().members.into_iter().map(|it| it.peer_address);
    eventually("the roster follows", async || recorded().eq(rig.addresses()).then_some(())).await?;
    rig.stop().await
}

#[tokio::test]
async fn different_records_at_one_revision_raise_an_alarm() -> Result<()> {
    let mut rig = Rig::start(3).await?;
    append(rig.member(0), "a", "right").await?;
    rig.agreed("a").await?;
    assert!(rig.member(0).status().alarms.is_empty());
    rig.nodes[2].stop().await;

    let store = rig.nodes[2].store().await?;
    let mut txn = Txn::new(store.state.load_world()?, Context::default());
    set(&mut txn, "a", "wrong");
    let mut batch = store.state.batch();
    batch.change(1, &txn.finish().1);
    batch.commit(&store.state.applied()?)?;
    store.state.sync()?;
    drop(store);
    rig.nodes[2].start().await?;

    let alarm = eventually("the alarm", async || rig.member(0).status().alarms.pop()).await?;
    assert!(alarm.contains("n0 and n2 hold different records at revision 1"), "{alarm}");
    rig.stop().await
}

#[tokio::test]
async fn a_backup_founds_a_new_cluster_with_the_same_digest_and_authority() -> Result<()> {
    let old = Rig::start(1).await?;
    append(old.member(0), "kept", "x").await?;
    let mut node = Node::new("restored")?;
    let store = node.store().await?;
    let mut incoming = store.state.receive()?;
    old.member(0).store().state.snapshot()?.try_for_each(|piece| incoming.feed(&piece?))?;
    store.state.install(incoming.finish()?)?;
    drop(store);
    node.settings.peers = old.addresses();
    let beside_the_old = node.try_start().await?.err().map(|error| error.to_string());
    assert!(beside_the_old.is_some_and(|refusal| refusal.contains("has one already")));
    node.settings.peers.clear();
    node.start().await?;
    let mut new = Rig { nodes: vec![node] };
    new.grow().await?;

    let (before, after) = (old.member(0).status(), new.member(1).status());
    assert_eq!((after.revision, after.digest), (before.revision, before.digest));
    assert!(after.epoch > before.epoch && after.cluster_id != before.cluster_id);
    assert_eq!(new.member(1).authority(), old.member(0).authority());
    assert_eq!(append(new.member(1), "kept", "y").await?, 2);
    old.stop().await?;
    new.stop().await
}

#[tokio::test]
async fn the_last_member_recovers_alone_with_every_answered_write() -> Result<()> {
    let mut rig = Rig::start(2).await?;
    let survivor = rig.follower().await?;
    append(rig.member(0), "kept", "x").await?;
    for node in &mut rig.nodes {
        node.crash().await;
    }
    assert_eq!(recover(&rig.nodes[survivor].store().await?)?, 1);
    rig.nodes[survivor].start().await?;
    rig.settle().await?;
    append(rig.member(survivor), "kept", "y").await?;
    assert_eq!(rig.agreed("kept").await?.as_deref(), Some("xy"));
    assert_eq!(rig.member(survivor).status().members.len(), 1);
    rig.stop().await
}
