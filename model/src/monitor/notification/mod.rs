//! Who is told what, and when.
//!
//! Each Notification remembers the state that it last announced. Whenever something happens that
//! could matter, [`settle`] compares that with the present and queues the difference, unless
//! something holds it back. So nothing that is held back needs remembering or can be forgotten: a
//! problem that outlasts a downtime is sent when the downtime ends, and one that came and went is not.

mod filter;
mod owed;
mod round;

use std::collections::BTreeSet;
use std::sync::Arc;

pub use filter::Kind;
pub(super) use filter::lists_state;
use round::Round;
use serde::{Deserialize, Serialize};

use super::checkable::is_enabled;
use super::{CheckState, Checkable, State, index, timer};
use crate::{Object, ObjectKey, ObjectType, Record, Str, Timestamp, Txn};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Message {
    pub kind: Kind,
    pub author: Str,
    pub comment: Str,
}

impl From<Kind> for Message {
    fn from(kind: Kind) -> Self {
        Self { kind, author: Str::new(), comment: Str::new() }
    }
}

/// What one Notification has sent. One that has had nothing to say has no record.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Progress {
    pub name: Str,
    /// The problem that was last announced, until its recovery is.
    pub announced: Option<State>,
    pub announced_flapping: bool,
    /// Users who were told of a problem, and not yet of its end.
    pub notified: BTreeSet<Str>,
    /// Users who were outside their period, or whose lane was full, at the last Problem or Recovery.
    pub absent: BTreeSet<Str>,
    pub number: u32,
    pub last_notification: Timestamp,
    pub last_problem_notification: Timestamp,
    pub next_reminder: Timestamp,
    pub delayed_until: Timestamp,
    /// Whether a failed dependency holds a problem back.
    pub behind_dependency: bool,
}

impl Record for Progress {
    type Key = Str;

    fn key(&self) -> Str {
        self.name.clone()
    }
}

/// Why notifications are looked at.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Cause {
    HardChange,
    VolatileResult,
    Result,
    /// The notification's own deadline, which may be long past after an outage.
    Deadline(Timestamp),
    /// Anything else: the end of a downtime, a change of configuration.
    Circumstances,
}

/// Queues what the notifications of a host or service owe, and sets their deadlines.
pub(super) fn settle(txn: &mut Txn, owner: &Object, cause: Cause) {
    each_round(txn, owner, |round| round.settle(cause));
}

/// Sends news that is not about the state. It is not kept for later if it cannot go now.
pub(super) fn announce(txn: &mut Txn, owner: &Object, message: &Message) {
    if is_enabled(txn, owner, "enable_notifications") {
        each_round(txn, owner, |round| {
            if round.closed_until().is_none() {
                round.send(message, round::Audience::All);
            }
        });
    }
}

/// Sends a Custom notification. A forced one ignores switches, periods and filters.
pub fn send_custom(txn: &mut Txn, owner: &Object, author: &Str, comment: &Str, force: bool) {
    let message = Message { kind: Kind::Custom, author: author.clone(), comment: comment.clone() };
    if force {
        each_round(txn, owner, |round| round.send(&message, round::Audience::Forced));
    } else {
        announce(txn, owner, &message);
    }
}

/// Holds back Problem notifications until `until`, or until the state changes.
pub fn delay(txn: &mut Txn, owner: &Object, until: Timestamp) {
    each_round(txn, owner, |round| {
        round.progress.delayed_until = until;
        round.progress.next_reminder = until;
        round.settle(Cause::Circumstances);
    });
}

pub(super) fn wake(txn: &mut Txn, notification: &Object, deadline: Timestamp) {
    let Some(owner) = index::owner_of(txn, notification) else { return };
    // After an outage this deadline may come before that of a downtime which is now in effect.
    super::downtime::catch_up(txn, &owner);
    let state = state_of(txn, &owner);
    Round::run(txn, &owner, &state, notification, |round| round.settle(Cause::Deadline(deadline)));
}

/// A notification that is new or changed may owe something for a problem that exists already.
pub(super) fn stored(txn: &mut Txn, notification: &Object) {
    if txn.table::<CheckState>().is_empty() {
        return;
    }
    let state = notification.parent.as_ref().and_then(|owner| txn.get::<CheckState>(&owner.key()));
    let has_problem = state.is_some_and(|state| state.has_hard_problem());
    if has_problem || timer::of(txn, &notification.key).is_some() {
        timer::wake_soon(txn, &notification.key);
    }
}

/// Wakes all notifications that wait for a time or have a problem to tell of.
pub(super) fn review(txn: &mut Txn) {
    let waiting = timer::waiting(txn, ObjectType::Notification);
    let states = txn.table::<CheckState>().iter();
    let troubled = states.filter(|state| state.has_hard_problem() || state.flapping.active);
    let keys: Vec<ObjectKey> = waiting.chain(troubled.map(|state| &state.key)).cloned().collect();
    for key in keys {
        timer::wake_soon(txn, &key);
    }
}

fn each_round(txn: &mut Txn, owner: &Object, act: impl Fn(&mut Round)) {
    let notifications = index::attached(txn, &owner.key, ObjectType::Notification);
    if notifications.is_empty() {
        return;
    }
    let state = state_of(txn, owner);
    for notification in notifications {
        Round::run(txn, owner, &state, &notification, &act);
    }
}

fn state_of(txn: &Txn, owner: &Object) -> Arc<CheckState> {
    let stored = txn.get::<CheckState>(&owner.key).cloned();
    stored.unwrap_or_else(|| Arc::new(Checkable::new(txn, owner).state.into_owned()))
}
