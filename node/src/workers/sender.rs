//! Runs the notification and event commands of the outbox.
//!
//! A command runs only under a claim that a quorum has confirmed, and its delivery leaves the
//! outbox only when the leader has recorded the outcome.

use std::collections::HashSet;
use std::sync::Arc;

use quorate_model::exec::{Runner, Task};
use quorate_model::monitor::outbox::{self, Delivery, DeliveryKey};
use quorate_model::{Str, Timestamp, World, monitor};
use quorate_raft::{Call, Cluster, WriteError};
use serde::{Deserialize, Serialize};
use tokio::task::JoinSet;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use super::execute::execute;
use super::{Member, RETRY_PAUSE, nap, now, write};

/// The most commands that one member sends at once.
const MAX_CONCURRENT_DELIVERIES: usize = 64;

/// Reports outcomes and claims more, in one transaction. The reply is what was claimed.
#[derive(Serialize, Deserialize)]
struct Exchange {
    reports: Vec<Report>,
    /// If present, the ids of all that the caller is sending: its other claims are void.
    only_holding: Option<Vec<Str>>,
    wanted: usize,
}

#[derive(Clone, Serialize, Deserialize)]
struct Report {
    key: DeliveryKey,
    id: Str,
    outcome: Result<(), Str>,
}

impl Call for Exchange {
    const NAME: &'static str = "deliveries";
    type Reply = Vec<DeliveryKey>;
}

pub fn answer_calls(cluster: &Cluster) {
    cluster.answer(|cluster, peer, exchange: Exchange| async move {
        let member = Str::from(peer.name);
        write(&cluster, move |txn| {
            for Report { key, id, outcome } in exchange.reports {
                outbox::finish(txn, &key, &id, &member, outcome);
            }
            if let Some(holding) = &exchange.only_holding {
                outbox::release(txn, &member, holding);
            }
            // Only a live member's claims are freed as soon as it dies.
            let wanted = if monitor::live(txn).contains(&member) { exchange.wanted } else { 0 };
            outbox::claim(txn, &member, wanted).iter().map(|it| it.key.clone()).collect()
        })
        .await
    });
}

struct Sender {
    member: Arc<Member>,
    running: JoinSet<Report>,
    running_ids: HashSet<Str>,
    unreported: Vec<Report>,
    /// The leader may count claims as this member's that it knows nothing of.
    in_doubt: bool,
}

pub async fn run(member: Arc<Member>, stopping: CancellationToken) {
    let mut worlds = member.cluster.watch_world();
    let mut sender = Sender {
        member,
        running: JoinSet::new(),
        running_ids: HashSet::new(),
        unreported: Vec::new(),
        in_doubt: true,
    };
    while !stopping.is_cancelled() {
        sender.collect_finished();
        let room = MAX_CONCURRENT_DELIVERIES.saturating_sub(sender.running.len());
        let due = sender.next_due(&worlds.borrow_and_update()).filter(|_| room > 0);
        let must_call =
            sender.in_doubt || !sender.unreported.is_empty() || due.is_some_and(|at| at <= now());
        // An exchange that is cut short is harmless: its reports are kept, and leaving the live
        // set frees its claims.
        tokio::select! {
            () = stopping.cancelled() => {}
            () = async {
                if must_call {
                    return sender.exchange(room).await;
                }
                tokio::select! {
                    () = nap(&mut worlds, due) => {}
                    Some(Ok(report)) = sender.running.join_next() => sender.finished(report),
                }
            } => {}
        }
    }
    while !sender.running.is_empty() || !sender.unreported.is_empty() {
        if !sender.unreported.is_empty() {
            sender.exchange(0).await;
        } else if let Some(Ok(report)) = sender.running.join_next().await {
            sender.finished(report);
        }
        sender.collect_finished();
    }
}

impl Sender {
    fn next_due(&self, world: &World) -> Option<Timestamp> {
        let name = &self.member.name;
        monitor::live(world).contains(name).then(|| outbox::next_due(world, name))?
    }

    fn collect_finished(&mut self) {
        while let Some(ended) = self.running.try_join_next() {
            ended.into_iter().for_each(|report| self.finished(report));
        }
    }

    fn finished(&mut self, report: Report) {
        self.running_ids.remove(&report.id);
        self.unreported.push(report);
    }

    async fn exchange(&mut self, wanted: usize) {
        let has_reports = !self.unreported.is_empty();
        let outcome = self.try_exchange(wanted).await;
        self.in_doubt = outcome.is_err();
        match outcome {
            // Another member was quicker, or this one's World or clock is off.
            Ok(0) if !has_reports => sleep(RETRY_PAUSE).await,
            Ok(_) => {}
            Err(error) => {
                tracing::debug!(%error, "the outbox waits for the leader");
                sleep(RETRY_PAUSE).await;
            }
        }
    }

    /// Returns how many deliveries were claimed.
    async fn try_exchange(&mut self, wanted: usize) -> Result<usize, WriteError> {
        let only_holding = self.in_doubt.then(|| self.running_ids.iter().cloned().collect());
        let exchange = Exchange { reports: self.unreported.clone(), only_holding, wanted };
        let claimed = self.member.cluster.call_leader(&exchange).await?;
        self.unreported.clear();
        if claimed.is_empty() {
            return Ok(0);
        }
        // This World has the deliveries, and shows a claim that was lost while the reply travelled.
        let world = self.member.cluster.read().await?;
        let runner = Arc::new(self.member.runner(&world));
        for delivery in claimed.iter().filter_map(|key| world.get::<Delivery>(key)) {
            let is_mine = delivery.claimed_by.as_ref() == Some(&runner.name);
            if is_mine && self.running_ids.insert(delivery.id.clone()) {
                let (member, world) = (Arc::clone(&self.member), Arc::clone(&world));
                let sending = send(member, world, Arc::clone(&runner), Arc::clone(delivery));
                self.running.spawn_on(sending, &self.member.commands);
            }
        }
        Ok(claimed.len())
    }
}

async fn send(
    member: Arc<Member>,
    world: Arc<World>,
    runner: Arc<Runner>,
    delivery: Arc<Delivery>,
) -> Report {
    let (key, id) = (delivery.key.clone(), delivery.id.clone());
    let task = move |context| Task::delivery(&world, &delivery, &runner, context);
    let exit = execute(&member.cluster, task).await.exit;
    let (source, user) = (&key.source, key.user.as_str());
    let outcome = if exit.status == 0 {
        member.metrics.deliveries_sent.inc();
        tracing::info!(%source, user, %id, "sent");
        Ok(())
    } else {
        member.metrics.deliveries_failed.inc();
        let error = exit.describe();
        tracing::warn!(%source, user, %id, error, "a command failed");
        Err(error.into())
    };
    Report { key, id, outcome }
}
