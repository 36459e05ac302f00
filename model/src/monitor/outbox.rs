//! The outbox: commands that are due, until a member reports that they ran.
//!
//! A member claims a delivery, runs it, and finishes it. A claim that is never finished lapses,
//! and the delivery runs again under the same id. The deliveries of one notification to one user
//! form a lane and go in order, as do the event commands of one host or service. A notification
//! that is in the outbox stays there until it is sent, or its Notification or user is deleted.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::notification::{Kind, Message};
use super::{Area, CheckState, index, live};
use crate::exec::time_limit;
use crate::history::{self, Fate};
use crate::{ObjectKey, ObjectType, Record, Str, Timestamp, Txn, World, zones};

/// A full lane takes no further notification, and drops its oldest event command for a new one.
pub const MAX_LANE_LENGTH: usize = 1000;
/// The wait after a failure doubles from one second up to the first of these. For a delivery that
/// has been failing for hours it grows on, up to the second.
pub const MAX_BACKOFF_SECONDS: (f64, f64) = (60.0, 900.0);
/// A claim lasts for the command's time-out and this much more.
pub const CLAIM_MARGIN_SECONDS: f64 = 30.0;
/// After this many failures a delivery may be at fault itself, so the next in its lane gets a turn.
const FAILURES_BEFORE_OVERTAKING: u32 = 5;
/// How long the member on which a delivery failed leaves the retry to the others.
const RETRY_ELSEWHERE_SECONDS: f64 = 2.0;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct DeliveryKey {
    /// The Notification, or the host or service whose event command this is.
    pub source: ObjectKey,
    /// Empty for an event command.
    pub user: Str,
    pub place: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Delivery {
    pub key: DeliveryKey,
    /// The same at every attempt, so that a receiver can drop a repeat.
    pub id: Str,
    /// The name of a NotificationCommand, or of an EventCommand if there is no `page`.
    pub command: Str,
    /// The host or service as it was at the cause.
    pub state: Arc<CheckState>,
    pub page: Option<Page>,
    pub queued: Timestamp,
    /// When it can be claimed, or claimed again. Absent while it waits behind another.
    pub due: Option<Timestamp>,
    pub claimed_by: Option<Str>,
    pub failure: Option<Failure>,
}

/// What a notification says.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Page {
    pub message: Message,
    /// Counts the notifications about one problem, from one.
    pub number: u32,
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
    Other,
}

impl Delivery {
    fn urgency(&self) -> Urgency {
        let is_new_page = self.page.is_some() && self.failure.is_none();
        if is_new_page { Urgency::NewPage } else { Urgency::Other }
    }

    pub fn command_key(&self) -> ObjectKey {
        let kind = if self.page.is_some() {
            ObjectType::NotificationCommand
        } else {
            ObjectType::EventCommand
        };
        ObjectKey::new(kind, self.command.clone())
    }

    fn due_for(&self, world: &World, member: &str) -> Option<Timestamp> {
        // A command for a node below the members goes through the member that reaches that node.
        let node = world.object(&self.key.source).and_then(|it| zones::executor(world, it));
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

/// When a user was last sent anything.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Paged {
    pub user: Str,
    pub at: Timestamp,
}

impl Record for Paged {
    type Key = Str;

    fn key(&self) -> Str {
        self.user.clone()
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
    let start = (urgency, Timestamp(i64::MIN), DeliveryKey { source, user: Str::new(), place: 0 });
    let rest = Area::indexes(world).due_deliveries.range(start..);
    rest.take_while(move |entry| entry.0 == urgency).map(|entry| (entry.1, &entry.2))
}

/// The earliest time at which `member` can claim something.
pub fn next_due(world: &World, member: &str) -> Option<Timestamp> {
    let mut earliest: Option<Timestamp> = None;
    for urgency in [Urgency::NewPage, Urgency::Other] {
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
pub fn claim(txn: &mut Txn, member: &Str, limit: usize) -> Vec<Arc<Delivery>> {
    let (now, world) = (txn.now(), txn.world());
    let due = |urgency| in_line(world, urgency).take_while(move |(at, _)| *at <= now);
    let chosen: Vec<Delivery> = due(Urgency::NewPage)
        .chain(due(Urgency::Other))
        .filter_map(|(_, key)| txn.get::<Delivery>(key))
        .filter(|delivery| delivery.due_for(txn, member).is_some_and(|at| at <= now))
        .take(limit)
        .map(|delivery| Delivery::clone(delivery))
        .collect();
    let take = |mut delivery: Delivery| {
        // Giving a Notification a command that works must also rescue what is waiting.
        let source = txn.object(&delivery.key.source).filter(|_| delivery.page.is_some());
        if let Some(command) = source.and_then(|notification| notification.text("command")) {
            delivery.command = command;
        }
        let limit = txn.object(&delivery.command_key()).map(|it| time_limit(it.number("timeout")));
        let seconds = limit.unwrap_or_default().as_secs_f64() + CLAIM_MARGIN_SECONDS;
        let due = Some(now.plus_seconds(seconds));
        txn.put(Delivery { due, claimed_by: Some(member.clone()), ..delivery })
    };
    chosen.into_iter().map(take).collect()
}

/// Records how a command ended. Reporting it twice changes nothing.
///
/// A success counts whoever has the claim by now. A notification that failed is tried again; an
/// event command is not, since it may have done part of its work.
pub fn finish(txn: &mut Txn, key: &DeliveryKey, id: &str, member: &Str, outcome: Result<(), Str>) {
    let Some(delivery) = txn.get::<Delivery>(key).filter(|it| it.id == id).cloned() else { return };
    let member = member.clone();
    let Err(error) = outcome else {
        if txn.find(ObjectType::User, &key.user).is_some() {
            txn.put(Paged { user: key.user.clone(), at: txn.now() });
        }
        return close(txn, &delivery, Fate::Sent { member });
    };
    if delivery.claimed_by.as_ref() != Some(&member) {
        return;
    }
    let (now, error) = (txn.now(), history::excerpt(&error));
    let (count, since) =
        delivery.failure.as_ref().map_or((1, now), |it| (it.count.saturating_add(1), it.since));
    let user_is_gone = txn.find(ObjectType::User, &key.user).is_none();
    if delivery.page.is_none() || user_is_gone {
        return close(txn, &delivery, Fate::Abandoned { reason: error });
    }
    if count == 1 {
        let fate = Fate::Failed { member: member.clone(), error: error.clone() };
        history::record_delivery(txn, &delivery, fate);
    }
    let is_first = lane(txn, key).next().is_some_and(|first| first.key == *key);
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

pub(super) fn queue(
    txn: &mut Txn,
    source: &ObjectKey,
    user: Str,
    command: Str,
    state: &Arc<CheckState>,
    page: Option<Page>,
) {
    let mut key = DeliveryKey { source: source.clone(), user, place: 0 };
    key.place = lane(txn, &key).next_back().map_or(0, |last| last.key.place + 1);
    let (id, queued, state) = (txn.new_uuid(), txn.now(), Arc::clone(state));
    let due = (key.place == 0).then_some(queued);
    let new =
        Delivery { key, id, command, state, page, queued, due, claimed_by: None, failure: None };
    if is_full(txn, source, &new.key.user) {
        let reason = format!("{MAX_LANE_LENGTH} deliveries were waiting, which is the limit");
        let fate = Fate::Abandoned { reason: reason.into() };
        if new.page.is_some() {
            return history::record_delivery(txn, &new, fate);
        }
        let oldest = lane(txn, &new.key).find(|delivery| delivery.due.is_none()).cloned();
        if let Some(oldest) = oldest {
            history::record_delivery(txn, &oldest, fate);
            txn.delete::<Delivery>(&oldest.key);
        }
    }
    txn.put(new);
}

pub(super) fn is_full(world: &World, source: &ObjectKey, user: &Str) -> bool {
    let key = DeliveryKey { source: source.clone(), user: user.clone(), place: 0 };
    // Counting is only needed once the places have come this far.
    lane(world, &key).next_back().is_some_and(|last| last.key.place + 1 >= MAX_LANE_LENGTH as u64)
        && lane(world, &key).count() >= MAX_LANE_LENGTH
}

/// Whether the last thing queued for `user` is a Problem that keeps failing. A reminder behind it
/// would only say the same.
pub(super) fn is_stuck_on_problem(world: &World, source: &ObjectKey, user: &Str) -> bool {
    let key = DeliveryKey { source: source.clone(), user: user.clone(), place: 0 };
    let last = lane(world, &key).next_back().and_then(|delivery| delivery.page.as_ref());
    last.is_some_and(|page| page.message.kind == Kind::Problem)
        && lane(world, &key).any(|delivery| delivery.failure.is_some())
}

/// Gives up the deliveries of an object that is gone.
pub(super) fn drop_all_of(txn: &mut Txn, source: &ObjectKey) {
    let first = DeliveryKey { source: source.clone(), user: Str::new(), place: 0 };
    let all = txn.table::<Delivery>().range(first..).take_while(|it| it.key.source == *source);
    for delivery in all.cloned().collect::<Vec<_>>() {
        if delivery.queued != txn.now() {
            let reason = format!("{source} was deleted").into();
            history::record_delivery(txn, &delivery, Fate::Abandoned { reason });
        }
        txn.delete::<Delivery>(&delivery.key);
    }
}

fn lane<'a>(
    world: &'a World,
    key: &DeliveryKey,
) -> impl DoubleEndedIterator<Item = &'a Arc<Delivery>> + use<'a> {
    let at = |place| DeliveryKey { place, ..key.clone() };
    world.table::<Delivery>().range(at(0)..=at(u64::MAX))
}

fn close(txn: &mut Txn, delivery: &Delivery, fate: Fate) {
    history::record_delivery(txn, delivery, fate);
    txn.delete::<Delivery>(&delivery.key);
    pass_turn(txn, &delivery.key);
}

fn pass_turn(txn: &mut Txn, from: &DeliveryKey) {
    let next = lane(txn, from).find(|delivery| delivery.key.place > from.place);
    if let Some(next) = next.filter(|next| next.due.is_none()) {
        txn.put(Delivery { due: Some(txn.now()), ..Delivery::clone(next) });
    }
}
