//! The one user table: the passwords of users whom a face other than Icinga's has made.
//!
//! A name is the same user in every face, and each face keeps its own record of what that user may
//! do. So whoever sets a name's password gains all its rights, and needs the authority over that
//! user in every face that grants it any.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{ADMIN, Caller, Operation};
use crate::query::Rights;
use crate::{ObjectType, Record, Str, Timestamp, Txn, World, apic, cfengine, sensu};

/// One of the APIs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Face {
    Icinga,
    Sensu,
    Apic,
    Cfengine,
}

impl Face {
    pub const ALL: [Self; 4] = [Self::Icinga, Self::Sensu, Self::Apic, Self::Cfengine];

    fn realm(self) -> &'static Realm {
        match self {
            Self::Icinga => &ICINGA,
            Self::Sensu => &sensu::REALM,
            Self::Apic => &apic::REALM,
            Self::Cfengine => &cfengine::REALM,
        }
    }
}

impl fmt::Display for Face {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Icinga => "Icinga",
            Self::Sensu => "Sensu",
            Self::Apic => "APIC",
            Self::Cfengine => "CFEngine",
        })
    }
}

/// What one face knows about user names.
pub(crate) struct Realm {
    /// Whether it has a user of this name.
    pub has_user: fn(&World, &Str) -> bool,
    /// Whether it gives this name any right, with or without such a user.
    pub grants: fn(&World, &Str) -> bool,
    /// Whether it lets the caller set the password of this name.
    pub may_manage: fn(&World, &Caller, &Str, Timestamp) -> bool,
}

const ICINGA: Realm = Realm {
    has_user: |world, name| world.find(ObjectType::ApiUser, name).is_some(),
    grants: |world, name| {
        let user = world.find(ObjectType::ApiUser, name);
        user.and_then(|user| user.list("permissions")).is_some_and(|held| !held.is_empty())
    },
    may_manage: |world, caller, name, now| {
        let grant = caller.grant(&Operation::Modify.permission(ObjectType::ApiUser));
        let user = world.find(ObjectType::ApiUser, name);
        let reaches = |(grant, user)| Rights::new(world, caller, now).reaches(&grant, user);
        grant.ok().zip(user).is_some_and(reaches)
    },
};

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Account {
    name: Str,
    password_hash: Str,
}

impl Record for Account {
    type Key = Str;

    fn key(&self) -> Str {
        self.name.clone()
    }
}

/// A change that would hand the caller another face's user.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Capture {
    #[error("only the built-in user '{ADMIN}' may change the credentials of that name")]
    Admin,
    #[error("the name '{name}' has rights in the {face} API, whose users you may not manage")]
    Foreign { name: Str, face: Face },
}

/// Whether `by`, whom the face `via` has allowed to, may create `name` or give it a credential of
/// any kind: a password, a key or a certificate.
pub fn may_claim(txn: &Txn, by: &Caller, name: &Str, via: Face) -> Result<(), Capture> {
    if by.is_admin() {
        return Ok(());
    }
    if *name == ADMIN {
        return Err(Capture::Admin);
    }
    let objects = |face: &Face| {
        let realm = face.realm();
        *face != via && (realm.grants)(txn, name) && !(realm.may_manage)(txn, by, name, txn.now())
    };
    match Face::ALL.into_iter().find(objects) {
        Some(face) => Err(Capture::Foreign { name: name.clone(), face }),
        None => Ok(()),
    }
}

/// Sets a password for a caller whom the face `via` has allowed to.
pub fn set_password(
    txn: &mut Txn,
    by: &Caller,
    name: &Str,
    via: Face,
    password_hash: Str,
) -> Result<(), Capture> {
    may_claim(txn, by, name, via)?;
    store(txn, name, password_hash);
    Ok(())
}

/// Sets the password of a caller who has just shown their present one. A key or a token is not
/// enough, since it is good for one face only.
pub fn set_own_password(txn: &mut Txn, caller: &Caller, password_hash: Str) {
    if caller.is_admin() || *caller.name() != ADMIN {
        store(txn, caller.name(), password_hash);
    }
}

fn store(txn: &mut Txn, name: &Str, password_hash: Str) {
    if *name == ADMIN {
        super::set_admin_password(txn, password_hash);
    } else {
        txn.put(Account { name: name.clone(), password_hash });
    }
}

/// Forgets the password of a name that no face has a user of. Call it after deleting a user.
pub fn release(txn: &mut Txn, name: &Str) {
    if !is_taken(txn, name) {
        txn.delete::<Account>(name);
    }
}

/// Whether any face has a user of this name.
pub fn is_taken(world: &World, name: &Str) -> bool {
    *name == ADMIN || Face::ALL.iter().any(|face| (face.realm().has_user)(world, name))
}

pub(super) fn password_hash<'a>(world: &'a World, name: &Str) -> Option<&'a Str> {
    world.get::<Account>(name).map(|account| &account.password_hash)
}
