//! What this face adds to the shared history. Log records and pushes are both made from it.

use serde::{Deserialize, Serialize};

use crate::apic::access::user_dn;
use crate::apic::sessions::SessionKey;
use crate::apic::{Dn, Edit, Mo, Tree};
use crate::history::Entry;
use crate::{Str, Txn};

/// The order of the variants is part of the stored format: add at the end.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Logged {
    Edit(Edited),
    Session { key: SessionKey, address: Str, event: SessionEvent },
    Health { dn: Dn, old: u8, new: u8 },
}

/// A stored object before and after a write, without its secrets.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Edited {
    pub old: Option<Mo>,
    pub new: Option<Mo>,
    /// The secrets that were set.
    pub secrets: Vec<Str>,
    pub user: Str,
    /// Absent for a signed request.
    pub session: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum SessionEvent {
    Login,
    Failure,
    Refresh,
    Logout,
    Timeout,
    /// The user was deleted, made inactive or given a new password.
    Revoked,
    /// The user had too many.
    Displaced,
}

impl SessionEvent {
    pub fn name(self) -> &'static str {
        match self {
            Self::Login => "login",
            Self::Failure => "login-failure",
            Self::Refresh => "refresh",
            Self::Logout => "logout",
            Self::Timeout => "timeout",
            Self::Revoked => "revocation",
            Self::Displaced => "displacement",
        }
    }
}

impl Edited {
    /// The object as it is, or as it last was.
    pub fn object(&self) -> Option<&Mo> {
        self.new.as_ref().or(self.old.as_ref())
    }

    pub fn indication(&self) -> &'static str {
        match (&self.old, &self.new) {
            (None, _) => "creation",
            (_, None) => "deletion",
            _ => "modification",
        }
    }
}

impl Logged {
    pub(super) fn record(self, txn: &mut Txn) {
        Entry::Apic(self).record(txn);
    }
}

pub(super) fn record_edit(
    txn: &mut Txn,
    edit: &Edit<'_>,
    user: &Str,
    session: Option<&SessionKey>,
) {
    let secrets = || edit.class.props.iter().filter(|prop| prop.is_secret()).map(|prop| &prop.name);
    let is_set = |name: &&Str| {
        edit.old.and_then(|mo| mo.own(name)) != edit.new.and_then(|mo| mo.own(name))
            || edit.transient.iter().any(|(prop, value)| prop == *name && !value.is_empty())
    };
    let without_secrets = |mo: &Mo| {
        let held = secrets().filter(|name| mo.own(name).is_some());
        held.fold(mo.clone(), |mo, name| mo.with(name, ""))
    };
    let edited = Edited {
        old: edit.old.map(without_secrets),
        new: edit.new.map(without_secrets),
        secrets: secrets().filter(is_set).cloned().collect(),
        user: user.clone(),
        session: session.map(|key| key.id),
    };
    if edited.old != edited.new || !edited.secrets.is_empty() {
        Logged::Edit(edited).record(txn);
    }
}

pub(in crate::apic) fn record_own_password(
    txn: &mut Txn,
    user: &Str,
    session: Option<&SessionKey>,
) {
    let object = Tree::of(txn).get(&user_dn(user)).map(|mo| Mo::clone(mo));
    let (user, session, secrets) = (user.clone(), session.map(|key| key.id), vec!["pwd".into()]);
    Logged::Edit(Edited { old: object.clone(), new: object, secrets, user, session }).record(txn);
}

pub(in crate::apic) fn record_session(
    txn: &mut Txn,
    key: &SessionKey,
    address: &Str,
    event: SessionEvent,
) {
    Logged::Session { key: key.clone(), address: address.clone(), event }.record(txn);
}
