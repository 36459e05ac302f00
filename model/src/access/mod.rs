//! Users, credentials and permissions.
//!
//! The users are the built-in `admin`, the ApiUser objects and the [`accounts`]. An ApiUser may be
//! called `admin` too: it then has its own password and its own permissions, none of the built-in's,
//! and opens only the Icinga API.
//!
//! Where a name has an ApiUser with credentials and an account, the first opens the Icinga API and
//! the second the others. So neither can be made in order to take over the other.

pub mod accounts;
mod objects;
mod password;
mod permission;

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use self::accounts::Face;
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
    41 => accounts: accounts::Account,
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

/// The hashes against which `face` tries a password given for `user`. There is always one, so that
/// a refusal takes as long for a name that is unknown.
pub fn password_hashes(world: &World, user: &Str, face: Face) -> Vec<Str> {
    let declared = || declared_hash(world, user);
    let hashes: Vec<Str> = match face {
        Face::Icinga if *user == ADMIN => {
            admin_hash(world).cloned().into_iter().chain(declared()).collect()
        }
        Face::Icinga => {
            let stored = || accounts::password_hash(world, user).cloned();
            declared().or_else(stored).into_iter().collect()
        }
        _ => password_hash(world, user).into_iter().collect(),
    };
    if hashes.is_empty() { vec![password::DECOY] } else { hashes }
}

/// The hash of the password that opens the faces other than Icinga's for `user`, if there is one.
/// A token that holds a digest of it ends when the password changes.
pub fn password_hash(world: &World, user: &Str) -> Option<Str> {
    if *user == ADMIN {
        return admin_hash(world).cloned();
    }
    accounts::password_hash(world, user).cloned().or_else(|| declared_hash(world, user))
}

fn declared_hash(world: &World, user: &Str) -> Option<Str> {
    world.find(ObjectType::ApiUser, user)?.text(PASSWORD_HASH).filter(|hash| !hash.is_empty())
}

/// A credential that one face has issued or accepts: a session, a key, a signature.
pub trait Token: fmt::Debug + Send + Sync {
    /// The user whom it stands for in `world`, if it is good there. This also runs inside
    /// transactions, so it must be quick.
    fn holder(&self, world: &World) -> Option<Str>;
}

/// What a client has shown. Whom that makes them depends on the World.
#[derive(Clone, Debug)]
pub enum Proof {
    /// They know the password behind `hash`.
    Password {
        user: Str,
        hash: Str,
    },
    /// They hold a certificate with this name from the cluster's authority.
    Certificate(Str),
    Token(Arc<dyn Token>),
}

impl Proof {
    pub fn caller(&self, world: &World) -> Option<Caller> {
        let user = match self {
            Self::Password { user, hash } if *user == ADMIN && admin_hash(world) == Some(hash) => {
                return Some(Caller::admin());
            }
            Self::Password { user, hash } if accounts::password_hash(world, user) == Some(hash) => {
                return Some(Caller::named(world, user));
            }
            Self::Token(token) => return token.holder(world).map(|it| Caller::named(world, &it)),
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

    /// A user who is known by other means than an ApiUser's credentials. An ApiUser that has none
    /// of its own gives the name its rights in the Icinga API.
    pub fn named(world: &World, name: &Str) -> Self {
        if *name == ADMIN {
            return Self::admin();
        }
        let lacks = |user: &Object, what| user.text(what).is_none_or(|text| text.is_empty());
        match world.find(ObjectType::ApiUser, name) {
            Some(user) if lacks(user, PASSWORD_HASH) && lacks(user, "client_cn") => {
                Self::user(user)
            }
            _ => Self { name: name.clone(), permissions: Some(List::default()) },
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
