//! One look at one Notification, and the choice of users for what it sends.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::filter::{takes_kind, takes_state};
use super::{Kind, Message, Progress};
use crate::event::{Event, Notified};
use crate::monitor::CheckState;
use crate::monitor::outbox::{self, Command, Page};
use crate::{Object, ObjectKey, ObjectType, Str, Timestamp, Txn, World, period};

/// How often a full lane of the outbox is looked at for room.
const FULL_LANE_SECONDS: f64 = 60.0;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Audience {
    All,
    /// All, but for those who have yet to get the last one.
    Reminded,
    /// Those who missed the last Problem or Recovery.
    Absent,
    /// All, whatever their filters and periods.
    Forced,
}

pub(super) struct Round<'a> {
    pub txn: &'a mut Txn,
    pub owner: &'a Object,
    pub state: &'a Arc<CheckState>,
    pub notification: &'a Object,
    pub progress: Progress,
}

impl Round<'_> {
    /// Runs `act`, and stores the progress if it made any.
    pub fn run(
        txn: &mut Txn,
        owner: &Object,
        state: &Arc<CheckState>,
        notification: &Object,
        act: impl FnOnce(&mut Round),
    ) {
        let name = notification.name().clone();
        let stored = txn.get::<Progress>(&name).cloned();
        let before = stored.unwrap_or_else(|| Arc::new(Progress { name, ..Progress::default() }));
        let mut round =
            Round { txn, owner, state, notification, progress: Progress::clone(&before) };
        act(&mut round);
        if round.progress != *before {
            round.txn.put(round.progress);
        }
    }

    /// When to look again, if the notification is outside its period.
    pub fn closed_until(&self) -> Option<Timestamp> {
        closed_until(self.txn, self.notification, self.txn.now())
    }

    /// When the first absent user may be back. That may be now.
    pub fn first_return(&self) -> Option<Timestamp> {
        let now = self.txn.now();
        let absent = self.progress.absent.iter();
        let users = absent.filter_map(|name| self.txn.find(ObjectType::User, name));
        users.map(|user| self.away_until(user).unwrap_or(now)).min()
    }

    /// When to look again, if `user` cannot be told of the state now.
    fn away_until(&self, user: &Object) -> Option<Timestamp> {
        let now = self.txn.now();
        let is_full = || outbox::is_full(self.txn, &self.notification.key, user.name());
        closed_until(self.txn, user, now)
            .or_else(|| is_full().then(|| now.plus_seconds(FULL_LANE_SECONDS)))
    }

    /// Whether the notification's own filters let `kind` through in the present state.
    pub fn takes(&self, kind: Kind) -> bool {
        takes_kind(self.notification, kind)
            && (kind != Kind::Problem || self.takes_state(self.notification))
    }

    pub fn send(&mut self, message: &Message, audience: Audience) {
        let (kind, now) = (message.kind, self.txn.now());
        let is_about_state = matches!(kind, Kind::Problem | Kind::Recovery);
        let mut users = self.users();
        if is_about_state {
            let absent = std::mem::take(&mut self.progress.absent);
            users.retain(|name, _| audience != Audience::Absent || absent.contains(name));
        }
        if audience != Audience::Forced {
            if !self.takes(kind) {
                return;
            }
            users.retain(|_, user| self.concerns(user, kind));
            users.retain(|name, user| {
                if !is_about_state {
                    return closed_until(self.txn, user, now).is_none();
                }
                let is_present = self.away_until(user).is_none();
                if !is_present {
                    self.progress.absent.insert(name.clone());
                }
                is_present
            });
        }
        if audience == Audience::Reminded {
            let key = &self.notification.key;
            users.retain(|name, _| !outbox::is_stuck_on_problem(self.txn, key, name));
        }
        if audience == Audience::Absent && users.is_empty() {
            return;
        }
        if is_about_state && audience != Audience::Absent {
            self.progress.number += 1;
        }
        self.progress.last_notification = now;
        if kind == Kind::Problem {
            self.progress.last_problem_notification = now;
            self.progress.notified.extend(users.keys().cloned());
        }
        self.queue(message, users.into_keys().collect());
    }

    fn queue(&mut self, message: &Message, users: Vec<Str>) {
        let command = self.notification.text("command").unwrap_or_default();
        for user in &users {
            let page = Some(Page { message: message.clone(), number: self.progress.number });
            let work = Command { name: command.clone(), state: Arc::clone(self.state), page };
            outbox::queue_command(self.txn, &self.notification.key, user, work);
        }
        self.txn.emit(Event::Notification(Box::new(Notified {
            at: self.txn.now(),
            key: self.owner.key.clone(),
            command,
            users,
            message: message.clone(),
            result: self.state.result.clone(),
        })));
    }

    /// Each user whom the notification names, or one of whose groups it names, once.
    fn users(&self) -> BTreeMap<Str, Arc<Object>> {
        let names = |attribute| -> Vec<Str> {
            let list = self.notification.list(attribute).unwrap_or_default();
            list.iter().filter_map(|name| name.as_str().cloned()).collect()
        };
        let named = names("users").into_iter().filter_map(|it| self.txn.find(ObjectType::User, it));
        let members = names("user_groups").into_iter().flat_map(|group| {
            let group = ObjectKey::new(ObjectType::UserGroup, group);
            self.txn.referrers_of_type(&group, ObjectType::User)
        });
        let enabled = named.chain(members).filter(|user| user.flag("enable_notifications"));
        enabled.map(|user| (user.name().clone(), Arc::clone(user))).collect()
    }

    fn concerns(&self, user: &Object, kind: Kind) -> bool {
        // Whoever could have heard of the problem and did not has no use for its sequel.
        let is_sequel = matches!(kind, Kind::Recovery | Kind::Acknowledgement);
        let follows =
            self.progress.notified.contains(user.name()) || !takes_kind(user, Kind::Problem);
        takes_kind(user, kind)
            && (kind == Kind::Recovery || self.takes_state(user))
            && (follows || !is_sequel)
    }

    fn takes_state(&self, object: &Object) -> bool {
        takes_state(object, self.owner.kind(), self.state.status().state)
    }
}

fn closed_until(world: &World, object: &Object, now: Timestamp) -> Option<Timestamp> {
    Some(period::next_inside(world, &object.text("period")?, now)).filter(|at| *at > now)
}
