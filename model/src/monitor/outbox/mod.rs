//! The outbox: work that is due, until a member reports that it is done.
//!
//! A member claims a delivery, runs it, and finishes it. A claim that is never finished lapses,
//! and the delivery runs again under the same id. The deliveries of one [`Lane`] go in order.

mod commands;
mod work;

use std::sync::Arc;

pub use commands::{Command, Page};
pub(crate) use commands::{Paged, drop_all_of, is_full, is_stuck_on_problem, queue_command};
use serde::{Deserialize, Serialize};
pub use work::{Lane, Pool, Work};

use super::{Area, index, live};
use crate::history::{self, Fate};
use crate::{ObjectKey, ObjectType, Record, Str, Timestamp, Txn, World, zones};

/// A full lane takes no further notification. For other work it drops the oldest that waits.
pub const MAX_LANE_LENGTH: usize = 1000;
/// In an outbox this full, each lane of other work than commands counts as full.
pub const MAX_BACKLOG: usize = 50_000;
/// The wait after a failure doubles from one second up to the first of these. For a delivery that
/// has been failing for hours it grows on, up to the second.
pub const MAX_BACKOFF_SECONDS: (f64, f64) = (60.0, 900.0);
/// A claim lasts for the work's time-out and this much more.
pub const CLAIM_MARGIN_SECONDS: f64 = 30.0;
/// After this many failures a delivery may be at fault itself, so the next in its lane gets a turn.
const FAILURES_BEFORE_OVERTAKING: u32 = 5;
/// How long the member on which a delivery failed leaves the retry to the others.
const RETRY_ELSEWHERE_SECONDS: f64 = 2.0;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct DeliveryKey {
    pub lane: Lane,
    pub place: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Delivery {
    pub key: DeliveryKey,
    /// The same at every attempt, so that a receiver can drop a repeat.
    pub id: Str,
    pub work: Work,
    pub queued: Timestamp,
    /// When it can be claimed, or claimed again. Absent while it waits behind another.
    pub due: Option<Timestamp>,
    pub claimed_by: Option<Str>,
    pub failure: Option<Failure>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Failure {
    pub count: u32,
    pub since: Timestamp,
    /// Where and why it failed last.
    pub member: Str,
    pub error: Str,
}

/// Which deliveries get the senders first. A backlog of event commands, or of retries on a channel
/// that is down, must not delay a new page.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Urgency {
    NewPage,
    OtherCommand,
    OtherWork,
}

impl Urgency {
    fn all_of(pool: Pool) -> &'static [Self] {
        match pool {
            Pool::Commands => &[Self::NewPage, Self::OtherCommand],
            Pool::Others => &[Self::OtherWork],
        }
    }
}

impl Delivery {
    fn urgency(&self) -> Urgency {
        match self.key.lane.pool() {
            Pool::Commands if self.page().is_some() && self.failure.is_none() => Urgency::NewPage,
            Pool::Commands => Urgency::OtherCommand,
            Pool::Others => Urgency::OtherWork,
        }
    }

    fn due_for(&self, world: &World, member: &str) -> Option<Timestamp> {
        // A command for a node below the members goes through the member that reaches that node.
        let source = self.command().and_then(|(_, source, _)| world.object(source));
        let node = source.and_then(|it| zones::executor(world, it));
        let endpoint = node.and_then(|node| zones::route(world, node).last());
        if let Some(endpoint) = endpoint.filter(|endpoint| live(world).contains(endpoint)) {
            return self.due.filter(|_| endpoint == member);
        }
        let failed_here = self.failure.as_ref().is_some_and(|failure| failure.member == member);
        let yields = failed_here && live(world).iter().any(|other| other != member);
        Some(self.due?.plus_seconds(if yields { RETRY_ELSEWHERE_SECONDS } else { 0.0 }))
    }
}

impl Record for Delivery {
    type Key = DeliveryKey;

    fn key(&self) -> DeliveryKey {
        self.key.clone()
    }

    fn reindex(world: &mut World, old: Option<&Self>, new: Option<&Self>) {
        let entry = |it: &Self| Some((it.urgency(), it.due?, it.key.clone()));
        let due = &mut Area::indexes_mut(world).due_deliveries;
        index::replace(due, old.and_then(entry), new.and_then(entry));
    }
}

/// The outbox in figures, for status and metrics.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Summary {
    pub pending: usize,
    pub failing: usize,
    pub oldest: Option<Timestamp>,
    /// That of the delivery which began to fail last.
    pub last_error: Option<Failure>,
}

pub fn summary(world: &World) -> Summary {
    let all = world.table::<Delivery>();
    Summary {
        pending: all.len(),
        failing: all.iter().filter(|delivery| delivery.failure.is_some()).count(),
        oldest: all.iter().map(|delivery| delivery.queued).min(),
        last_error: all
            .iter()
            .filter_map(|it| it.failure.as_ref())
            .max_by_key(|it| it.since)
            .cloned(),
    }
}

/// The deliveries of one urgency that wait behind no other, earliest first.
fn in_line(world: &World, urgency: Urgency) -> impl Iterator<Item = (Timestamp, &DeliveryKey)> {
    let source = ObjectKey::new(ObjectType::Host, Str::new());
    let lane = Lane::Command { source, user: Str::new() };
    let start = (urgency, Timestamp(i64::MIN), DeliveryKey { lane, place: 0 });
    let rest = Area::indexes(world).due_deliveries.range(start..);
    rest.take_while(move |entry| entry.0 == urgency).map(|entry| (entry.1, &entry.2))
}

/// The earliest time at which `member` can claim something.
pub fn next_due(world: &World, member: &str, pool: Pool) -> Option<Timestamp> {
    let mut earliest: Option<Timestamp> = None;
    for &urgency in Urgency::all_of(pool) {
        for (at, key) in in_line(world, urgency) {
            if earliest.is_some_and(|earliest| earliest <= at) {
                break;
            }
            let due = world.get::<Delivery>(key).and_then(|it| it.due_for(world, member));
            earliest = earliest.into_iter().chain(due).min();
        }
    }
    earliest
}

/// Gives `member` up to `limit` deliveries to run.
pub fn claim(txn: &mut Txn, member: &Str, pool: Pool, limit: usize) -> Vec<Arc<Delivery>> {
    let (now, world) = (txn.now(), txn.world());
    let due = |urgency: &Urgency| in_line(world, *urgency).take_while(move |(at, _)| *at <= now);
    let chosen: Vec<Delivery> = Urgency::all_of(pool)
        .iter()
        .flat_map(due)
        .filter_map(|(_, key)| txn.get::<Delivery>(key))
        .filter(|delivery| delivery.due_for(txn, member).is_some_and(|at| at <= now))
        .take(limit)
        .map(|delivery| Delivery::clone(delivery))
        .collect();
    let take = |mut delivery: Delivery| {
        delivery.take_present_command(txn);
        let seconds = delivery.work.terms(txn).attempt_seconds + CLAIM_MARGIN_SECONDS;
        let due = Some(now.plus_seconds(seconds));
        txn.put(Delivery { due, claimed_by: Some(member.clone()), ..delivery })
    };
    chosen.into_iter().map(take).collect()
}

/// Records how an attempt ended. Reporting it twice changes nothing.
///
/// A success counts whoever has the claim by now. What failed is tried again, if its kind allows.
pub fn finish(txn: &mut Txn, key: &DeliveryKey, id: &str, member: &Str, outcome: Result<(), Str>) {
    let Some(delivery) = txn.get::<Delivery>(key).filter(|it| it.id == id).cloned() else { return };
    let member = member.clone();
    let user = delivery.command().map(|(_, _, user)| user);
    let user_is_gone = user.is_some_and(|user| txn.find(ObjectType::User, user).is_none());
    let Err(error) = outcome else {
        if let Some(user) = user.filter(|_| !user_is_gone) {
            txn.put(Paged { user: user.clone(), at: txn.now() });
        }
        return close(txn, &delivery, Fate::Sent { member });
    };
    if delivery.claimed_by.as_ref() != Some(&member) {
        return;
    }
    let (now, error) = (txn.now(), history::excerpt(&error));
    let (count, since) =
        delivery.failure.as_ref().map_or((1, now), |it| (it.count.saturating_add(1), it.since));
    let waited = now.seconds_since(delivery.queued).max(0.0);
    if user_is_gone || waited >= delivery.work.terms(txn).retry_seconds {
        return close(txn, &delivery, Fate::Abandoned { reason: error });
    }
    if count == 1 {
        let fate = Fate::Failed { member: member.clone(), error: error.clone() };
        record(txn, &delivery, fate);
    }
    let is_first = in_lane(txn, &key.lane).next().is_some_and(|first| first.key == *key);
    let (at_first, at_last) = MAX_BACKOFF_SECONDS;
    let longest = (now.seconds_since(since) / 60.0).clamp(at_first, at_last);
    let backoff = f64::from(count - 1).exp2().min(longest);
    txn.put(Delivery {
        due: is_first.then(|| now.plus_seconds(backoff)),
        claimed_by: None,
        failure: Some(Failure { count, since, member, error }),
        ..Delivery::clone(&delivery)
    });
    if count >= FAILURES_BEFORE_OVERTAKING {
        pass_turn(txn, key);
    }
}

/// Frees what `member` has claimed, but for the ids that it is still `sending`.
pub fn release(txn: &mut Txn, member: &Str, sending: &[Str]) {
    let claimed = txn
        .table::<Delivery>()
        .iter()
        .filter(|it| it.claimed_by.as_ref() == Some(member) && !sending.contains(&it.id));
    for delivery in claimed.map(|delivery| Delivery::clone(delivery)).collect::<Vec<_>>() {
        txn.put(Delivery { due: Some(txn.now()), claimed_by: None, ..delivery });
    }
}

/// Adds work to the end of a lane.
pub fn queue(txn: &mut Txn, lane: Lane, work: Work) {
    let place = in_lane(txn, &lane).next_back().map_or(0, |last| last.key.place + 1);
    let (key, id, queued) = (DeliveryKey { lane, place }, txn.new_uuid(), txn.now());
    let due = (place == 0).then_some(queued);
    let new = Delivery { key, id, work, queued, due, claimed_by: None, failure: None };
    let is_jammed =
        new.key.lane.pool() == Pool::Others && txn.table::<Delivery>().len() >= MAX_BACKLOG;
    if is_jammed || lane_is_full(txn, &new.key.lane) {
        let limit = if is_jammed { MAX_BACKLOG } else { MAX_LANE_LENGTH };
        let reason = format!("{limit} deliveries were waiting, which is the limit");
        let fate = Fate::Abandoned { reason: reason.into() };
        if new.page().is_some() {
            return record(txn, &new, fate);
        }
        let oldest = in_lane(txn, &new.key.lane).find(|delivery| delivery.due.is_none()).cloned();
        if let Some(oldest) = oldest {
            record(txn, &oldest, fate);
            txn.delete::<Delivery>(&oldest.key);
        }
    }
    txn.put(new);
}

/// Gives up all that a lane holds, and records nothing of it.
pub fn clear(txn: &mut Txn, lane: &Lane) {
    for key in in_lane(txn, lane).map(|it| it.key.clone()).collect::<Vec<_>>() {
        txn.delete::<Delivery>(&key);
    }
}

/// The deliveries of one lane, oldest first.
pub fn in_lane<'a>(
    world: &'a World,
    lane: &Lane,
) -> impl DoubleEndedIterator<Item = &'a Arc<Delivery>> + use<'a> {
    let at = |place| DeliveryKey { lane: lane.clone(), place };
    world.table::<Delivery>().range(at(0)..=at(u64::MAX))
}

fn lane_is_full(world: &World, lane: &Lane) -> bool {
    let mut places = in_lane(world, lane).map(|delivery| delivery.key.place);
    let span = places.next().zip(places.next_back()).map_or(1, |(first, last)| last - first + 1);
    // Counting is only needed once the places lie this far apart.
    span >= MAX_LANE_LENGTH as u64 && in_lane(world, lane).count() >= MAX_LANE_LENGTH
}

/// Other work than commands can come with every event, so only its loss is worth keeping.
fn record(txn: &mut Txn, delivery: &Delivery, fate: Fate) {
    match (&delivery.key.lane, fate) {
        (Lane::Command { .. }, fate) => history::record_delivery(txn, delivery, fate),
        (Lane::Named(lane), Fate::Abandoned { reason }) => {
            history::record_request(txn, "abandon", &format!("{lane}: {reason}"));
        }
        (Lane::Named(_), _) => {}
    }
}

fn close(txn: &mut Txn, delivery: &Delivery, fate: Fate) {
    record(txn, delivery, fate);
    txn.delete::<Delivery>(&delivery.key);
    pass_turn(txn, &delivery.key);
}

fn pass_turn(txn: &mut Txn, from: &DeliveryKey) {
    let next = in_lane(txn, &from.lane).find(|delivery| delivery.key.place > from.place);
    if let Some(next) = next.filter(|next| next.due.is_none()) {
        txn.put(Delivery { due: Some(txn.now()), ..Delivery::clone(next) });
    }
}
