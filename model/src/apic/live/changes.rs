//! What has changed from one World to a later one.
//!
//! Stored objects and log records come from the history, so each commit is reported by itself.
//! Hosts and services are compared between the two Worlds, by way of each state that the history
//! has for them. The Worlds tell how many entries there must be, so no clock can hide one.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::checks::{METRIC, Passed};
use super::health::{self, HEALTH};
use super::hosts::{self, Monitored};
use super::journal::Logged;
use super::records::{self, Stamp};
use crate::apic::sessions::{SessionKey, Subscription};
use crate::apic::{Classes, Mo, Target};
use crate::history::Entry;
use crate::monitor::{Annotation, CheckState};
use crate::sensu::events::{EventKey, EventState, KEEPALIVE};
use crate::sensu::{DEFAULT_NAMESPACE, Entity, Silenced};
use crate::{Object, ObjectKey, Str, Timestamp, World};

/// The most changes between two Worlds that are reported.
const MAX_CHANGES: usize = 500_000;

/// Which of the dearer kinds of change any subscription could report.
#[derive(Clone, Copy, Default)]
pub struct Interest {
    hosts: bool,
    records: bool,
}

impl Interest {
    /// `None` if there is no subscription at all.
    pub fn of(world: &World) -> Option<Self> {
        let (classes, mut interest) = (Classes::of(world), None);
        for subscription in world.table::<Subscription>().iter() {
            let (wanted, scope) = match &subscription.watch.target {
                Target::Mo(dn) => (None, dn.rns().next()),
                Target::Class { class, scope } => (classes.find(class), scope.rns().next()),
                Target::Tag(_) | Target::Alias(_) => (None, Some("uni")),
            };
            let takes = |name: &str| {
                wanted.zip(classes.get(name)).is_some_and(|(wanted, own)| own.is_a(&wanted.name))
            };
            let Self { hosts, records } = interest.get_or_insert_default();
            *hosts |= matches!(scope, None | Some("mon"))
                && (wanted.is_none() || hosts::CLASSES.into_iter().any(takes));
            *records |= records::CLASSES.iter().any(|(name, _)| takes(name));
        }
        interest
    }
}

pub(super) struct Change {
    /// The revision, and the place in it.
    pub position: (u64, u32),
    /// By the leader's clock. It is `NEVER` for what only a comparison has found.
    pub at: Timestamp,
    pub old: Option<Mo>,
    pub new: Option<Mo>,
}

pub struct Changes {
    pub(super) before: Arc<World>,
    pub(super) after: Arc<World>,
    interest: Interest,
    /// How many entries of the history are still to be added.
    lacking: u64,
    /// The states that hosts and services have been in.
    states: BTreeMap<Names, Vec<Passed>>,
    pub(super) list: Vec<Change>,
}

/// A namespace, a host and perhaps a service.
type Names = (Str, Str, Option<Str>);

impl Changes {
    pub fn new(before: Arc<World>, after: Arc<World>, interest: Interest) -> Result<Self, String> {
        let lacking = after.history_entries_since(&before).ok_or("a snapshot was installed")?;
        Ok(Self { before, after, interest, lacking, states: BTreeMap::new(), list: Vec::new() })
    }

    pub fn lacks_entries(&self) -> bool {
        self.lacking > 0
    }

    /// [`Changes::add`] needs the entries of these, in any order.
    pub fn revisions(&self) -> RangeInclusive<u64> {
        self.before.revision() + 1..=self.after.revision()
    }

    pub fn add(&mut self, stamp: Stamp, entry: &Entry) -> Result<(), String> {
        self.lacking = self.lacking.saturating_sub(1);
        match entry {
            Entry::Apic(Logged::Edit(edited)) => {
                self.push(stamp, edited.old.clone(), edited.new.clone())?;
            }
            Entry::Apic(Logged::Health { dn, old, new }) => {
                let score =
                    |score| health::scored(Mo::new(HEALTH, dn.child("health")), score, score);
                self.push(stamp, Some(score(*old)), Some(score(*new)))?;
            }
            Entry::StateChange { key, previous, status, output } if self.interest.hosts => {
                let (previous, status, output) = (*previous, *status, output.clone());
                if let Some(names) = names_of(key) {
                    let passed = Passed { stamp, previous, status, output };
                    self.states.entry(names).or_default().push(passed);
                }
            }
            _ => {}
        }
        if self.interest.records {
            for (class, _) in records::CLASSES {
                self.push(stamp, None, records::of(&self.after, class, stamp, entry))?;
            }
        }
        Ok(())
    }

    pub fn finish(mut self, now: Timestamp) -> Result<Self, String> {
        if self.lacks_entries() {
            return Err(format!("{} entries of the history were not found", self.lacking));
        }
        let mut touched = if self.interest.hosts { self.touched() } else { BTreeSet::new() };
        touched.extend(self.states.keys().cloned());
        for names in touched {
            self.compare(&names, now)?;
        }
        self.list.sort_by_key(|change| change.position);
        Ok(self)
    }

    /// Adds what has become of one host or service.
    fn compare(&mut self, names: &Names, now: Timestamp) -> Result<(), String> {
        let (before, after) = (Arc::clone(&self.before), Arc::clone(&self.after));
        let last = objects_of(&after, names, None, now);
        let mut states = self.states.remove(names).unwrap_or_default();
        states.sort_by_key(|passed| (passed.stamp.revision, passed.stamp.ordinal));
        // The later World shows the last state itself, unless the object is gone.
        let is_gone = last.is_empty();
        if !is_gone {
            states.pop();
        }
        let world = if is_gone { &before } else { &after };
        let between = states.iter().map(|it| (it.stamp, objects_of(world, names, Some(it), now)));
        let end = Stamp { at: Timestamp::NEVER, revision: after.revision(), ordinal: u32::MAX };
        let mut shown = objects_of(&before, names, None, now);
        for (stamp, next) in between.chain([(end, last)]) {
            for (dn, new) in &next {
                self.push(stamp, shown.remove(dn), Some(new.clone()))?;
            }
            for old in std::mem::replace(&mut shown, next).into_values() {
                self.push(stamp, Some(old), None)?;
            }
        }
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    pub fn may_concern(&self, session: &SessionKey) -> bool {
        Subscription::of_session(&self.after, session).next().is_some()
    }

    fn push(&mut self, stamp: Stamp, old: Option<Mo>, new: Option<Mo>) -> Result<(), String> {
        if self.list.len() == MAX_CHANGES {
            return Err(format!("more than {MAX_CHANGES} objects changed at once"));
        }
        if old != new {
            let position = (stamp.revision, stamp.ordinal);
            self.list.push(Change { position, at: stamp.at, old, new });
        }
        Ok(())
    }

    /// The hosts and services that may look different.
    fn touched(&self) -> BTreeSet<Names> {
        let (before, after) = (&*self.before, &*self.after);
        let mut keys: Vec<ObjectKey> = Vec::new();
        // A downtime or a comment stands for what it is about.
        let subject = |object: &Object| match &object.parent {
            Some(parent) if object.is_annotation() => parent.key(),
            _ => object.key.clone(),
        };
        for (old, new) in before.table::<Object>().changes(after.table()) {
            keys.extend(new.or(old).map(|object| subject(object)));
        }
        for (old, new) in before.table::<Annotation>().changes(after.table()) {
            keys.extend(new.or(old).and_then(|it| after.object(&it.key)).map(|it| subject(it)));
        }
        let looks = |state: &Arc<CheckState>| {
            let output = state.result.as_ref().map(|result| result.output.clone());
            (state.status(), state.acknowledgement, output)
        };
        for (old, new) in before.table::<CheckState>().changes(after.table()) {
            keys.extend(new.filter(|_| old.map(looks) != new.map(looks)).map(|it| it.key.clone()));
        }
        keys.iter().filter_map(names_of).chain(touched_by_sensu(before, after)).collect()
    }
}

fn names_of(key: &ObjectKey) -> Option<Names> {
    let (host, service) = hosts::names_of(key)?;
    Some((DEFAULT_NAMESPACE, host.into(), service.map(Str::from)))
}

fn touched_by_sensu(before: &World, after: &World) -> Vec<Names> {
    let mut touched = Vec::new();
    for (old, new) in before.table::<Entity>().changes(after.table()) {
        let key = new.or(old).map(|entity| entity.metadata.key());
        touched.extend(key.map(|key| (key.namespace, key.name, None)));
    }
    let looks = |state: &Arc<EventState>| (state.report.status, state.report.output.clone());
    for (old, new) in before.table::<EventState>().changes(after.table()) {
        if let Some(state) = new.or(old).filter(|_| old.map(looks) != new.map(looks)) {
            let EventKey { namespace, entity, check } = state.key.clone();
            touched.extend((check == KEEPALIVE).then(|| (namespace.clone(), entity.clone(), None)));
            touched.push((namespace, entity, Some(check)));
        }
    }
    // A silence may cover any problem in its namespace.
    let silences = before.table::<Silenced>().changes(after.table());
    let namespaces: BTreeSet<&Str> =
        silences.filter_map(|(old, new)| Some(&new.or(old)?.metadata.namespace)).collect();
    for host in namespaces.into_iter().flat_map(|name| crate::hosts::in_namespace(after, name)) {
        let failing = host.services().into_iter().filter(|check| check.is_problem);
        let checks = failing.map(|it| Some(it.name)).chain(host.check().is_problem.then_some(None));
        touched.extend(checks.map(|check| (host.namespace.clone(), host.name.clone(), check)));
    }
    touched
}

fn objects_of(
    world: &World,
    (namespace, host, service): &Names,
    passed: Option<&Passed>,
    now: Timestamp,
) -> BTreeMap<Str, Mo> {
    let Some(host) = crate::hosts::find(world, namespace, host) else { return BTreeMap::new() };
    let monitored = match service {
        Some(name) => host.service(name).map(|check| Monitored::service(world, &host, check)),
        None => Some(Monitored::host(world, &host)),
    };
    let monitored = monitored.map(|it| it.set_back_to(passed));
    let objects = monitored.into_iter().flat_map(|it| it.objects(&|class| class != METRIC, now));
    objects.map(|mo| (mo.dn.text().clone(), mo)).collect()
}
