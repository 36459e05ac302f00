//! Writes, reads and events.

use anyhow::Result;
use axum::body::to_bytes;
use axum::{Extension, Router};
use bytes::Bytes;
use futures_util::future::try_join_all;
use quorate_model::Txn;

use super::rig::{Rig, append, eventually, get, set};
use crate::{FeedError, Peer, Position, Unavailable, WriteError};

#[tokio::test]
async fn a_write_through_any_member_is_read_at_once_on_every_other() -> Result<()> {
    let rig = Rig::start(3).await?;
    for round in 0..12 {
        let revision = append(rig.member(round % 3), "count", "x").await?;
        let world = rig.member((round + 1) % 3).read().await?;
        assert_eq!(
            (world.revision(), get(&world, "count")),
            (revision, Some("x".repeat(round + 1)))
        );
    }
    rig.stop().await
}

#[tokio::test]
async fn concurrent_writes_each_take_effect_once_and_in_the_order_of_the_feed() -> Result<()> {
    let rig = Rig::start(3).await?;
    let mut feed = rig.member(rig.follower().await?).subscribe(None)?;
    let writes = (0..300).map(|n| append(rig.member(n % 3), "count", "x"));
    let mut revisions = try_join_all(writes).await?;
    revisions.sort_unstable();
    assert_eq!(revisions, (1..=300).collect::<Vec<_>>());
    assert_eq!(rig.agreed("count").await?, Some("x".repeat(300)));
    for revision in revisions {
        assert_eq!(feed.next().await?.revision(), revision);
    }
    rig.stop().await
}

#[tokio::test]
async fn a_rule_that_fails_or_panics_leaves_nothing_behind() -> Result<()> {
    let rig = Rig::start(1).await?;
    let leader = rig.member(0);
    let refused = leader.write(|txn: &mut Txn| {
        set(txn, "a", "refused");
        Err::<(), _>("no")
    });
    let panicked = leader.write(|txn: &mut Txn| -> Result<(), ()> {
        set(txn, "a", "panicked");
        panic!("a bug in a rule")
    });
    let (refused, panicked, revision) =
        tokio::join!(refused, panicked, append(leader, "b", "kept"));
    assert_eq!(refused?.value, Err("no"));
    assert!(matches!(panicked, Err(WriteError::Internal(_))));
    assert_eq!((revision?, rig.agreed("a").await?), (1, None));
    rig.stop().await
}

#[tokio::test]
async fn a_large_change_is_one_revision_among_small_ones() -> Result<()> {
    let rig = Rig::start(3).await?;
    let leader = rig.member(rig.leader().await?);
    let large = leader.write(|txn: &mut Txn| {
        (0..200).for_each(|n| set(txn, &format!("g{n}"), &format!("{n:>60000}")));
        Ok::<_, ()>(())
    });
    let small = try_join_all((0..20).map(|_| append(leader, "count", "x")));
    let (small, large) = tokio::join!(small, large);
    assert!(!small?.contains(&large?.revision));
    assert_eq!(rig.agreed("g199").await?.map(|text| text.len()), Some(60000));
    assert_eq!(leader.local().revision(), 21);
    rig.stop().await
}

#[tokio::test]
async fn answered_writes_survive_the_leader_and_then_all_members() -> Result<()> {
    let mut rig = Rig::start(3).await?;
    let (leader, follower) = (rig.leader().await?, rig.follower().await?);
    append(rig.member(follower), "log", "a").await?;
    rig.nodes[leader].crash().await;
    rig.leader().await?;
    append(rig.member(follower), "log", "b").await?;
    for node in &mut rig.nodes {
        node.crash().await;
    }
    for node in &mut rig.nodes {
        node.start().await?;
    }
    assert_eq!(rig.agreed("log").await?.as_deref(), Some("ab"));
    rig.stop().await
}

#[tokio::test]
async fn a_leader_without_quorum_answers_neither_reads_nor_refusals() -> Result<()> {
    let mut rig = Rig::start(3).await?;
    let leader = rig.leader().await?;
    for follower in (0..3).filter(|index| *index != leader) {
        rig.nodes[follower].crash().await;
    }
    let leader = rig.member(leader);
    let (read, refusal) =
        tokio::join!(leader.read(), leader.write(|_: &mut Txn| Err::<(), _>("no")));
    assert!(matches!(read, Err(Unavailable::NoQuorum { reachable: 1, voters: 3, .. })));
    assert!(matches!(refusal, Err(WriteError::NotLeader | WriteError::Unavailable(_))));
    assert!(leader.ready().await.is_err_and(|reason| reason.contains("no quorum")));
    rig.stop().await
}

#[tokio::test]
async fn a_member_behind_the_purged_log_catches_up_by_snapshot() -> Result<()> {
    let mut rig = Rig::start(3).await?;
    let (leader, absent) = (rig.leader().await?, rig.follower().await?);
    rig.nodes[absent].stop().await;
    for n in 0..20 {
        append(rig.member(leader), &format!("g{n}"), &"x".repeat(40_000)).await?;
    }
    let log = &rig.member(leader).store().log;
    eventually("the log is purged", async || log.last_purged().filter(|id| id.index > 10)).await?;

    rig.nodes[absent].start().await?;
    assert!(rig.agreed("g19").await?.is_some());
    let returned = rig.member(absent);
    let received = || returned.core().metrics.snapshots_received.get();
    eventually("the snapshot is counted", async || (received() > 0).then_some(())).await?;
    assert_eq!(returned.subscribe(Some(Position::end_of(1, 0))).err(), Some(FeedError::TooOld));
    rig.stop().await
}

#[tokio::test]
async fn a_forwarded_request_arrives_whole_and_names_its_member() -> Result<()> {
    let rig = Rig::start(3).await?;
    let echo = |Extension(peer): Extension<Peer>, uri: http::Uri, body: Bytes| async move {
        (http::StatusCode::CREATED, format!("{} {uri} {}", peer.name, body.len()))
    };
    rig.running().for_each(|member| member.serve_forwarded(Router::new().fallback(echo)));
    for member in rig.running() {
        let request =
            http::Request::put("/v1/a%20b?c=d+e").body(Bytes::from(vec![0; 2_000_000]))?;
        let response = member.forward(request).await?;
        assert_eq!(response.status(), 201);
        let expected = format!("{} /v1/a%20b?c=d+e 2000000", member.name());
        assert_eq!(to_bytes(response.into_body(), 100).await?, expected);
    }
    rig.stop().await
}
