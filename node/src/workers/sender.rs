//! Runs the work of the outbox: notification and event commands, and all else that it holds.
//!
//! Work runs only under a claim that a quorum has confirmed, and its delivery leaves the
//! outbox only when the leader has recorded the outcome.

use std::collections::HashMap;
use std::sync::Arc;

use quorate_model::exec::{Runner, Task};
use quorate_model::monitor::outbox::{self, Delivery, DeliveryKey, Pool, Work};
use quorate_model::{Str, Timestamp, World, monitor};
use quorate_raft::{Call, Cluster, WriteError};
use serde::{Deserialize, Serialize};
use tokio::task::JoinSet;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use super::execute::execute;
use super::{Member, RETRY_PAUSE, nap, now, pipeline, write};

/// The most deliveries of one pool that one member runs at once.
const MAX_CONCURRENT_DELIVERIES: usize = 64;
const POOLS: [Pool; 2] = [Pool::Commands, Pool::Others];

/// How many more deliveries of each of [`POOLS`] a member can take.
type Room = [usize; POOLS.len()];

/// Reports outcomes and claims more, in one transaction. The reply is what was claimed.
#[derive(Serialize, Deserialize)]
struct Exchange {
    reports: Vec<Report>,
    /// If present, the ids of all that the caller is sending: its other claims are void.
    only_holding: Option<Vec<Str>>,
    wanted: Room,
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
            if !monitor::live(txn).contains(&member) {
                return Vec::new();
            }
            let wanted = POOLS.into_iter().zip(exchange.wanted);
            let claimed = wanted.flat_map(|(pool, limit)| outbox::claim(txn, &member, pool, limit));
            claimed.map(|delivery| delivery.key.clone()).collect()
        })
        .await
    });
}

struct Sender {
    member: Arc<Member>,
    running: JoinSet<Report>,
    running_ids: HashMap<Str, Pool>,
    unreported: Vec<Report>,
    /// The leader may count claims as this member's that it knows nothing of.
    in_doubt: bool,
}

pub async fn run(member: Arc<Member>, stopping: CancellationToken) {
    let mut worlds = member.cluster.watch_world();
    let mut sender = Sender {
        member,
        running: JoinSet::new(),
        running_ids: HashMap::new(),
        unreported: Vec::new(),
        in_doubt: true,
    };
    while !stopping.is_cancelled() {
        sender.collect_finished();
        let room = sender.room();
        let due = sender.next_due(&worlds.borrow_and_update(), room);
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
            sender.exchange(Room::default()).await;
        } else if let Some(Ok(report)) = sender.running.join_next().await {
            sender.finished(report);
        }
        sender.collect_finished();
    }
}

impl Sender {
    fn room(&self) -> Room {
        let running = |pool| self.running_ids.values().filter(|own| **own == pool).count();
        POOLS.map(|pool| MAX_CONCURRENT_DELIVERIES.saturating_sub(running(pool)))
    }

    fn next_due(&self, world: &World, room: Room) -> Option<Timestamp> {
        let name = &self.member.name;
        let open = POOLS.into_iter().zip(room).filter(|(_, room)| *room > 0);
        let due = open.filter_map(|(pool, _)| outbox::next_due(world, name, pool));
        monitor::live(world).contains(name).then(|| due.min())?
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

    async fn exchange(&mut self, wanted: Room) {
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
    async fn try_exchange(&mut self, wanted: Room) -> Result<usize, WriteError> {
        let only_holding = self.in_doubt.then(|| self.running_ids.keys().cloned().collect());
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
            let pool = delivery.key.lane.pool();
            if is_mine && self.running_ids.insert(delivery.id.clone(), pool).is_none() {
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
    let outcome = match &delivery.work {
        Work::Report(report) => super::reports::mail(&member, world, report, &id).await,
        Work::Command(_) => run_command(&member, world, runner, Arc::clone(&delivery)).await,
        Work::Handler(job) => pipeline::handle(&member, &world, &delivery, job).await,
    };
    let lane = &key.lane;
    match &outcome {
        Ok(()) if lane.pool() == Pool::Commands => {
            member.metrics.deliveries_sent.inc();
            tracing::info!(%lane, %id, "sent");
        }
        Ok(()) => tracing::debug!(%lane, %id, "done"),
        Err(error) => {
            member.metrics.deliveries_failed.inc();
            tracing::warn!(%lane, %id, error = error.as_str(), "a delivery failed");
        }
    }
    Report { key, id, outcome: outcome.map_err(Str::from) }
}

async fn run_command(
    member: &Member,
    world: Arc<World>,
    runner: Arc<Runner>,
    delivery: Arc<Delivery>,
) -> Result<(), String> {
    let task = move |context| Task::delivery(&world, &delivery, &runner, context);
    let exit = execute(&member.cluster, task).await.exit;
    if exit.status == 0 { Ok(()) } else { Err(exit.describe()) }
}
