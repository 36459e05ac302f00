//! When a check is due, and which agents it goes to.
//!
//! Every member works out the same ticks, and serves the agents that are connected through it.
//! That needs no commit. A round that must happen just once does: a round-robin turn and an ad hoc
//! execution are records, which the members act on as they appear.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Request, registry};
use crate::exec::schedule;
use crate::sensu::{CheckConfig, Cron, Entity, Key, Refusal, events, inventory};
use crate::{ObjectKey, ObjectType, Record, Str, Timestamp, Txn, World, zones};

/// A committed round is dropped after this long, by when every member has seen it.
const KEEP_SECONDS: f64 = 60.0;
/// The most committed rounds beside which another ad hoc one is taken.
const MAX_RECENT_ROUNDS: usize = 10_000;
/// The most agents of one subscription among which one turn's proxy requests are dealt.
const MAX_AGENTS_PER_TURN: usize = 256;

/// One run of a check on all the agents that it concerns.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Round {
    pub issued: Timestamp,
    pub check: Key,
    pub audience: Audience,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Audience {
    /// Every agent with one of these subscriptions.
    Subscribers(Vec<Str>),
    /// For each subscription, the agent whose turn it is. Those after it take proxy requests.
    Turns(Vec<Vec<Str>>),
}

impl Record for Round {
    type Key = (Timestamp, Key);

    fn key(&self) -> Self::Key {
        (self.issued, self.check.clone())
    }
}

/// The check's first tick after `after`, whether or not it is published or subdued then.
pub fn next_tick(check: &CheckConfig, after: Timestamp) -> Option<Timestamp> {
    if !check.cron.is_empty() {
        return Cron::parse(&check.cron).ok()?.next_after(after);
    }
    let key = ObjectKey::new(ObjectType::Service, &check.metadata.name);
    Some(schedule::next_slot(&key, check.interval.max(1).into(), after))
}

fn period_seconds(check: &CheckConfig, at: Timestamp) -> f64 {
    let first = next_tick(check, at);
    let ticks = first.zip(first.and_then(|first| next_tick(check, first)));
    ticks.map_or(1.0, |(first, second)| second.seconds_since(first))
}

/// Has a check run once, published or not. With no `subscriptions`, the check's own count.
pub fn request_execution(
    txn: &mut Txn,
    check: &CheckConfig,
    subscriptions: Vec<Str>,
) -> Result<(), Refusal> {
    forget_old(txn);
    if txn.table::<Round>().len() >= MAX_RECENT_ROUNDS {
        let limit = format!("the limit of {MAX_RECENT_ROUNDS} executions a minute is reached");
        return Err(Refusal::Conflict(limit));
    }
    let wanted = if subscriptions.is_empty() { check.subscriptions.clone() } else { subscriptions };
    let audience = Audience::Subscribers(wanted);
    let mut round = Round { issued: txn.now(), check: check.metadata.key(), audience };
    while txn.get::<Round>(&round.key()).is_some() {
        round.issued.0 += 1;
    }
    txn.put(round);
    Ok(())
}

/// Settles whose turn a round-robin check is at `tick`, unless a former leader has.
pub fn take_turn(txn: &mut Txn, key: &Key, tick: Timestamp) {
    let Some(check) = txn.get::<CheckConfig>(key).cloned() else { return };
    let is_stale = txn.now().seconds_since(tick) >= KEEP_SECONDS;
    if is_stale || txn.get::<Round>(&(tick, key.clone())).is_some() {
        return;
    }
    let turn = (tick.seconds() / period_seconds(&check, tick)) as usize;
    let wanted = if check.proxy_requests.is_some() { MAX_AGENTS_PER_TURN } else { 1 };
    let ring = |subscription: &Str| {
        let agents = registry::available(txn, &key.namespace).filter(|agent| {
            registry::subscriber(txn, agent, std::slice::from_ref(subscription)).is_some()
                && !events::is_silent(txn, agent)
        });
        let mut names: Vec<Str> = agents.map(|agent| agent.name.clone()).collect();
        let first = turn.checked_rem(names.len())?;
        names.rotate_left(first);
        names.truncate(wanted);
        Some(names)
    };
    let rings: Vec<_> = check.subscriptions.iter().filter_map(ring).collect();
    if !rings.is_empty() {
        forget_old(txn);
        txn.put(Round { issued: tick, check: key.clone(), audience: Audience::Turns(rings) });
    }
}

fn forget_old(txn: &mut Txn) {
    let limit = (txn.now().plus_seconds(-KEEP_SECONDS), Key::default());
    for key in txn.table::<Round>().range(..limit).map(|it| it.key()).collect::<Vec<_>>() {
        txn.delete::<Round>(&key);
    }
}

impl Round {
    /// Those of its agents that are connected through `member`, by name.
    pub fn agents_at(&self, world: &World, member: &Str) -> BTreeMap<Str, Arc<Entity>> {
        let is_ours = |key: &&Key| zones::route(world, key.name.clone()).any(|it| it == *member);
        let agents = registry::available(world, &self.check.namespace).filter(is_ours);
        let entities = agents.filter_map(|key| match &self.audience {
            Audience::Subscribers(wanted) => registry::subscriber(world, key, wanted),
            Audience::Turns(rings) if rings.iter().any(|ring| ring.contains(&key.name)) => {
                inventory::entity(world, key)
            }
            Audience::Turns(_) => None,
        });
        entities.map(|entity| (entity.metadata.name.clone(), entity)).collect()
    }

    /// What `agents` are to run. `proxies` are the entities that the check's `proxy_requests`
    /// select, in order of name.
    pub fn requests<'a>(
        &'a self,
        check: &'a Arc<CheckConfig>,
        agents: &'a BTreeMap<Str, Arc<Entity>>,
        proxies: Option<Vec<Arc<Entity>>>,
    ) -> impl Iterator<Item = Request> + 'a {
        let subjects = proxies.map_or(vec![None], |all| all.into_iter().map(Some).collect());
        let splay = check.proxy_requests.as_ref().filter(|requests| requests.splay);
        let span = splay.map_or(0.0, |requests| {
            period_seconds(check, self.issued) * f64::from(requests.splay_coverage) / 100.0
        });
        let spacing = span / subjects.len().max(1) as f64;
        subjects.into_iter().enumerate().flat_map(move |(index, proxy)| {
            let names: BTreeSet<&Str> = match &self.audience {
                Audience::Subscribers(_) => agents.keys().collect(),
                Audience::Turns(rings) => {
                    rings.iter().filter_map(|it| it.get(index.checked_rem(it.len())?)).collect()
                }
            };
            names.into_iter().filter_map(move |name| {
                Some(Request {
                    check: Arc::clone(check),
                    agent: Arc::clone(agents.get(name)?),
                    proxy: proxy.clone(),
                    issued: self.issued,
                    delay_seconds: spacing * index as f64,
                })
            })
        })
    }
}
