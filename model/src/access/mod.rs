//! Users, credentials and permissions.
//!
//! The users are the ApiUser objects and the built-in `admin`. An ApiUser may be called `admin`
//! too: it then has its own password and its own permissions, and none of the built-in's.

mod objects;
mod password;
mod permission;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use self::objects::{Rejection, create, delete, modify, upsert_all};
pub use self::password::{NotAPassword, PASSWORD, PASSWORD_HASH, has_password};
pub use self::password::{hash_password, is_password_hash, seal_password, verify_password};
pub use self::permission::{Denied, Grant, Operation};
use crate::{List, Object, ObjectType, Record, Str, Txn, World};

/// The name of the built-in user, who has all rights.
pub const ADMIN: Str = arcstr::literal!("admin");

tables! {
    access,
    40 => admin: Admin,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Admin {
    password_hash: Str,
}

impl Record for Admin {
    type Key = ();

    fn key(&self) {}
}

/// Whether the built-in user has a password. Until then nobody can log in as that user.
pub fn has_admin(world: &World) -> bool {
    admin_hash(world).is_some()
}

/// `password_hash` comes from [`hash_password`].
pub fn set_admin_password(txn: &mut Txn, password_hash: Str) {
    txn.put(Admin { password_hash });
}

fn admin_hash(world: &World) -> Option<&Str> {
    world.get::<Admin>(&()).map(|admin| &admin.password_hash)
}

/// The hashes against which to try a password given for `user`. There is always one, so that a
/// refusal takes as long for a name that is unknown.
pub fn password_hashes(world: &World, user: &Str) -> Vec<Str> {
    let built_in = admin_hash(world).filter(|_| *user == ADMIN).cloned();
    let declared = world.find(ObjectType::ApiUser, user).and_then(|user| user.text(PASSWORD_HASH));
    let hashes: Vec<Str> = built_in.into_iter().chain(declared).collect();
    if hashes.is_empty() { vec![password::DECOY] } else { hashes }
}

/// What a client has shown. Whom that makes them depends on the World.
#[derive(Clone, Debug)]
pub enum Proof {
    /// They know the password behind `hash`.
    Password { user: Str, hash: Str },
    /// They hold a certificate with this name from the cluster's authority.
    Certificate(Str),
}

impl Proof {
    pub fn caller(&self, world: &World) -> Option<Caller> {
        let user = match self {
            Self::Password { user, hash } if *user == ADMIN && admin_hash(world) == Some(hash) => {
                return Some(Caller::admin());
            }
            Self::Password { user, hash } => world
                .find(ObjectType::ApiUser, user)
                .filter(|user| user.text(PASSWORD_HASH).as_ref() == Some(hash)),
            Self::Certificate(name) => world
                .objects(ObjectType::ApiUser)
                .find(|user| user.text("client_cn").as_ref() == Some(name)),
        };
        user.map(Caller::user)
    }
}

/// A user and their rights, as of one World.
#[derive(Clone, Debug, PartialEq)]
pub struct Caller {
    name: Str,
    /// None for the built-in user.
    permissions: Option<List>,
}

impl Caller {
    pub fn admin() -> Self {
        Self { name: ADMIN, permissions: None }
    }

    pub fn user(user: &Arc<Object>) -> Self {
        Self {
            name: user.name().clone(),
            permissions: Some(user.list("permissions").unwrap_or_default()),
        }
    }

    pub fn name(&self) -> &Str {
        &self.name
    }

    /// Whether this is the built-in user. No permission makes an ApiUser that, not even `*`.
    pub fn is_admin(&self) -> bool {
        self.permissions.is_none()
    }

    /// The right to do what `permission` names, such as `objects/query/Host`.
    pub fn grant(&self, permission: &str) -> Result<Grant, Denied> {
        self.permissions.as_ref().map_or(Ok(Grant::default()), |held| Grant::find(held, permission))
    }

    /// Each permission as it is written, and whether it has a filter.
    pub fn permissions(&self) -> Vec<(Str, bool)> {
        let Some(held) = &self.permissions else { return vec![("*".into(), false)] };
        let entries = held.iter().filter_map(permission::entry);
        entries.map(|(pattern, filter)| (pattern.clone(), filter.is_some())).collect()
    }
}
