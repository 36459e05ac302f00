//! Setting a user's password, which must not be one of the last few.

use serde::{Deserialize, Serialize};

use super::{SessionKey, end_all};
use crate::access::{Caller, Face, accounts};
use crate::apic::access::user_dn;
use crate::apic::{Error, Tree};
use crate::{Record, Str, Timestamp, Txn, World};

const REMEMBERED_PASSWORDS: usize = 5;
const SECONDS_PER_DAY: f64 = 86_400.0;

/// The passwords that a user was given through this face.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct PasswordHistory {
    user: Str,
    /// Newest first.
    hashes: Vec<Str>,
    changed: Timestamp,
}

impl Record for PasswordHistory {
    type Key = Str;

    fn key(&self) -> Str {
        self.user.clone()
    }
}

/// A password after the slow work, which has no place in a transaction.
#[derive(Clone, Debug)]
pub struct NewPassword {
    pub hash: Str,
    /// The one of [`NewPassword::former_hashes`] that it fits, if any.
    pub repeats: Option<Str>,
}

impl NewPassword {
    pub fn former_hashes(world: &World, user: &Str) -> Vec<Str> {
        world.get::<PasswordHistory>(user).map(|it| it.hashes.clone()).unwrap_or_default()
    }

    /// For a caller who manages `user`. Of the user's sessions only the caller's goes on.
    pub(in crate::apic) fn assign(
        &self,
        txn: &mut Txn,
        by: &Caller,
        session: Option<&SessionKey>,
        user: &Str,
    ) -> Result<(), Error> {
        let set = accounts::set_password(txn, by, user, Face::Apic, self.hash.clone());
        set.map_err(super::users::captured)?;
        self.remember(txn, user)?;
        end_all(txn, user, session);
        Ok(())
    }

    fn remember(&self, txn: &mut Txn, user: &Str) -> Result<(), Error> {
        let mut hashes = Self::former_hashes(txn, user);
        if self.repeats.as_ref().is_some_and(|hash| hashes.contains(hash)) {
            let rule = format!("should not use previous {REMEMBERED_PASSWORDS} passwords");
            return Err(Error::new(400, 1, format!("Password history check: user {user} {rule}")));
        }
        hashes.insert(0, self.hash.clone());
        hashes.truncate(REMEMBERED_PASSWORDS);
        txn.put(PasswordHistory { user: user.clone(), hashes, changed: txn.now() });
        Ok(())
    }
}

pub(super) fn clear_history(txn: &mut Txn, user: &Str) {
    if let Some(changed) = txn.get::<PasswordHistory>(user).map(|history| history.changed) {
        txn.put(PasswordHistory { user: user.clone(), hashes: Vec::new(), changed });
    }
}

/// For a caller who has just shown their present password.
pub fn change_own_password(
    txn: &mut Txn,
    caller: &Caller,
    session: Option<&SessionKey>,
    password: &NewPassword,
) -> Result<(), Error> {
    password.remember(txn, caller.name())?;
    accounts::set_own_password(txn, caller, password.hash.clone());
    end_all(txn, caller.name(), session);
    crate::apic::live::journal::record_own_password(txn, caller.name(), session);
    Ok(())
}

/// Whether the user was asked to, or the password has outlived `pwdLifeTime`.
pub fn must_change_password(world: &World, name: &Str, now: Timestamp) -> bool {
    let Some(user) = Tree::of(world).get(&user_dn(name)) else { return false };
    let age = world.get::<PasswordHistory>(name).map(|it| now.seconds_since(it.changed));
    let days = user.get("pwdLifeTime").parse::<f64>().ok();
    user.get("pwdUpdateRequired") == "yes"
        || age.zip(days).is_some_and(|(age, days)| age > days * SECONDS_PER_DAY)
}
