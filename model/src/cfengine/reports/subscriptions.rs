//! Subscribed queries. Each time that a schedule turns true, a mail enters the outbox.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::calendar::Calendar;
use super::{Deadline, MAX_RUN_SECONDS, Query};
use crate::cfengine::refusal::{check_id, check_text};
use crate::cfengine::{ClassExpression, Refusal, Sight, audit};
use crate::monitor::outbox::{self, Lane, Work};
use crate::monitor::{Subject, set_deadline};
use crate::{Record, Str, Timestamp, Txn, World, period};

pub const MAX_SUBSCRIPTIONS_PER_USER: usize = 64;
pub const MAX_SUBSCRIPTIONS: usize = 4096;
pub const MAX_RECIPIENTS: usize = 20;
/// One attempt waits for its turn, runs the query and talks to the mail server.
pub const ATTEMPT_SECONDS: f64 = 3.0 * MAX_RUN_SECONDS as f64;
pub const RETRY_SECONDS: f64 = 3.0 * 86_400.0;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct SubscriptionKey {
    pub owner: Str,
    pub id: Str,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Subscription {
    pub key: SubscriptionKey,
    /// Mail addresses, with commas between them.
    pub to: Str,
    pub query: Query,
    /// A class expression.
    pub schedule: Str,
    pub title: Str,
    pub description: Str,
    pub formats: Vec<Format>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    Csv,
    Pdf,
}

impl Record for Subscription {
    type Key = SubscriptionKey;

    fn key(&self) -> SubscriptionKey {
        self.key.clone()
    }
}

impl SubscriptionKey {
    fn lane(&self) -> Lane {
        Lane::Named(format!("report/{}/{}", self.owner, self.id).into())
    }

    fn subject(&self) -> Subject {
        Subject::Report(Deadline::Schedule(self.clone()))
    }

    fn audit(&self, txn: &mut Txn, action: &str) {
        audit(txn, action, format_args!("user/{}/subscription/query/{}", self.owner, self.id));
    }

    fn missing(&self) -> Refusal {
        Refusal::Missing { kind: "subscription", id: self.id.clone() }
    }
}

impl Subscription {
    pub fn recipients(&self) -> impl Iterator<Item = &str> {
        self.to.split(',').map(str::trim)
    }

    /// Why its mail is still in the outbox, if an attempt has failed.
    pub fn failure<'w>(&self, world: &'w World) -> Option<&'w Str> {
        outbox::in_lane(world, &self.key.lane()).find_map(|it| Some(&it.failure.as_ref()?.error))
    }

    fn check(&self) -> Result<ClassExpression, Refusal> {
        check_id("subscription", &self.key.id)?;
        self.query.check()?;
        check_text("title", &self.title)?;
        check_text("description", &self.description)?;
        if self.recipients().count() > MAX_RECIPIENTS || !self.recipients().all(is_address) {
            return Err(Refusal::Invalid(format!(
                "'to' must be 1 to {MAX_RECIPIENTS} addresses such as name@example.org, with \
                 commas between them."
            )));
        }
        if !matches!(
            &self.formats[..],
            [_] | [Format::Csv, Format::Pdf] | [Format::Pdf, Format::Csv]
        ) {
            return Err(Refusal::Invalid("'outputTypes' must hold 'csv', 'pdf' or both.".into()));
        }
        let schedule = ClassExpression::parse(&self.schedule);
        schedule.map_err(|cause| Refusal::Invalid(format!("In 'schedule', {cause}.")))
    }
}

/// A bare address, with nothing that has a meaning of its own in a header or to a mail server.
fn is_address(text: &str) -> bool {
    let is_dotted = |part: &str, marks: &str| {
        let is_plain = |letter: char| letter.is_ascii_alphanumeric() || marks.contains(letter);
        part.split('.').all(|word| !word.is_empty() && word.chars().all(is_plain))
    };
    text.split_once('@').is_some_and(|(name, domain)| {
        name.len() <= 64 && text.len() <= 254 && is_dotted(name, "+-_='") && is_dotted(domain, "-")
    })
}

/// Makes or replaces a subscription. A new schedule that is true already counts as turning true.
pub fn store(txn: &mut Txn, sight: &Sight, subscription: Subscription) -> Result<(), Refusal> {
    let key = subscription.key.clone();
    let count = list(txn, sight, &key.owner)?.len();
    let expression = subscription.check()?;
    let old = txn.get::<Subscription>(&key).cloned();
    let is_full = count >= MAX_SUBSCRIPTIONS_PER_USER
        || txn.table::<Subscription>().len() >= MAX_SUBSCRIPTIONS;
    if old.is_none() && is_full {
        return Err(Refusal::Invalid(format!(
            "The limit of {MAX_SUBSCRIPTIONS_PER_USER} subscriptions for a user, or of \
             {MAX_SUBSCRIPTIONS} in all, is reached."
        )));
    }
    key.audit(txn, if old.is_some() { "modify" } else { "create" });
    if old.is_none_or(|old| old.schedule != subscription.schedule) {
        let (calendar, now) =
            (Calendar { expression: &expression, zone: period::time_zone() }, txn.now());
        if calendar.holds(now) {
            queue(txn, &key);
        }
        set_deadline(txn, key.subject(), Some(calendar.next_look(now)));
    }
    txn.put(subscription);
    Ok(())
}

pub fn list(world: &World, sight: &Sight, owner: &Str) -> Result<Vec<Arc<Subscription>>, Refusal> {
    sight.require_self_or_admin(owner)?;
    let own = all_of(world, owner);
    // What a user of the directory leaves behind must stay within an administrator's reach.
    if own.is_empty() && Sight::of_user(world, owner).is_none() {
        return Err(Refusal::Missing { kind: "user", id: owner.clone() });
    }
    Ok(own)
}

pub fn find(
    world: &World,
    sight: &Sight,
    key: &SubscriptionKey,
) -> Result<Arc<Subscription>, Refusal> {
    sight.require_self_or_admin(&key.owner)?;
    world.get::<Subscription>(key).cloned().ok_or_else(|| key.missing())
}

/// A mail that has not left yet goes too.
pub fn delete(txn: &mut Txn, sight: &Sight, key: &SubscriptionKey) -> Result<(), Refusal> {
    find(txn, sight, key)?;
    key.audit(txn, "delete");
    remove(txn, key);
    Ok(())
}

/// `minute` may be long past, after an outage: the schedule is then followed up to the present.
pub(super) fn wake(txn: &mut Txn, key: &SubscriptionKey, minute: Timestamp) {
    let schedule = txn.get::<Subscription>(key).map(|it| ClassExpression::parse(&it.schedule));
    let Some(Ok(expression)) = schedule else { return };
    let calendar = Calendar { expression: &expression, zone: period::time_zone() };
    if calendar.turns_true(minute) {
        queue(txn, key);
    }
    set_deadline(txn, key.subject(), Some(calendar.next_look(minute)));
}

/// The query runs when its mail is sent, so a second one behind one that waits would say the same.
fn queue(txn: &mut Txn, key: &SubscriptionKey) {
    let lane = key.lane();
    if outbox::in_lane(txn, &lane).all(|delivery| delivery.claimed_by.is_some()) {
        outbox::queue(txn, lane, Work::Report(key.clone()));
    }
}

pub(super) fn remove_all_of(txn: &mut Txn, user: &Str) {
    all_of(txn, user).iter().for_each(|subscription| remove(txn, &subscription.key));
}

fn remove(txn: &mut Txn, key: &SubscriptionKey) {
    txn.delete::<Subscription>(key);
    set_deadline(txn, key.subject(), None);
    outbox::clear(txn, &key.lane());
}

fn all_of(world: &World, owner: &Str) -> Vec<Arc<Subscription>> {
    let first = SubscriptionKey { owner: owner.clone(), id: Str::new() };
    let rest = world.table::<Subscription>().range(first..);
    rest.take_while(|it| it.key.owner == *owner).cloned().collect()
}
