//! Steady writes and reads, of which none may fail.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use anyhow::{Result, ensure};
use quorate_cluster_tests::{Client, Cluster, eventually};
use tokio::task::JoinHandle;

const WRITERS_PER_MEMBER: usize = 2;
/// Leaves a slow machine room for the test's own steps.
const PAUSE: Duration = Duration::from_millis(10);

/// Stands in for a load balancer: the test says which members are in rotation.
#[derive(Default)]
pub struct Load {
    members: BTreeMap<usize, Writers>,
    started: Arc<AtomicUsize>,
    created: Vec<String>,
}

struct Writers {
    stop: Arc<AtomicBool>,
    tasks: Vec<JoinHandle<Result<Vec<String>>>>,
}

impl Load {
    pub fn on_all(cluster: &Cluster) -> Self {
        let mut load = Self::default();
        cluster.running().into_iter().for_each(|node| load.add(cluster, node));
        load
    }

    pub fn add(&mut self, cluster: &Cluster, node: usize) {
        let stop = Arc::new(AtomicBool::new(false));
        let writer =
            |_| tokio::spawn(write(cluster.client(node), self.started.clone(), stop.clone()));
        let tasks = (0..WRITERS_PER_MEMBER).map(writer).collect();
        self.members.insert(node, Writers { stop, tasks });
    }

    /// Takes a member out of rotation. It is an error if any request to it has failed.
    pub async fn withdraw(&mut self, node: usize) -> Result<()> {
        if let Some(Writers { stop, tasks }) = self.members.remove(&node) {
            stop.store(true, Relaxed);
            for task in tasks {
                self.created.extend(task.await??);
            }
        }
        Ok(())
    }

    /// Waits until some more writes have gone through, or a writer has failed.
    pub async fn progress(&self) -> Result<()> {
        let goal = self.started.load(Relaxed) + 20;
        eventually("writes go on", || async {
            let mut tasks = self.members.values().flat_map(|writers| &writers.tasks);
            ensure!(self.started.load(Relaxed) >= goal || tasks.any(JoinHandle::is_finished));
            Ok(())
        })
        .await
    }

    /// Stops, and checks that every running member has exactly the hosts that were created.
    pub async fn verify(mut self, cluster: &Cluster) -> Result<()> {
        self.progress().await?;
        while let Some(&node) = self.members.keys().next() {
            self.withdraw(node).await?;
        }
        self.created.sort();
        for node in cluster.running() {
            assert_eq!(cluster.client(node).names("hosts").await?, self.created);
        }
        cluster.converged().await.map(drop)
    }
}

async fn write(
    member: Client,
    started: Arc<AtomicUsize>,
    stop: Arc<AtomicBool>,
) -> Result<Vec<String>> {
    let mut created = Vec::new();
    while !stop.load(Relaxed) {
        let name = format!("host-{}", started.fetch_add(1, Relaxed));
        member.create_host(&name).await?;
        ensure!(member.host(&name).await?.is_some(), "{name} was created and is not there");
        created.push(name);
        tokio::time::sleep(PAUSE).await;
    }
    Ok(created)
}
