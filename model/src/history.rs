//! The audit trail and the history of states and notifications. It is kept on disk only.

use serde::{Deserialize, Serialize};

use crate::codec::{self, DecodeError};
use crate::monitor::outbox::{Delivery, Page};
use crate::monitor::{CheckResult, Ledger, State, Status};
use crate::{Data, Dict, MadeBy, Object, ObjectKey, Str, Timestamp, Txn, World};

const VERSION: u8 = 1;

/// Plugin output and error texts are cut to this.
pub const MAX_TEXT_BYTES: usize = 1024;
/// Old history is dropped at least this often.
const MAX_SWEEP_SECONDS: f64 = 3600.0;

/// What stands in the audit trail in place of a secret.
pub const HIDDEN: Str = arcstr::literal!("***");
/// A value is a secret if its name, at any depth, contains one of these.
const SECRET_WORDS: [&str; 12] = [
    "auth",
    "community",
    "credential",
    "identity",
    "key",
    "pass",
    "priv",
    "pwd",
    "salt",
    "secret",
    "token",
    "webhook",
];

/// The order of the variants is part of the stored format: add at the end.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Entry {
    StateChange { key: ObjectKey, previous: Option<State>, status: Status, output: Str },
    Delivery(Delivered),
    Audit(Audit),
    Deploy(Deploy),
    Apic(crate::apic::live::journal::Logged),
}

/// What became of a notification or event command.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Delivered {
    /// The host or service.
    pub key: ObjectKey,
    pub id: Str,
    /// The name of the Notification, or of the host or service for an event command.
    pub source: Str,
    pub user: Str,
    pub command: Str,
    pub state: State,
    pub page: Option<Page>,
    pub fate: Fate,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Fate {
    Sent {
        member: Str,
    },
    /// The first attempt failed. More follow.
    Failed {
        member: Str,
        error: Str,
    },
    Abandoned {
        reason: Str,
    },
}

/// Something that a user did.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Audit {
    pub user: Str,
    /// `create`, `modify`, `delete`, or the name of an action or operation.
    pub action: Str,
    pub subject: Subject,
    pub changes: Vec<Difference>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Subject {
    Object(ObjectKey),
    /// A package, a member or the like.
    Other(Str),
}

/// Null stands for a value that is not set.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Difference {
    pub path: Str,
    pub old: Data,
    pub new: Data,
}

/// A stage that became active, and how many objects that touched.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Deploy {
    pub user: Str,
    pub package: Str,
    pub stage: Str,
    pub created: u64,
    pub modified: u64,
    pub deleted: u64,
}

impl Entry {
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        codec::decode(VERSION, bytes)
    }

    /// The object that it is about.
    pub fn key(&self) -> Option<&ObjectKey> {
        match self {
            Self::StateChange { key, .. }
            | Self::Delivery(Delivered { key, .. })
            | Self::Audit(Audit { subject: Subject::Object(key), .. }) => Some(key),
            Self::Audit(_) | Self::Deploy(_) | Self::Apic(_) => None,
        }
    }

    pub(crate) fn record(&self, txn: &mut Txn) {
        // Retention counts from the ledger, also in a cluster that has no Icinga object.
        Ledger::open(txn);
        if txn.oversize().is_none() {
            txn.record_history(codec::encode(VERSION, self).into());
        }
    }
}

/// Audits a deploy as a whole. Its transaction should have no actor, or each object is audited too.
pub fn record_deploy(txn: &mut Txn, deploy: Deploy) {
    Entry::Deploy(deploy).record(txn);
}

/// Audits something that the transaction's actor did to what is not an object.
pub fn record_request(txn: &mut Txn, action: &str, subject: &str) {
    audit(txn, action, Subject::Other(subject.into()), Vec::new());
}

/// Audits an action of the transaction's actor, with its parameters.
pub fn record_action(txn: &mut Txn, action: &str, key: &ObjectKey, parameters: &Dict) {
    let mut changes = Vec::new();
    compare("", &Dict::default(), parameters, &mut changes);
    audit(txn, action, Subject::Object(key.clone()), changes);
}

pub(crate) fn record_object(txn: &mut Txn, old: Option<&Object>, new: Option<&Object>) {
    let (action, object) = match (old, new) {
        _ if txn.actor().is_none() => return,
        // What apply rules add follows from the object that was asked for.
        (None, Some(new)) if new.origin.made_by == MadeBy::Rule => return,
        (None, Some(new)) => ("create", new),
        (Some(_), Some(new)) => ("modify", new),
        (Some(old), None) => ("delete", old),
        (None, None) => return,
    };
    let attrs = |object: Option<&Object>| object.map(|it| it.attrs.clone()).unwrap_or_default();
    let mut changes = Vec::new();
    compare("", &attrs(old), &attrs(new), &mut changes);
    if let (Some(old), Some(new)) = (old, new) {
        // An attribute that is not stored has its default, which says more than null.
        for change in &mut changes {
            for (value, object) in [(&mut change.old, old), (&mut change.new, new)] {
                if value.is_null() {
                    *value = hide(&change.path, &object.attr(&change.path));
                }
            }
        }
    }
    audit(txn, action, Subject::Object(object.key.clone()), changes);
}

pub(crate) fn record_state_change(txn: &mut Txn, key: &ObjectKey, result: &CheckResult) {
    let (previous, status) = (result.before.map(|before| before.state), result.after);
    let output = excerpt(&result.output);
    Entry::StateChange { key: key.clone(), previous, status, output }.record(txn);
}

pub(crate) fn record_delivery(txn: &mut Txn, delivery: &Delivery, fate: Fate) {
    let Some((command, source, user)) = delivery.command() else { return };
    let delivered = Delivered {
        key: command.state.key.clone(),
        id: delivery.id.clone(),
        source: source.name.clone(),
        user: user.clone(),
        command: command.name.clone(),
        state: command.state.status().state,
        page: command.page.clone(),
        fate,
    };
    Entry::Delivery(delivered).record(txn);
}

/// Whether enough history has outlived `keep` seconds for [`forget`] to be worth a write.
pub fn retention_due(world: &World, now: Timestamp, keep: f64) -> bool {
    let from = Ledger::of(world).history_from;
    let slack = (keep / 10.0).min(MAX_SWEEP_SECONDS);
    from != Timestamp::NEVER && now.seconds_since(from) > keep + slack
}

/// Drops the history that is older than `keep` seconds.
pub fn forget(txn: &mut Txn, keep: f64) {
    let (ledger, limit) = (Ledger::of(txn), txn.now().plus_seconds(-keep));
    if limit > ledger.history_from {
        txn.put(Ledger { history_from: limit, ..ledger });
        txn.forget_history_before(limit);
    }
}

pub(crate) fn excerpt(text: &Str) -> Str {
    if text.len() <= MAX_TEXT_BYTES {
        return text.clone();
    }
    text[..text.floor_char_boundary(MAX_TEXT_BYTES)].into()
}

fn audit(txn: &mut Txn, action: &str, subject: Subject, changes: Vec<Difference>) {
    let user = txn.actor().cloned().unwrap_or_default();
    Entry::Audit(Audit { user, action: action.into(), subject, changes }).record(txn);
}

/// Lists the values that differ, by dotted path.
fn compare(prefix: &str, old: &Dict, new: &Dict, changes: &mut Vec<Difference>) {
    let added = new.iter().filter(|(name, _)| old.get(name).is_none());
    for (name, _) in old.iter().chain(added) {
        let (old, new) =
            (old.get(name).unwrap_or(&Data::Null), new.get(name).unwrap_or(&Data::Null));
        if old == new {
            continue;
        }
        let path = [prefix, name].concat();
        let entries =
            |value: &Data| value.as_dict().cloned().or(value.is_null().then(Dict::default));
        match (entries(old), entries(new)) {
            (Some(old), Some(new)) if !is_secret(name) => {
                compare(&(path + "."), &old, &new, changes);
            }
            _ => {
                let (old, new) = (hide(name, old), hide(name, new));
                changes.push(Difference { path: path.into(), old, new });
            }
        }
    }
}

pub(crate) fn is_secret(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    // These few attributes only look like secrets.
    !matches!(name.as_str(), "author" | "enable_passive_checks")
        && SECRET_WORDS.iter().any(|word| name.contains(word))
}

fn hide(name: &str, value: &Data) -> Data {
    match value {
        Data::Null | Data::Bool(_) => value.clone(),
        _ if is_secret(name) => HIDDEN.into(),
        Data::Array(items) => Data::Array(items.iter().map(|item| hide("", item)).collect()),
        Data::Dict(entries) => {
            Data::Dict(entries.iter().map(|(name, item)| (name, hide(name, item))).collect())
        }
        _ if value.as_number().is_some() || value.as_str().is_some() => value.clone(),
        // Functions carry what they captured, which may be anything.
        _ => HIDDEN.into(),
    }
}
