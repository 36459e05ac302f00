//! A member gives the agents that are connected through it their part of a round.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use quorate_model::sensu::agent::{self, Command, Done, Order, Ran, Request, Round};
use quorate_model::sensu::events::Event;
use quorate_model::sensu::{CheckConfig, Entity, Hook, Key, inventory, to_json};
use quorate_model::{Str, World, zones};
use serde_json::Value;
use tokio::task::{JoinSet, spawn_blocking};
use tokio::time::sleep;

use super::assets;
use crate::workers::agenda::Tick;
use crate::workers::pipeline::script;
use crate::workers::spool::Item;
use crate::workers::{Member, execute, now, write};

/// The most runs that one member waits for, counting those that wait for their place in a splay.
const MAX_RUNS_UNDER_WAY: usize = 20_000;

/// The values of a check's secrets, or why it cannot have them.
type Secrets = Result<Vec<(String, String)>, String>;
/// A check, its agent, and the entity that it runs for. Both are empty while entities are selected.
type RunKey = (Key, Str, Str);

/// A run does not start while the one before it is under way.
#[derive(Default)]
pub struct UnderWay(Mutex<HashSet<RunKey>>);

struct Claim {
    member: Arc<Member>,
    key: RunKey,
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.member.under_way.0.lock().remove(&self.key);
    }
}

pub async fn tick(member: Arc<Member>, tick: Tick) {
    match tick {
        Tick::Round(round) => run_round(member, &round).await,
        Tick::Turn(check, at) if member.cluster.is_leader() => {
            let turn = write(&member.cluster, move |txn| agent::take_turn(txn, &check, at));
            if let Err(error) = turn.await {
                tracing::debug!(%error, "a round-robin check misses a tick");
            }
        }
        Tick::Turn(..) => {}
    }
}

async fn run_round(member: Arc<Member>, round: &Round) {
    let world = member.cluster.local();
    let Some(check) = world.get::<CheckConfig>(&round.check).cloned() else { return };
    let agents = round.agents_at(&world, &member.name);
    if agents.is_empty() || check.command.is_empty() {
        return;
    }
    let proxies = match &check.proxy_requests {
        Some(requests) => {
            // Selections that take longer than the interval would pile up, each on a thread.
            let key = (round.check.clone(), Str::new(), Str::new());
            if !member.under_way.0.lock().insert(key.clone()) {
                return;
            }
            let _selecting = Claim { member: Arc::clone(&member), key };
            Some(select(&world, &round.check.namespace, requests.entity_attributes.clone()).await)
        }
        None => None,
    };
    let mut claimed = Vec::new();
    for request in round.requests(&check, &agents, proxies) {
        let names = [&*request.agent, request.subject()].map(|it| it.metadata.name.clone());
        let [agent, subject] = names;
        let (key, mut under_way) =
            ((round.check.clone(), agent, subject), member.under_way.0.lock());
        if under_way.len() >= MAX_RUNS_UNDER_WAY {
            let limit = MAX_RUNS_UNDER_WAY;
            tracing::warn!(check = %round.check, limit, "too many Sensu checks are under way");
            break;
        }
        if under_way.insert(key.clone()) {
            claimed.push((Claim { member: Arc::clone(&member), key }, request));
        }
    }
    if claimed.is_empty() {
        return;
    }
    let secrets =
        Arc::new(member.secrets.resolve(&world, &round.check.namespace, &check.secrets).await);
    // A long splay or a hanging check must not keep an old World in memory.
    drop(world);
    let runs = claimed.into_iter().map(|(claim, request)| run(claim, request, secrets.clone()));
    let mut runs: JoinSet<()> = runs.collect();
    while runs.join_next().await.is_some() {}
}

/// The entities of a namespace for which all `attributes` hold.
async fn select(world: &Arc<World>, namespace: &Str, attributes: Vec<Str>) -> Vec<Arc<Entity>> {
    let (world, namespace) = (Arc::clone(world), namespace.clone());
    let selected = spawn_blocking(move || {
        let first = Key::first_in(&namespace);
        let all = inventory::entities(&world, &first);
        let all: Vec<_> = all.take_while(|it| it.metadata.namespace == namespace).collect();
        let values: Vec<Value> = all.iter().map(|entity| to_json(&**entity)).collect();
        let verdicts = script::select(&attributes, "entity", &values);
        all.into_iter().zip(verdicts).filter_map(|(it, holds)| holds.then_some(it)).collect()
    });
    selected.await.unwrap_or_default()
}

async fn run(claim: Claim, request: Request, secrets: Arc<Secrets>) {
    let member = &claim.member;
    sleep(Duration::try_from_secs_f64(request.delay_seconds).unwrap_or_default()).await;
    let started = now();
    let (mut event, bad_token) = request.event(started);
    let order = match bad_token {
        Some(error) => Err(error.to_string()),
        None => prepare(&member.cluster.local(), &request, event.clone(), &secrets).await,
    };
    let hooks = order.iter().flat_map(|order| &order.hooks);
    let hooks: Vec<Hook> = hooks.map(|(_, hook, _)| hook.clone()).collect();
    let agent = &request.agent.metadata.name;
    // During a splay, its name may have gone to a node with another ticket.
    if zones::namespace_of(&member.cluster.local(), agent) != Some(&claim.key.0.namespace) {
        return;
    }
    let done = match order {
        Err(reason) => Done { check: Ran::failure(reason), hooks: Vec::new() },
        Ok(order) => match execute::order_check(&member.cluster, agent, order).await {
            Ok(done) => done,
            // It is for the agent's keepalive and the check's TTL to tell of an agent that is gone.
            Err(reason) => {
                tracing::debug!(check = %claim.key.0, %agent, reason, "a check has no result");
                return;
            }
        },
    };
    done.complete(&mut event, &hooks);
    member.metrics.checks.inc();
    member.spool.push(&Item::Event(Box::new(event), started));
}

async fn prepare(
    world: &World,
    request: &Request,
    event: Event,
    secrets: &Secrets,
) -> Result<Order, String> {
    let (check, values) = (&request.check, agent::token_values(request.subject()));
    let namespace = &check.metadata.namespace;
    let command = Command::new(&check.command, &check.env_vars, check.timeout, &values);
    let mut command = command.map_err(|error| error.to_string())?;
    command.invocation.env.extend(secrets.clone()?);
    command.reads_event = check.stdin;
    // A build must suit the machine that runs it, which for a proxy is not the subject.
    let machine = agent::token_values(&request.agent);
    command.assets = assets::choose(world, namespace, &check.runtime_assets, &machine).await?;

    let mut hooks = Vec::new();
    for (triggers, hook) in request.hooks(world) {
        let builds = assets::choose(world, namespace, &hook.runtime_assets, &machine).await;
        let command = Command::new(&hook.command, &[], hook.timeout, &values);
        let command = command.map_err(|error| error.to_string()).and_then(|command| {
            Ok(Command { reads_event: hook.stdin, assets: builds?, ..command })
        });
        hooks.push((triggers, hook, command));
    }
    Ok(Order { event, command, hooks })
}
