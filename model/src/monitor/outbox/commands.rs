//! Notification and event commands in the outbox.
//!
//! The deliveries of one notification to one user form a lane, as do the event commands of one
//! host or service. A notification stays until it is sent, or its Notification or user is deleted.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Delivery, DeliveryKey, Lane, Work, in_lane, lane_is_full, record};
use crate::history::Fate;
use crate::monitor::CheckState;
use crate::monitor::notification::{Kind, Message};
use crate::{ObjectKey, ObjectType, Record, Str, Timestamp, Txn, World};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Command {
    /// Of a NotificationCommand, or of an EventCommand if there is no `page`.
    pub name: Str,
    /// The host or service as it was at the cause.
    pub state: Arc<CheckState>,
    pub page: Option<Page>,
}

impl Command {
    pub fn key(&self) -> ObjectKey {
        let kind = if self.page.is_some() {
            ObjectType::NotificationCommand
        } else {
            ObjectType::EventCommand
        };
        ObjectKey::new(kind, self.name.clone())
    }
}

/// What a notification says.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Page {
    pub message: Message,
    /// Counts the notifications about one problem, from one.
    pub number: u32,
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

impl Delivery {
    /// If this is a command: that, the object that it comes from, and the user whom it is for.
    pub fn command(&self) -> Option<(&Command, &ObjectKey, &Str)> {
        match (&self.work, &self.key.lane) {
            (Work::Command(command), Lane::Command { source, user }) => {
                Some((command, source, user))
            }
            _ => None,
        }
    }

    pub fn page(&self) -> Option<&Page> {
        self.command()?.0.page.as_ref()
    }

    /// Giving a Notification a command that works must also rescue what is waiting.
    pub(super) fn take_present_command(&mut self, world: &World) {
        if let (Work::Command(command), Lane::Command { source, .. }) =
            (&mut self.work, &self.key.lane)
            && command.page.is_some()
            && let Some(name) = world.object(source).and_then(|it| it.text("command"))
        {
            command.name = name;
        }
    }
}

fn lane_of(source: &ObjectKey, user: &Str) -> Lane {
    Lane::Command { source: source.clone(), user: user.clone() }
}

pub(crate) fn queue_command(txn: &mut Txn, source: &ObjectKey, user: &Str, command: Command) {
    super::queue(txn, lane_of(source, user), Work::Command(command));
}

pub(crate) fn is_full(world: &World, source: &ObjectKey, user: &Str) -> bool {
    lane_is_full(world, &lane_of(source, user))
}

/// Whether the last thing queued for `user` is a Problem that keeps failing. A reminder behind it
/// would only say the same.
pub(crate) fn is_stuck_on_problem(world: &World, source: &ObjectKey, user: &Str) -> bool {
    let lane = lane_of(source, user);
    let last = in_lane(world, &lane).next_back().and_then(|delivery| delivery.page());
    last.is_some_and(|page| page.message.kind == Kind::Problem)
        && in_lane(world, &lane).any(|delivery| delivery.failure.is_some())
}

/// Gives up the deliveries of an object that is gone.
pub(crate) fn drop_all_of(txn: &mut Txn, source: &ObjectKey) {
    let first = DeliveryKey { lane: lane_of(source, &Str::new()), place: 0 };
    let is_own = |it: &&Arc<Delivery>| it.command().is_some_and(|(_, own, _)| own == source);
    let all = txn.table::<Delivery>().range(first..).take_while(is_own);
    for delivery in all.cloned().collect::<Vec<_>>() {
        if delivery.queued != txn.now() {
            let reason = format!("{source} was deleted").into();
            record(txn, &delivery, Fate::Abandoned { reason });
        }
        txn.delete::<Delivery>(&delivery.key);
    }
}
