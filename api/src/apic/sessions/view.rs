//! What one caller sees besides the stored tree: the derived objects, and the log records.

use std::collections::BTreeMap;
use std::ops::{ControlFlow, Range};
use std::sync::{Arc, OnceLock};

use quorate_model::access::Caller;
use quorate_model::apic::access::Rights;
use quorate_model::apic::live::{Derived, Member, Records, Stamp};
use quorate_model::apic::{Class, Dn, Error, Mo, Source};
use quorate_model::history::Entry;
use quorate_model::{Timestamp, World};
use quorate_raft::MemberStatus;
use quorate_storage::{Direction, HistoryPosition};

use crate::{Api, now};

pub(in crate::apic) struct View {
    api: Api,
    world: Arc<World>,
    rights: Rights,
    topology: OnceLock<BTreeMap<Dn, Mo>>,
    now: Timestamp,
}

impl View {
    pub(super) fn new(api: Api, world: Arc<World>, caller: &Caller) -> Self {
        Self {
            api,
            rights: Rights::of(&world, caller),
            world,
            topology: OnceLock::new(),
            now: now(),
        }
    }

    pub fn world(&self) -> &Arc<World> {
        &self.world
    }

    fn derive<T>(&self, ask: impl FnOnce(&Derived<'_>) -> T) -> T {
        let members = || self.api.cluster().status().members.into_iter().map(member).collect();
        ask(&Derived {
            world: &self.world,
            members: &members,
            topology: &self.topology,
            now: self.now,
        })
    }
}

impl Source for View {
    fn may_read(&self, _: &Class, mo: &Mo) -> bool {
        self.rights.may_read(mo)
    }

    fn get(&self, dn: &Dn) -> Option<Mo> {
        self.derive(|derived| derived.get(dn))
    }

    fn children(&self, dn: &Dn) -> Vec<Mo> {
        self.derive(|derived| derived.children(dn))
    }

    fn of_class(&self, class: &Class, scope: &Dn) -> Vec<Mo> {
        self.derive(|derived| derived.of_class(class, scope))
    }

    fn records(&self, class: &Class, scope: &Dn, span: Range<Timestamp>) -> Result<Vec<Mo>, Error> {
        let mut records = Records::new(&self.world, &self.rights, &class.name, scope);
        let mut outcome = Ok(());
        let range = HistoryPosition::start_of(span.start)..HistoryPosition::start_of(span.end);
        let history = &self.api.cluster().store().state;
        let scan = history.history(range, Direction::OldestFirst, |position, bytes| {
            let entry = Entry::decode(bytes).map_err(|cause| unreadable(&cause));
            outcome = entry.and_then(|entry| records.consider(stamp(position), &entry));
            if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        scan.map_err(|cause| unreadable(&cause))?;
        outcome.map(|()| records.found)
    }
}

pub(in crate::apic) fn stamp(HistoryPosition { at, revision, ordinal }: HistoryPosition) -> Stamp {
    Stamp { at, revision, ordinal }
}

fn unreadable(cause: &dyn std::error::Error) -> Error {
    tracing::error!(%cause, "cannot read the history");
    Error::new(500, 500, format!("Internal error: {cause}"))
}

fn member(status: MemberStatus) -> Member {
    let host = status.peer_address.rsplit_once(':').map_or("", |(host, _)| host);
    let process = status.process.unwrap_or_default();
    Member {
        name: status.name.into(),
        serial: status.id.into(),
        address: host.trim_matches(['[', ']']).into(),
        is_up: status.healthy,
        release: process.release,
        started: process.started,
    }
}
