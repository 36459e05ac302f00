//! This face's users. Their passwords are in the one user table, or in the directory.

use serde::{Deserialize, Serialize};

use super::refusal::{check_id, check_text};
use super::roles::ADMIN_ROLE;
use super::{Directory, Refusal, Sight};
use crate::access::accounts::{self, Realm};
use crate::access::{self, ADMIN, Face, Token};
use crate::{Record, Str, Txn, World};

const MAX_ROLES: usize = 64;

pub(crate) const REALM: Realm = Realm {
    has_user: |world, name| world.get::<User>(name).is_some(),
    // Even a user without a role can subscribe to reports, and sees all once RBAC is off.
    grants: |world, name| world.get::<User>(name).is_some(),
    may_manage: |world, caller, _, _| {
        *caller.name() != ADMIN
            && world.get::<User>(caller.name()).is_some_and(|user| user.is_admin())
    },
};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct User {
    pub id: Str,
    pub name: Str,
    pub email: Str,
    /// They need not exist yet.
    pub roles: Vec<Str>,
    /// Whether this only annotates a user of the directory.
    pub is_external: bool,
}

impl Record for User {
    type Key = Str;

    fn key(&self) -> Str {
        self.id.clone()
    }
}

impl User {
    /// A user of the directory about whom nothing is stored.
    pub fn external(id: Str) -> Self {
        Self { id, is_external: true, ..Self::default() }
    }

    pub(super) fn is_admin(&self) -> bool {
        self.roles.contains(&ADMIN_ROLE)
    }
}

/// The fields that a request gives.
#[derive(Debug, Default)]
pub struct Edit {
    pub name: Option<Str>,
    pub email: Option<Str>,
    pub roles: Option<Vec<Str>>,
    pub password_hash: Option<Str>,
}

/// A stored user, or the built-in one.
pub fn find(world: &World, id: &Str) -> Option<User> {
    let built_in = || User { id: ADMIN, roles: vec![ADMIN_ROLE], ..User::default() };
    world.get::<User>(id).map(|user| User::clone(user)).or_else(|| (*id == ADMIN).then(built_in))
}

/// The stored users, and the built-in one.
pub fn all(world: &World) -> Vec<User> {
    let others = world.table::<User>().iter().filter(|user| user.id != ADMIN);
    find(world, &ADMIN).into_iter().chain(others.map(|user| User::clone(user))).collect()
}

/// The directory that decides about the name `id`. None does for a name with a password in any
/// face, or for an internal user of this one.
pub fn directory_of<'w>(world: &'w World, id: &Str) -> Option<&'w Directory> {
    Directory::in_use(world).filter(|_| {
        find(world, id).is_none_or(|user| user.is_external)
            && access::password_hash(world, id).is_none()
            && check_id("user", id).is_ok()
    })
}

/// The word of `directory` that a client knows the password of `user`.
#[derive(Debug)]
pub struct DirectoryLogin {
    pub user: Str,
    pub directory: Directory,
}

impl Token for DirectoryLogin {
    fn holder(&self, world: &World) -> Option<Str> {
        (directory_of(world, &self.user) == Some(&self.directory)).then(|| self.user.clone())
    }
}

/// Makes an internal user. Without a new password, a name that another face has keeps its own.
pub fn create(txn: &mut Txn, sight: &Sight, id: &Str, edit: Edit) -> Result<(), Refusal> {
    sight.require_admin()?;
    check_id("user", id)?;
    if find(txn, id).is_some() {
        return Err(Refusal::Exists { kind: "user", id: id.clone() });
    }
    accounts::may_claim(txn, sight.caller(), id, Face::Cfengine)?;
    accounts::release(txn, id);
    super::reports::forget_user(txn, id);
    super::audit(txn, "create", format_args!("user/{id}"));
    store(txn, sight, User { id: id.clone(), ..User::default() }, edit)
}

/// `is_in_directory` says that the directory was found to have this name.
pub fn update(
    txn: &mut Txn,
    sight: &Sight,
    id: &Str,
    is_in_directory: bool,
    edit: Edit,
) -> Result<(), Refusal> {
    sight.require_self_or_admin(id)?;
    if *id == ADMIN && !sight.is_built_in() {
        return Err(Refusal::Forbidden("Only the built-in user 'admin' may change that user."));
    }
    let is_external = is_in_directory && directory_of(txn, id).is_some();
    let user = find(txn, id).or_else(|| is_external.then(|| User::external(id.clone())));
    super::audit(txn, "modify", format_args!("user/{id}"));
    store(txn, sight, user.ok_or_else(|| missing(id))?, edit)
}

/// Of an external user, this removes what is stored here.
pub fn delete(txn: &mut Txn, sight: &Sight, id: &Str) -> Result<(), Refusal> {
    sight.require_admin()?;
    if *id == ADMIN {
        return Err(Refusal::Forbidden("The user 'admin' is built in, and cannot be deleted."));
    }
    txn.delete::<User>(id).ok_or_else(|| missing(id))?;
    super::audit(txn, "delete", format_args!("user/{id}"));
    super::reports::forget_user(txn, id);
    accounts::release(txn, id);
    Ok(())
}

fn missing(id: &Str) -> Refusal {
    Refusal::Missing { kind: "user", id: id.clone() }
}

fn store(txn: &mut Txn, sight: &Sight, mut user: User, edit: Edit) -> Result<(), Refusal> {
    user.name = edit.name.unwrap_or(user.name);
    user.email = edit.email.unwrap_or(user.email);
    check_text("name", &user.name)?;
    check_text("email", &user.email)?;
    if let Some(roles) = edit.roles {
        set_roles(sight, &mut user, roles)?;
    }
    match edit.password_hash {
        None => {}
        Some(_) if user.is_external => {
            return Err(Refusal::Invalid("An external user's password is the directory's.".into()));
        }
        Some(hash) if user.id == *sight.user() => {
            accounts::set_own_password(txn, sight.caller(), hash);
        }
        Some(hash) => accounts::set_password(txn, sight.caller(), &user.id, Face::Cfengine, hash)?,
    }
    txn.put(user);
    Ok(())
}

fn set_roles(sight: &Sight, user: &mut User, mut roles: Vec<Str>) -> Result<(), Refusal> {
    if roles.len() > MAX_ROLES {
        return Err(Refusal::Invalid(format!("A user can have up to {MAX_ROLES} roles.")));
    }
    roles.iter().try_for_each(|role| check_id("role", role))?;
    roles.sort();
    roles.dedup();
    if roles != user.roles {
        sight.require_admin()?;
        user.roles = roles;
    }
    if user.id == ADMIN && !user.is_admin() {
        return Err(Refusal::Forbidden("The user 'admin' cannot leave the role 'admin'."));
    }
    Ok(())
}
