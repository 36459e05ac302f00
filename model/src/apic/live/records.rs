//! Log records, made from entries of the shared history.

use super::checks::{self, Problem};
use super::health::{self, FAULT};
use super::hosts::dn_of_object;
use super::journal::{Edited, Logged, SessionEvent};
use crate::apic::access::{Rights, user_dn};
use crate::apic::{Classes, Dn, Error, Mo, time_text};
use crate::history::{Audit, Delivered, Entry, Fate, HIDDEN, Subject};
use crate::monitor::{State, Status};
use crate::{Data, ObjectKey, Str, Timestamp, World};

/// The most records that one query may filter and sort, and the most entries that it may read.
const MAX_RECORDS: usize = 200_000;
const MAX_SCANNED: usize = 2_000_000;

/// Each class, and what its RNs begin with.
pub(super) const CLASSES: [(&str, &str); 5] = [
    ("aaaModLR", "mod"),
    ("aaaSessionLR", "sess"),
    ("eventRecord", "rec"),
    ("faultRecord", "fr"),
    ("healthRecord", "hr"),
];

/// The codes of a creation. Those of a modification and a deletion follow.
const AUDIT_CODES: [(&str, u32); 5] = [
    ("fvTenant", 4_212_041),
    ("fvCtx", 4_211_957),
    ("fvBD", 4_211_945),
    ("fvAp", 4_211_942),
    ("fvAEPg", 4_211_936),
];
const OTHER_AUDIT_CODE: u32 = 9_000_001;

/// Where an entry stands in the history.
#[derive(Clone, Copy, Debug)]
pub struct Stamp {
    pub at: Timestamp,
    pub revision: u64,
    pub ordinal: u32,
}

/// Collects the records of one class that a user may read, at or below `scope`.
pub struct Records<'a> {
    world: &'a World,
    rights: &'a Rights,
    class: &'a str,
    scope: &'a Dn,
    scanned: usize,
    pub found: Vec<Mo>,
}

impl<'a> Records<'a> {
    pub fn new(world: &'a World, rights: &'a Rights, class: &'a str, scope: &'a Dn) -> Self {
        Self { world, rights, class, scope, scanned: 0, found: Vec::new() }
    }

    pub fn consider(&mut self, stamp: Stamp, entry: &Entry) -> Result<(), Error> {
        let is_wanted = |dn: &Dn| self.scope.contains(dn) && self.rights.may_read_at(dn);
        if stamp.revision <= self.world.revision()
            && affected(entry).is_some_and(|it| is_wanted(&it))
        {
            self.found.extend(of(self.world, self.class, stamp, entry));
        }
        self.scanned += 1;
        if self.found.len() > MAX_RECORDS {
            return Err(Error::too_big(MAX_RECORDS, "log records: give a shorter time-range"));
        }
        if self.scanned > MAX_SCANNED {
            return Err(Error::too_big(MAX_SCANNED, "history entries: give a shorter time-range"));
        }
        Ok(())
    }
}

fn affected(entry: &Entry) -> Option<Dn> {
    match entry {
        Entry::Apic(Logged::Edit(edited)) => Some(edited.object()?.dn.clone()),
        Entry::Apic(Logged::Session { key, .. }) => Some(user_dn(&key.user)),
        Entry::Apic(Logged::Health { dn, .. }) => Some(dn.clone()),
        _ => dn_of_object(entry.key()?),
    }
}

/// The record of one class that `entry` makes, if any.
pub(super) fn of(world: &World, class: &str, stamp: Stamp, entry: &Entry) -> Option<Mo> {
    let blank = || Mo::new(class, Dn::root());
    let mut subject = affected(entry)?;
    let mut record = match (class, entry) {
        ("aaaModLR", Entry::Apic(Logged::Edit(edited))) => edit(world, blank(), edited)?,
        ("aaaModLR", Entry::Audit(audit)) => audited(blank(), audit)?,
        ("aaaSessionLR", Entry::Apic(Logged::Session { key, address, event })) => {
            session(blank(), address, *event).with("user", &key.user).with(
                "sessionId",
                if *event == SessionEvent::Failure { String::new() } else { key.id.to_string() },
            )
        }
        ("eventRecord", Entry::StateChange { key, previous, status, output }) => {
            transition(blank(), key, *previous, *status).with("descr", output)
        }
        ("eventRecord", Entry::Delivery(delivered)) => delivery(blank(), delivered),
        ("faultRecord", Entry::Apic(Logged::Edit(edited))) => {
            let fault = edited.object().filter(|mo| mo.class == FAULT)?;
            subject = fault.dn.parent()?;
            fault_record(blank(), fault, edited.indication())
        }
        ("faultRecord", Entry::StateChange { key, previous, status, output }) => {
            let earlier = previous.filter(|state| state.is_problem(key.kind));
            let (indication, state) = match (earlier, status.state.is_problem(key.kind)) {
                (None, false) => return None,
                (None, true) => ("creation", status.state),
                (Some(_), true) => ("modification", status.state),
                (Some(earlier), false) => ("deletion", earlier),
            };
            let (kind, is_hard, since) = (key.kind, status.hard, stamp.at);
            let problem = Problem { kind, state, earlier, is_hard, since, output };
            fault_record(blank(), &problem.fault(&subject), indication)
        }
        ("healthRecord", Entry::Apic(Logged::Health { old, new, .. })) => {
            health::scored(blank(), *old, *new).with("ind", "modification")
        }
        ("healthRecord", Entry::StateChange { key, previous, status, .. }) => {
            let new = checks::score(key.kind, status.state);
            let old = previous.map(|state| checks::score(key.kind, state));
            if old == Some(new) {
                return None;
            }
            health::scored(blank(), old.unwrap_or(new), new)
                .with("maxSev", checks::severity(key.kind, status.state))
                .with("ind", if old.is_some() { "modification" } else { "creation" })
        }
        _ => return None,
    };
    let (_, prefix) = CLASSES.iter().find(|(name, _)| *name == class)?;
    // It rises with time, and is the same on every member.
    let id = (stamp.revision << 22) + u64::from(stamp.ordinal);
    record.dn = Dn::new(format!("subj-[{subject}]/{prefix}-{id}"));
    if record.own("user").is_none() {
        record.set("user", "internal");
        record.set("trig", "oper");
    }
    let record = record.with("id", id.to_string()).with("txId", stamp.revision.to_string());
    Some(record.with("affected", subject.text()).with("created", time_text(stamp.at)))
}

fn fault_record(record: Mo, fault: &Mo, indication: &str) -> Mo {
    let copy = |record: Mo, (name, value): &(Str, Str)| record.with(name, value);
    let record = fault.values().iter().fold(record, copy).with("ind", indication);
    if indication != "deletion" {
        return record.with("severity", fault.get("severity"));
    }
    record.with("prevSeverity", fault.get("severity")).with("severity", "cleared")
}

fn audit_record(record: Mo, class: &str, name: &str, indication: &str) -> Mo {
    let (step, verb) = match indication {
        "creation" => (0, "created"),
        "modification" => (1, "modified"),
        _ => (2, "deleted"),
    };
    let known = AUDIT_CODES.iter().find(|(own, _)| *own == class);
    let code = known.map_or(OTHER_AUDIT_CODE, |(_, code)| *code) + step;
    let kind = class.trim_start_matches(|letter: char| !letter.is_ascii_uppercase());
    let words = [kind, name, verb].into_iter().filter(|word| !word.is_empty());
    record
        .with("cause", "transition")
        .with("trig", "config")
        .with("ind", indication)
        .with("code", format!("E{code}"))
        .with("descr", words.collect::<Vec<_>>().join(" "))
}

fn difference(indication: &str, name: &str, old: &str, new: &str) -> String {
    match indication {
        "creation" => format!("{name}:{new}"),
        _ => format!("{name} (Old: {old}, New: {new})"),
    }
}

fn edit(world: &World, record: Mo, edited: &Edited) -> Option<Mo> {
    let (object, indication) = (edited.object()?, edited.indication());
    let class = Classes::of(world).get(&object.class);
    let mut changes = Vec::new();
    if let Some((class, new)) = class.zip(edited.new.as_ref()) {
        for prop in class.props.iter().filter(|prop| prop.is_config()) {
            let old = edited.old.as_ref().map_or("", |old| class.value(old, &prop.name));
            let new = class.value(new, &prop.name);
            if edited.secrets.contains(&prop.name) {
                changes.push(difference(indication, &prop.name, &HIDDEN, &HIDDEN));
            } else if old != new && !prop.is_secret() {
                changes.push(difference(indication, &prop.name, old, new));
            }
        }
    }
    // Faults that come and go, and relations that resolve, are the system's doing.
    let is_users = match indication {
        "modification" => !changes.is_empty(),
        _ => object.class != FAULT,
    };
    let name = class.and_then(|class| class.naming().next()).and_then(|it| object.own(&it.name));
    is_users.then(|| {
        audit_record(record, &object.class, name.map_or("", Str::as_str), indication)
            .with("changeSet", changes.join(", "))
            .with("user", &edited.user)
            .with("sessionId", edited.session.map(|id| id.to_string()).unwrap_or_default())
    })
}

/// What was done to a host or service through another API. It tells of no attribute that the
/// object under `mon` does not show.
fn audited(record: Mo, audit: &Audit) -> Option<Mo> {
    let Subject::Object(key) = &audit.subject else { return None };
    let indication = match audit.action.as_str() {
        "create" => "creation",
        "delete" => "deletion",
        _ => "modification",
    };
    let is_shown = |path: &str| {
        let is_label = path.strip_prefix("vars.").is_some_and(|name| !name.contains('.'));
        indication != "deletion" && (is_label || path == "address")
    };
    let text = |value: &Data| checks::scalar(value).unwrap_or_default();
    let changes = audit.changes.iter().filter(|change| is_shown(&change.path));
    let changes =
        changes.map(|it| difference(indication, &it.path, &text(&it.old), &text(&it.new)));
    let class = ["mon", key.kind.name()].concat();
    let mut record = audit_record(record, &class, &key.name, indication)
        .with("changeSet", changes.collect::<Vec<_>>().join(", "))
        .with("user", &audit.user);
    if indication == "modification" && audit.action != "modify" {
        record.set("descr", format!("{} {}: {}", key.kind.name(), key.name, audit.action));
    }
    Some(record)
}

fn session(record: Mo, address: &str, event: SessionEvent) -> Mo {
    let outcome = if event == SessionEvent::Failure { "Failure" } else { "Success" };
    record
        .with("cause", event.name())
        .with("trig", [event.name(), ",session"].concat())
        .with("ind", "special")
        .with("descr", format!("From-{address}-client-type-REST-{outcome}"))
}

fn transition(record: Mo, key: &ObjectKey, previous: Option<State>, status: Status) -> Mo {
    let old = previous.map_or(checks::PENDING.into(), |state| checks::state_name(key.kind, state));
    let new = checks::state_name(key.kind, status.state);
    let kind = if status.hard { "hard" } else { "soft" };
    record
        .with("cause", "state-change")
        .with("code", "E9000011")
        .with("ind", "state-transition")
        .with("changeSet", format!("state (Old: {old}, New: {new}), stateType:{kind}"))
}

fn delivery(record: Mo, delivered: &Delivered) -> Mo {
    let (outcome, severity) = match delivered.fate {
        Fate::Sent { .. } => ("sent", "info"),
        Fate::Failed { .. } => ("failed", "warning"),
        Fate::Abandoned { .. } => ("abandoned", "major"),
    };
    let (cause, what) = match &delivered.page {
        Some(page) => {
            ("notification", format!("{} to {}", page.message.kind.name(), delivered.user))
        }
        None => ("event-command", delivered.command.to_string()),
    };
    record
        .with("cause", cause)
        .with("code", "E9000012")
        .with("ind", "special")
        .with("severity", severity)
        .with("descr", format!("{what}: {outcome}"))
}
