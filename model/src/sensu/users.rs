//! Users: their groups, and whether they may log in. Passwords are in the one user table.

use std::sync::Arc;

use serde_json::{Value, json};

use super::catalogue::USERS;
use super::rbac::{Action, Principal, Verb};
use super::selector::{flag, list};
use super::validate::{self, require};
use super::{Key, Metadata, Refusal, Resource, Shelf, logins};
use crate::access::accounts::{self, Realm};
use crate::access::{self, ADMIN, Caller, Face};
use crate::{Str, Txn, World, cfengine};

pub const MIN_PASSWORD_BYTES: usize = 8;
pub const MAX_GROUPS: usize = 1024;

/// A password opens this face only to a user whom it has given one, whatever bindings say.
pub(crate) const REALM: Realm = Realm {
    has_user: |world, name| User::find_named(world, name).is_some(),
    grants: |world, name| User::find_named(world, name).is_some_and(|user| user.has_password),
    may_manage: |world, caller, name, _| {
        let (resource, namespace) = (USERS.plural, Str::new());
        let action = Action { verb: Verb::Update, resource, namespace, name: name.clone() };
        Principal { caller: caller.clone(), has_api_key: false }.authorize(world, &action).is_ok()
    },
};

document! {
    /// Clients get its name, `groups` and `disabled`.
    pub struct User {
        metadata: Metadata,
        groups: Vec<Str>,
        disabled: bool,
        /// Whether this face has set one. A password that another gave the name is no way in.
        has_password: bool,
    }
}

/// What a client sends about a user. It has no `Debug`, because of the password.
#[derive(Default, serde::Deserialize)]
#[serde(default)]
pub struct Submission {
    pub username: Str,
    pub groups: Vec<Str>,
    pub disabled: bool,
    pub password: String,
    pub password_hash: Str,
}

impl Submission {
    /// Checks all but that a password and a hash agree, which is slow.
    pub fn validate(&self) -> Result<(), Refusal> {
        validate::name_with("username", &self.username, "_.-")?;
        require(!self.username.contains(char::is_uppercase), "username must be in lower case")?;
        self.validate_credentials()
    }

    pub fn validate_credentials(&self) -> Result<(), Refusal> {
        let (has_password, has_hash) = (!self.password.is_empty(), !self.password_hash.is_empty());
        require(has_password || has_hash, "a password or a password_hash is required")?;
        require(
            !has_password || self.password.len() >= MIN_PASSWORD_BYTES,
            format_args!("a password needs at least {MIN_PASSWORD_BYTES} characters"),
        )?;
        require(
            !has_hash || access::is_password_hash(&self.password_hash),
            "password_hash must be a bcrypt hash of cost 14 at most",
        )
    }
}

impl User {
    fn new(name: &Str) -> Self {
        Self { metadata: Key::cluster_wide(name).into(), ..Self::default() }
    }

    fn find_named<'a>(world: &'a World, name: &Str) -> Option<&'a Arc<Self>> {
        world.get::<Self>(&Key::cluster_wide(name))
    }

    pub fn enabled<'a>(world: &'a World, name: &Str) -> Option<&'a Arc<Self>> {
        Self::find_named(world, name).filter(|user| !user.disabled)
    }

    pub fn name(&self) -> &Str {
        &self.metadata.name
    }
}

resource!(User);

impl Resource for User {
    fn read(_: Value) -> Result<Self, Refusal> {
        Err(Refusal::invalid("a user is written with a password"))
    }

    fn whole(&self) -> Value {
        let mut json = json!({"username": self.name(), "disabled": self.disabled});
        if !self.groups.is_empty() {
            json["groups"] = json!(self.groups);
        }
        json
    }

    fn validate(&mut self) -> Result<(), Refusal> {
        require(
            self.groups.len() <= MAX_GROUPS,
            format_args!("a user may be in {MAX_GROUPS} groups"),
        )?;
        require(
            self.groups.iter().all(|group| (1..=validate::MAX_NAME_BYTES).contains(&group.len())),
            format_args!("the name of a group must have 1 to {} bytes", validate::MAX_NAME_BYTES),
        )?;
        if self.disabled && *self.name() == ADMIN {
            return Err(Refusal::Conflict("the built-in user 'admin' cannot be disabled".into()));
        }
        Ok(())
    }

    fn field(&self, name: &str) -> Option<Str> {
        Some(match name {
            "username" => self.name().clone(),
            "disabled" => flag(self.disabled),
            "groups" => list(&self.groups),
            _ => return None,
        })
    }
}

impl Shelf for User {}

/// Whether the LDAP directory vouches for `name`, which then has no user here.
pub(super) fn is_in_directory(world: &World, name: &Str) -> bool {
    User::find_named(world, name).is_none() && cfengine::users::directory_of(world, name).is_some()
}

/// None unless the name is an enabled user's, or the directory's.
pub(super) fn groups_of<'a>(world: &'a World, name: &Str) -> Option<&'a [Str]> {
    match User::enabled(world, name) {
        Some(user) => Some(&user.groups),
        None => is_in_directory(world, name).then_some(&[]),
    }
}

pub(super) fn add_initial(txn: &mut Txn) {
    txn.put(User {
        groups: vec!["cluster-admins".into()],
        has_password: true,
        ..User::new(&ADMIN)
    });
    txn.put(User { groups: vec!["system:agents".into()], ..User::new(&"agent".into()) });
}

/// Creates a user, or replaces one if `may_replace`. `submission` is valid, and has a hash.
pub fn put(
    txn: &mut Txn,
    by: &Principal,
    submission: Submission,
    may_replace: bool,
) -> Result<(), Refusal> {
    let Submission { username, groups, disabled, password_hash, .. } = submission;
    let action = match User::find_named(txn, &username) {
        Some(_) if may_replace => "modify",
        Some(_) => return Err(Refusal::Exists),
        None => "create",
    };
    accounts::set_password(txn, &authority(txn, by), &username, Face::Sensu, password_hash)?;
    if User::find_named(txn, &username).is_none() {
        txn.put(User::new(&username));
    }
    change(txn, &username, action, &|user| {
        (user.groups, user.disabled, user.has_password) = (groups.clone(), disabled, true);
    })
}

pub fn reset_password(txn: &mut Txn, by: &Principal, name: &Str, hash: Str) -> Result<(), Refusal> {
    change(txn, name, "set-password", &|user| user.has_password = true)?;
    Ok(accounts::set_password(txn, &authority(txn, by), name, Face::Sensu, hash)?)
}

/// `owner` has just shown their present password.
pub fn change_password(txn: &mut Txn, owner: &Caller, hash: Str) -> Result<(), Refusal> {
    change(txn, owner.name(), "set-password", &|_| ())?;
    accounts::set_own_password(txn, owner, hash);
    Ok(())
}

/// Changes an existing user, and audits that as `action`.
pub fn change(
    txn: &mut Txn,
    name: &Str,
    action: &str,
    edit: &dyn Fn(&mut User),
) -> Result<(), Refusal> {
    let mut user = User::clone(User::find_named(txn, name).ok_or(Refusal::NotFound)?);
    let was_disabled = user.disabled;
    edit(&mut user);
    user.validate()?;
    if user.disabled && !was_disabled {
        logins::end_all(txn, name);
    }
    txn.put(user);
    USERS.audit(txn, action, name);
    Ok(())
}

/// Whose standing in the other faces counts. Whoever may list API keys can use them, so a key
/// carries none.
fn authority(world: &World, by: &Principal) -> Caller {
    if by.has_api_key { Caller::named(world, &Str::new()) } else { by.caller.clone() }
}
