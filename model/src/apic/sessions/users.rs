//! `aaaUser` objects as users of the one user table, and the domains that they log in through.

use std::sync::Arc;

use super::{PasswordHistory, end_all, passwords};
use crate::access::accounts::{self, Capture, Realm};
use crate::access::{ADMIN, Caller, Face, password_hash};
use crate::apic::access::{Rights, user_dn, user_of};
use crate::apic::{Dn, Edit, Error, Mo, Node, Tree, parse_time};
use crate::{Str, Timestamp, Txn, World};

/// The most SSH keys of one user, and the most certificates.
const MAX_KEYS: usize = 32;
const LOCAL_DOMAIN: &str = "local";

pub(crate) const REALM: Realm = Realm {
    has_user: |world, name| find(world, name).is_some(),
    grants: |world, name| Tree::of(world).of_class("aaaUserRole", &user_dn(name)).next().is_some(),
    may_manage: |world, caller, name, now| {
        may_log_in(world, caller.name(), now) && Rights::of(world, caller).may_manage(name)
    },
};

pub fn find<'w>(world: &'w World, name: &str) -> Option<&'w Arc<Mo>> {
    // A name with a slash would lead to one of a user's children.
    Tree::of(world).get(&user_dn(name)).filter(|mo| mo.class == "aaaUser")
}

/// Whether `name` is a user of this face, and neither inactive nor expired.
pub fn may_log_in(world: &World, name: &str, now: Timestamp) -> bool {
    find(world, name).is_some_and(|user| {
        let end = || parse_time(user.get("expiration")).filter(|end| *end != Timestamp::NEVER);
        let has_expired = user.get("expires") == "yes" && end().is_some_and(|end| end <= now);
        user.get("accountStatus") == "active" && !has_expired
    })
}

/// The certificate at `dn`, and the name of its user.
pub fn certificate<'w>(world: &'w World, dn: &Dn) -> Option<(&'w Arc<Mo>, Str)> {
    let certificate = Tree::of(world).get(dn).filter(|mo| mo.class == "aaaUserCert")?;
    Some((certificate, user_of(dn)?.into()))
}

/// An `aaaUserDomain` for each of the user's security domains, with the roles held there.
pub fn domains(world: &World, name: &str) -> Vec<Node> {
    let tree = Tree::of(world);
    let describe = |domain: &Arc<Mo>| {
        let roles = |is_listed: &dyn Fn(&Mo) -> bool| {
            let roles = tree.of_class("aaaUserRole", &domain.dn).filter(|role| is_listed(role));
            roles.map(|role| role.get("name")).collect::<Vec<_>>().join(",")
        };
        Node::new("aaaUserDomain")
            .with("name", domain.get("name"))
            .with("rolesR", roles(&|_| true))
            .with("rolesW", roles(&|role| role.get("privType") == "writePriv"))
    };
    tree.of_class("aaaUserDomain", &user_dn(name)).map(describe).collect()
}

/// The user in `name`, `apic:DOMAIN\name` or `apic#DOMAIN\name`, unless the domain is not theirs.
///
/// The user table decides who checks a password: the directory does for a name that has none there.
pub fn user_of_login(world: &World, login: &str) -> Option<Str> {
    let qualified = login.strip_prefix("apic:").or_else(|| login.strip_prefix("apic#"));
    let Some((domain, name)) = qualified.and_then(|rest| rest.split_once('\\')) else {
        return Some(login.into());
    };
    let name = Str::from(name);
    let realm = if matches!(domain, LOCAL_DOMAIN | "fallback") {
        "local"
    } else {
        let dn = Dn::new(format!("uni/userext/logindomain-{domain}/domainauth"));
        Tree::of(world).get(&dn)?.get("realm")
    };
    (password_hash(world, &name).is_some() == (realm == "local")).then_some(name)
}

/// An `aaaLoginDomain` for each login domain. The local one comes last, and has the banner.
pub fn login_domains(world: &World) -> Vec<Node> {
    let tree = Tree::of(world);
    let named = |name: &str| Node::new("aaaLoginDomain").with("name", name);
    let mut local = named(LOCAL_DOMAIN);
    let banner = tree.get(&Dn::new("uni/userext/preloginbanner"));
    if let Some(text) = banner.and_then(|banner| banner.own("guiTextMessage")) {
        local.set("guiBanner", text);
    }
    let configured = tree.of_class("aaaLoginDomain", &Dn::root()).map(|it| it.get("name"));
    configured.filter(|name| *name != LOCAL_DOMAIN).map(named).chain([local]).collect()
}

pub(in crate::apic) fn captured(capture: Capture) -> Error {
    Error::new(400, 170, capture)
}

/// Keeps the user table in step with an edit at or below the `aaaUser` called `name`.
pub(in crate::apic) fn follow(
    txn: &mut Txn,
    by: &Caller,
    name: &Str,
    edit: &Edit<'_>,
) -> Result<(), Error> {
    let claim = |txn: &Txn| accounts::may_claim(txn, by, name, Face::Apic).map_err(captured);
    match (edit.class.name.as_str(), edit.new) {
        ("aaaUser", None) => {
            end_all(txn, name, None);
            txn.delete::<PasswordHistory>(name);
            accounts::release(txn, name);
        }
        ("aaaUser", Some(user)) => {
            if edit.old.is_none() {
                claim(txn)?;
            }
            let is_active = user.get("accountStatus") == "active";
            if *name == ADMIN && (!is_active || user.get("expires") == "yes") {
                return Err(Error::invalid("The user admin cannot be inactive, or expire"));
            }
            if !is_active {
                end_all(txn, name, None);
            }
            if edit.transient.iter().any(|(prop, it)| prop == "clearPwdHistory" && it == "yes") {
                passwords::clear_history(txn, name);
            }
        }
        (class @ ("aaaUserCert" | "aaaSshAuth"), Some(_)) => {
            // One's own key opens nothing that the present login does not.
            if name != by.name() {
                claim(txn)?;
            }
            if Tree::of(txn).of_class(class, &user_dn(name)).count() > MAX_KEYS {
                let text = format!("A user is limited to {MAX_KEYS} objects of class {class}");
                return Err(Error::invalid(text));
            }
        }
        _ => {}
    }
    Ok(())
}
