//! Which handlers an event goes to. Each becomes a [`Job`] in the outbox.
//!
//! The built-in filters are applied here, so an event that they stop costs no further write. The
//! member that claims a job applies the others, and then the mutator.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::events::{Event, Metrics};
use super::{Handler, HandlerType, Key, Mutator, Pipeline, Ref};
use crate::exec::time_limit;
use crate::monitor::outbox::{self, Lane, Work};
use crate::{Str, Txn, World, history};

/// One event goes to no more handlers than this.
pub const MAX_JOBS_PER_EVENT: usize = 100;
/// Each job holds the whole event, so a large one goes to no more than fill this.
const MAX_BYTES_PER_EVENT: usize = 64 << 20;
/// For how long after its event a handler that fails is tried again.
pub const RETRY_SECONDS: f64 = 600.0;
/// How many sets may lie one inside another.
const MAX_SET_DEPTH: usize = 3;
const SOCKET_TIMEOUT: Duration = Duration::from_secs(60);
/// What an attempt gets for its assets, secrets and filters.
const PREPARATION: Duration = Duration::from_secs(600);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Job {
    pub event: Arc<Event>,
    /// None of them is built in.
    pub filters: Vec<Str>,
    /// Empty for the event as JSON.
    pub mutator: Str,
    /// It is no set.
    pub handler: Str,
}

impl Job {
    /// The key of a resource in the event's namespace.
    pub fn key_of(&self, name: &Str) -> Key {
        Key::new(&self.event.metadata.namespace, name)
    }

    /// How long one attempt may take in all.
    pub fn time_limit(&self, world: &World) -> Duration {
        let handler = world.get::<Handler>(&self.key_of(&self.handler)).map(|it| it.time_limit());
        let mutator = world.get::<Mutator>(&self.key_of(&self.mutator)).map(|it| it.time_limit());
        PREPARATION + handler.unwrap_or_default() + mutator.unwrap_or_default()
    }
}

impl Handler {
    pub fn time_limit(&self) -> Duration {
        let is_default = self.timeout == 0 && self.kind != HandlerType::Pipe;
        if is_default { SOCKET_TIMEOUT } else { time_limit(self.timeout.into()) }
    }
}

impl Mutator {
    pub fn time_limit(&self) -> Duration {
        time_limit(self.timeout.into())
    }
}

/// Whether anything that an event names exists. If not, it need not be put together.
pub(super) fn has_any(
    world: &World,
    namespace: &Str,
    pipelines: &[Ref],
    handlers: &[Str],
    metrics: Option<&Metrics>,
) -> bool {
    let mut handlers = handlers.iter().chain(metrics.iter().flat_map(|it| &it.handlers));
    !pipelines.is_empty()
        || handlers.any(|name| world.get::<Handler>(&Key::new(namespace, name)).is_some())
}

/// Queues an event for its handlers. What it names but does not exist is skipped.
pub(super) fn dispatch(txn: &mut Txn, event: Event) {
    let (event, world) = (Arc::new(event), txn.world());
    let key = event.key();
    let mut jobs = Vec::new();
    let mut add = |filters: &mut dyn Iterator<Item = &Str>, mutator: &Str, handler: &Handler| {
        if let Some(filters) = beyond_built_ins(&event, filters) {
            let (mutator, handler) = (mutator.clone(), handler.metadata.name.clone());
            jobs.push(Job { event: Arc::clone(&event), filters, mutator, handler });
        }
    };
    let mut seen = BTreeSet::new();
    let named = event.pipelines.iter().filter(|it| seen.insert(&it.name));
    let pipelines =
        named.filter_map(|it| world.get::<Pipeline>(&Key::new(&key.namespace, &it.name)));
    for workflow in pipelines.flat_map(|pipeline| &pipeline.workflows) {
        let mutator = workflow.mutator.as_ref().map(|it| it.name.clone()).unwrap_or_default();
        for handler in expand(world, &key.namespace, vec![&workflow.handler.name]) {
            add(&mut workflow.filters.iter().map(|it| &it.name), &mutator, handler);
        }
    }
    let of_check = event.check.iter().flat_map(|check| &check.config.handlers);
    let of_metrics = event.metrics.iter().flat_map(|metrics| &metrics.handlers);
    for handler in expand(world, &key.namespace, of_check.chain(of_metrics).collect()) {
        add(&mut handler.filters.iter(), &handler.mutator, handler);
    }

    let before = txn.bytes();
    for (count, job) in jobs.into_iter().enumerate() {
        if count == MAX_JOBS_PER_EVENT || txn.bytes() - before >= MAX_BYTES_PER_EVENT {
            let limit = format!("{MAX_JOBS_PER_EVENT} handlers or {MAX_BYTES_PER_EVENT} bytes");
            let subject = format!("the handlers of {key} past the limit of {limit}");
            return history::record_request(txn, "abandon", &subject);
        }
        let lane = Lane::Named(arcstr::format!("handler '{}' for {key}", job.handler));
        outbox::queue(txn, lane, Work::Handler(job));
    }
}

/// The handlers that these names lead to through sets, each once, by name.
fn expand<'a>(world: &'a World, namespace: &Str, mut names: Vec<&'a Str>) -> Vec<&'a Handler> {
    let mut found: BTreeMap<&Str, &Handler> = BTreeMap::new();
    for _ in 0..=MAX_SET_DEPTH {
        for name in std::mem::take(&mut names) {
            if let Some(handler) = world.get::<Handler>(&Key::new(namespace, name))
                && found.insert(name, handler).is_none()
                && handler.kind == HandlerType::Set
            {
                names.extend(&handler.handlers);
            }
        }
    }
    found.into_values().filter(|handler| handler.kind != HandlerType::Set).collect()
}

/// The filters that are left to apply, unless a built-in one stops the event.
fn beyond_built_ins(event: &Event, filters: &mut dyn Iterator<Item = &Str>) -> Option<Vec<Str>> {
    let mut left = Vec::new();
    for name in filters {
        let passes = match name.as_str() {
            "is_incident" => event.is_incident() || event.is_resolution(),
            "not_silenced" => !event.is_silenced(),
            "has_metrics" => event.metrics.is_some(),
            _ => {
                left.push(name.clone());
                true
            }
        };
        if !passes {
            return None;
        }
    }
    Some(left)
}
