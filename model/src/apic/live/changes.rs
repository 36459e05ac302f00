//! What has changed from one World to a later one.
//!
//! Stored objects and log records come from the history, so each commit is reported by itself.
//! Hosts and services are compared between the two Worlds.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::checks::METRIC;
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
    pub old: Option<Mo>,
    pub new: Option<Mo>,
}

pub struct Changes {
    pub(super) before: Arc<World>,
    pub(super) after: Arc<World>,
    interest: Interest,
    pub(super) list: Vec<Change>,
}

/// A namespace, a host and perhaps a service.
type Names = (Str, Str, Option<Str>);

impl Changes {
    pub fn new(before: Arc<World>, after: Arc<World>, interest: Interest) -> Self {
        Self { before, after, interest, list: Vec::new() }
    }

    /// [`Changes::add`] needs the entries of these, in any order.
    pub fn revisions(&self) -> RangeInclusive<u64> {
        self.before.revision() + 1..=self.after.revision()
    }

    pub fn add(&mut self, stamp: Stamp, entry: &Entry) -> Result<(), String> {
        let position = (stamp.revision, stamp.ordinal);
        match entry {
            Entry::Apic(Logged::Edit(edited)) => {
                self.push(position, edited.old.clone(), edited.new.clone())?;
            }
            Entry::Apic(Logged::Health { dn, old, new }) => {
                let score =
                    |score| health::scored(Mo::new(HEALTH, dn.child("health")), score, score);
                self.push(position, Some(score(*old)), Some(score(*new)))?;
            }
            _ => {}
        }
        if self.interest.records {
            for (class, _) in records::CLASSES {
                self.push(position, None, records::of(&self.after, class, stamp, entry))?;
            }
        }
        Ok(())
    }

    pub fn finish(mut self, now: Timestamp) -> Result<Self, String> {
        self.list.sort_by_key(|change| change.position);
        let touched = if self.interest.hosts { self.touched() } else { BTreeSet::new() };
        let position = (self.after.revision(), u32::MAX);
        for names in touched {
            let mut gone = objects_of(&self.before, &names, now);
            for (dn, new) in objects_of(&self.after, &names, now) {
                self.push(position, gone.remove(&dn), Some(new))?;
            }
            gone.into_values().try_for_each(|old| self.push(position, Some(old), None))?;
        }
        Ok(self)
    }

    pub fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    pub fn may_concern(&self, session: &SessionKey) -> bool {
        Subscription::of_session(&self.after, session).next().is_some()
    }

    fn push(
        &mut self,
        position: (u64, u32),
        old: Option<Mo>,
        new: Option<Mo>,
    ) -> Result<(), String> {
        if self.list.len() == MAX_CHANGES {
            return Err(format!("more than {MAX_CHANGES} objects changed at once"));
        }
        if old != new {
            self.list.push(Change { position, old, new });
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
        let names = keys.iter().filter_map(hosts::names_of);
        let names = names.map(|(host, own)| (DEFAULT_NAMESPACE, host.into(), own.map(Str::from)));
        names.chain(touched_by_sensu(before, after)).collect()
    }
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
    now: Timestamp,
) -> BTreeMap<Str, Mo> {
    let Some(host) = crate::hosts::find(world, namespace, host) else { return BTreeMap::new() };
    let monitored = match service {
        Some(name) => host.service(name).map(|check| Monitored::service(world, &host, check)),
        None => Some(Monitored::host(world, &host)),
    };
    let objects = monitored.into_iter().flat_map(|it| it.objects(&|class| class != METRIC, now));
    objects.map(|mo| (mo.dn.text().clone(), mo)).collect()
}
