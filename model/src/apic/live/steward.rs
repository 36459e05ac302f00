//! Watches over one write: the caller's rights, and all that must follow from each edit.

use std::collections::BTreeSet;

use super::journal::Logged;
use super::policy::{HTTPS, KEY_RING_IN_USE};
use super::{health, hosts, journal, policy};
use crate::access::{ADMIN, Caller};
use crate::apic::access::{Rights, user_of};
use crate::apic::sessions::{NewPassword, SessionKey, users};
use crate::apic::{Class, Dn, Edit, Error, Mo, Posted, Warden};
use crate::{Str, Txn, World};

/// The most passwords that one request may set.
const MAX_PASSWORDS: usize = 100;
const KEYS: &str = "uni/userext/pkiext";

/// Refuses an object whose keys or certificates cannot be used.
pub type Inspector = fn(&World, &Mo) -> Result<(), Error>;

/// By the user's name and the password in clear.
pub type Passwords = foldhash::HashMap<(Str, Str), NewPassword>;

pub struct Steward<'a> {
    /// As they were before the write, so that no write can widen its own.
    rights: Rights,
    before: World,
    /// The policies whose health has been looked at.
    scored: BTreeSet<Dn>,
    session: Option<&'a SessionKey>,
    inspect: Inspector,
    passwords: &'a Passwords,
    /// Lets the caller write their own user, whatever their roles.
    pub is_self_service: bool,
    /// The passwords that `passwords` lacked. If there are any, the transaction must be dropped,
    /// and run again once they are hashed.
    pub unhashed: Vec<(Str, Str)>,
}

impl<'a> Steward<'a> {
    pub fn new(
        world: &World,
        caller: &Caller,
        session: Option<&'a SessionKey>,
        inspect: Inspector,
        passwords: &'a Passwords,
    ) -> Self {
        Self {
            rights: Rights::of(world, caller),
            before: world.clone(),
            scored: BTreeSet::new(),
            session,
            inspect,
            passwords,
            is_self_service: false,
            unhashed: Vec::new(),
        }
    }

    fn record_health_above(&mut self, txn: &mut Txn, fault: &Dn) {
        for dn in fault.ancestors() {
            if health::has_score(txn, &dn) && self.scored.insert(dn.clone()) {
                let (old, new) = (health::score_at(&self.before, &dn), health::score_at(txn, &dn));
                if old != new {
                    Logged::Health { dn, old, new }.record(txn);
                }
            }
        }
    }

    fn set_password(&mut self, txn: &mut Txn, user: Str, clear: Str) -> Result<(), Error> {
        let key = (user, clear);
        match self.passwords.get(&key) {
            Some(password) => password.assign(txn, self.rights.caller(), self.session, &key.0),
            None if self.unhashed.len() < MAX_PASSWORDS => {
                self.unhashed.push(key);
                Ok(())
            }
            None => Err(Error::invalid(format!("A request may set {MAX_PASSWORDS} passwords"))),
        }
    }
}

impl Warden for Steward<'_> {
    fn permit(&self, _: &World, _: &Class, dn: &Dn) -> Result<(), Error> {
        let caller = self.rights.caller();
        if self.is_self_service && user_of(dn) == Some(caller.name()) {
            return Ok(());
        }
        // The certificate of HTTPS is that of every API, and not only this one's.
        let is_admins =
            user_of(dn) == Some(&ADMIN) || dn.starts_with(KEYS) || dn.starts_with(KEY_RING_IN_USE);
        if is_admins && !caller.is_admin() {
            return Err(Error::new(400, 170, format!("Only the user {ADMIN} may change {dn}")));
        }
        self.rights.check_write(dn)
    }

    fn may_read(&self, _: &Class, mo: &Mo) -> bool {
        self.rights.may_read(mo)
    }

    fn changed(&mut self, txn: &mut Txn, edit: &Edit<'_>) -> Result<(), Error> {
        let Some(object) = edit.new.or(edit.old) else { return Ok(()) };
        if let Some(new) = edit.new {
            (self.inspect)(txn, new)?;
            check_policy(txn, new)?;
        }
        journal::record_edit(txn, edit, self.rights.caller().name(), self.session);
        if object.class == health::FAULT {
            self.record_health_above(txn, &object.dn);
        }
        let Some(user) = user_of(&object.dn).map(Str::from) else { return Ok(()) };
        users::follow(txn, self.rights.caller(), &user, edit)?;
        // A blank one is what a client that writes back a read sends.
        let password = edit.transient.iter().find(|(prop, it)| prop == "pwd" && !it.is_empty());
        match password.filter(|_| object.class == "aaaUser" && edit.new.is_some()) {
            Some((_, clear)) => self.set_password(txn, user, clear.clone()),
            None => Ok(()),
        }
    }

    fn write_derived(&mut self, txn: &mut Txn, dn: &Dn, posted: &Posted) -> Result<bool, Error> {
        self.rights.check_write(dn)?;
        hosts::write(txn, self.rights.caller().name(), dn, posted)
    }
}

fn check_policy(world: &World, mo: &Mo) -> Result<(), Error> {
    if *mo.dn == *HTTPS && mo.get("adminSt") != "enabled" {
        return Err(Error::invalid("HTTPS cannot be disabled: the other APIs share its listener"));
    }
    let is_chosen = *mo.dn == *KEY_RING_IN_USE && mo.own("tnPkiKeyRingName").is_some();
    if is_chosen && mo.get("state") == "formed" && policy::key_ring(world).is_none() {
        return Err(Error::invalid(format!("{} lacks its cert or its key", mo.get("tDn"))));
    }
    Ok(())
}
