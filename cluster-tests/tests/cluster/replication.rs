//! What an answered write promises, and what a member says when it cannot keep that promise.

use std::{
    cell::{Cell, RefCell},
    time::{Duration, Instant},
};

use anyhow::{Result, ensure};
use futures_util::future::join_all;
use quorate_cluster_tests::{Client, Cluster, eventually};
use serde_json::json;

use crate::operations::routes::metric;

#[tokio::test]
async fn a_write_on_one_member_is_read_at_once_on_the_others() -> Result<()> {
    let cluster = Cluster::start(3).await?;
    cluster.client(cluster.follower().await?).create_host("web1").await?;

    for round in 0..30 {
        let writer = round % 3;
        cluster.client(writer).modify("hosts/web1", json!({ "notes": round.to_string() })).await?;
        for reader in cluster.others(writer) {
            assert_eq!(
                cluster.client(reader).host("web1").await?.unwrap()["notes"],
                round.to_string()
            );
        }
    }
    cluster.converged().await.map(drop)
}

/// Clients that create hosts through every member, and note which creations were answered 200.
#[derive(Default)]
struct Load {
    attempts: Cell<usize>,
    created: RefCell<Vec<String>>,
    stopped: Cell<bool>,
}

impl Load {
    async fn during(
        &self,
        members: Vec<Client>,
        trouble: impl Future<Output = Result<()>>,
    ) -> Result<()> {
        let writers = join_all(members.iter().cycle().take(12).map(|member| self.write(member)));
        let trouble = async {
            let outcome = trouble.await;
            self.stopped.set(true);
            outcome
        };
        tokio::join!(writers, trouble).1
    }

    async fn write(&self, member: &Client) {
        while !self.stopped.get() {
            let name = format!("host{}", self.attempts.replace(self.attempts.get() + 1));
            match member.create_host(&name).await {
                Ok(()) => self.created.borrow_mut().push(name),
                Err(_) => tokio::time::sleep(Duration::from_millis(50)).await,
            }
        }
    }

    async fn progress(&self) -> Result<()> {
        let goal = self.created.borrow().len() + 100;
        eventually("writes go on", || async {
            ensure!(
                self.created.borrow().len() >= goal,
                "{} of {goal} hosts exist",
                self.created.borrow().len()
            );
            Ok(())
        })
        .await
    }

    async fn assert_nothing_is_lost(&self, cluster: &Cluster) -> Result<()> {
        for member in cluster.running() {
            let hosts = cluster.client(member).names("hosts").await?;
            let created = self.created.borrow();
            let lost: Vec<_> =
                created.iter().filter(|name| hosts.binary_search(name).is_err()).collect();
            assert!(lost.is_empty(), "n{member} lacks {lost:?}");
        }
        cluster.converged().await.map(drop)
    }
}

#[tokio::test]
async fn no_answered_write_is_lost_when_the_leader_is_killed() -> Result<()> {
    let (mut cluster, load) = (Cluster::start(3).await?, Load::default());

    load.during(cluster.clients(&[0, 1, 2]), async {
        load.progress().await?;
        cluster.kill(cluster.leader().await?);
        load.progress().await
    })
    .await?;

    load.assert_nothing_is_lost(&cluster).await?;
    cluster.restart_all().await?;
    load.assert_nothing_is_lost(&cluster).await
}

#[tokio::test]
async fn no_answered_write_is_lost_when_all_members_are_killed() -> Result<()> {
    let (mut cluster, load) = (Cluster::start(3).await?, Load::default());

    load.during(cluster.clients(&[0, 1, 2]), async {
        for _ in 0..2 {
            load.progress().await?;
            cluster.kill_all();
            cluster.restart_all().await?;
        }
        Ok(())
    })
    .await?;

    load.assert_nothing_is_lost(&cluster).await
}

#[tokio::test]
async fn a_member_without_quorum_answers_503_within_six_seconds_and_says_why() -> Result<()> {
    let cluster = Cluster::builder(3).with_network().start().await?;
    let (leader, follower) = (cluster.leader().await?, cluster.follower().await?);
    cluster.client(leader).create_host("web1").await?;
    cluster.converged().await?;

    cluster.network().isolate(leader);
    cluster.network().isolate(follower);

    // The bound is on the member's own wait. A busy machine adds to that, so it gets more tries.
    let refuses = async |member: usize, writes: bool| {
        let client = cluster.client(member);
        eventually("a timely refusal", || async {
            let start = Instant::now();
            let reply = match writes {
                true => {
                    client
                        .post("/v1/objects/hosts/web1", json!({ "attrs": { "notes": "lost" } }))
                        .await?
                }
                false => client.get("/v1/objects/hosts/web1").await?,
            };
            assert_eq!(reply.status, 503, "{reply}");
            ensure!(reply.text.contains("no quorum") && reply.text.contains("1 of 3"), "{reply}");
            ensure!(start.elapsed() < Duration::from_secs(6), "it took {:?}", start.elapsed());
            Ok(())
        })
        .await
    };
    tokio::try_join!(
        refuses(leader, true),
        refuses(leader, false),
        refuses(follower, true),
        refuses(follower, false)
    )?;

    for member in cluster.clients(&[leader, follower]) {
        assert_eq!(member.anonymous().get("/ready").await?.status, 503);
        assert!(member.local().host("web1").await?.is_some());
    }
    cluster.network().heal();
    eventually("writes work again", || async {
        cluster.client(follower).modify("hosts/web1", json!({ "notes": "back" })).await
    })
    .await
}

/// Deletes a host while a follower is down. Returns the follower's log once it has caught up.
async fn delete_behind_a_members_back(filler_writes: usize) -> Result<String> {
    let mut cluster = Cluster::builder(3).args(["--log-retention", "262144"]).start().await?;
    let (leader, absent) = (cluster.client(cluster.leader().await?), cluster.follower().await?);
    leader.create_host("kept").await?;
    leader.create_host("deleted").await?;
    cluster.converged().await?;
    cluster.stop(absent).await?;
    let earlier = cluster.node(absent).log().len();

    leader.remove("hosts/deleted").await?;
    for write in 0..filler_writes {
        leader.modify("hosts/kept", json!({ "notes": format!("{write:08}").repeat(8192) })).await?;
    }
    // Members purge their logs in the background, and any of them may lead by then.
    for member in cluster.clients(&cluster.running()).iter().filter(|_| filler_writes > 0) {
        eventually("the deletion is purged from the log", || async {
            let entries = metric(&member.get("/metrics").await?.text, "quorate_raft_log_entries");
            ensure!(entries.is_some_and(|entries| entries < filler_writes as f64), "{entries:?}");
            Ok(())
        })
        .await?;
    }
    let returned = cluster.restart(absent).await?;

    assert_eq!(returned.names("hosts").await?, ["kept"]);
    cluster.converged().await?;
    cluster.kill_all();
    cluster.restart_all().await?;
    assert_eq!(cluster.client(absent).local().names("hosts").await?, ["kept"]);
    Ok(cluster.node(absent).log().split_off(earlier))
}

#[tokio::test]
async fn a_deleted_host_stays_deleted_on_a_member_that_catches_up_by_log() -> Result<()> {
    assert!(!delete_behind_a_members_back(0).await?.contains("installed a snapshot"));
    Ok(())
}

#[tokio::test]
async fn a_deleted_host_stays_deleted_on_a_member_that_catches_up_by_snapshot() -> Result<()> {
    assert!(delete_behind_a_members_back(48).await?.contains("installed a snapshot"));
    Ok(())
}
