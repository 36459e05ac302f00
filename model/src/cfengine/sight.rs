//! What one user may see and do in this face.

use super::roles::Role;
use super::users::{self, User};
use super::{Filter, Host, Refusal, Settings, hosts};
use crate::access::{self, ADMIN, Caller};
use crate::{Str, Timestamp, World};

#[derive(Clone, Debug)]
pub struct Sight {
    caller: Caller,
    is_admin: bool,
    /// None if everything is visible.
    limits: Option<Limits>,
}

/// The union of a user's roles. An exclusion in one outweighs an inclusion in another.
#[derive(Clone, Debug, Default)]
struct Limits {
    contexts: Filter,
    bundles: Filter,
}

impl Sight {
    /// None unless the caller is a user of this face.
    pub fn of(world: &World, caller: &Caller) -> Option<Self> {
        let id = caller.name();
        if *id == ADMIN && !caller.is_admin() {
            return None;
        }
        let in_directory = users::directory_of(world, id).is_some();
        let user = match users::find(world, id) {
            Some(user) if !user.is_external || in_directory => user,
            // An external user who has been given a password since.
            Some(user) => access::password_hash(world, id).map(|_| user)?,
            None => in_directory.then(|| User::external(id.clone()))?,
        };
        let is_limited = !user.is_admin() && Settings::of(world).rbac_enabled;
        let limits = is_limited.then(|| Limits::of(world, &user).unwrap_or_default());
        Some(Self { caller: caller.clone(), is_admin: user.is_admin(), limits })
    }

    /// For work that is done later on a user's behalf.
    pub fn of_user(world: &World, name: &Str) -> Option<Self> {
        Self::of(world, &Caller::named(world, name))
    }

    pub fn caller(&self) -> &Caller {
        &self.caller
    }

    pub fn user(&self) -> &Str {
        self.caller.name()
    }

    /// Whether the user is a member of the role `admin`.
    pub fn is_admin(&self) -> bool {
        self.is_admin
    }

    pub fn is_built_in(&self) -> bool {
        self.caller.is_admin()
    }

    pub fn sees_everything(&self) -> bool {
        self.limits.is_none()
    }

    pub fn require_admin(&self) -> Result<(), Refusal> {
        if self.is_admin { Ok(()) } else { Err(Refusal::Forbidden("That needs the role 'admin'.")) }
    }

    pub fn require_self_or_admin(&self, user: &Str) -> Result<(), Refusal> {
        if user == self.user() { Ok(()) } else { self.require_admin() }
    }

    /// An empty name stands for a bundle that is not known, and so may be any excluded one.
    pub fn sees_bundle(&self, bundle: &str) -> bool {
        self.limits.as_ref().is_none_or(
            |Limits { bundles: Filter { include, exclude }, .. }| {
                let is_excluded =
                    if bundle.is_empty() { !exclude.is_empty() } else { exclude.matches(bundle) };
                include.matches(bundle) && !is_excluded
            },
        )
    }

    fn sees(&self, host: &Host) -> bool {
        self.limits.as_ref().is_none_or(|limits| limits.contexts.admits(&host.contexts()))
    }

    /// The visible hosts of the inventory, and then the nodes that are no such host.
    pub fn hosts<'w>(&self, world: &'w World, now: Timestamp) -> impl Iterator<Item = Host<'w>> {
        hosts::all(world, now).filter(|host| self.sees(host))
    }

    /// A visible host, by its key or by its name.
    pub fn host<'w>(&self, world: &'w World, id: &str, now: Timestamp) -> Option<Host<'w>> {
        hosts::find(world, id, now).filter(|host| self.sees(host))
    }
}

impl Limits {
    /// Roles are checked when they are stored, so this fails only after a change of limits.
    fn of(world: &World, user: &User) -> Result<Self, Refusal> {
        let mut limits = Self::default();
        for role in user.roles.iter().filter_map(|id| world.get::<Role>(id)) {
            limits.contexts.include.add_list(&role.include_context)?;
            limits.contexts.exclude.add_list(&role.exclude_context)?;
            limits.bundles.include.add_list(&role.include_bundles)?;
            limits.bundles.exclude.add_list(&role.exclude_bundles)?;
        }
        Ok(limits)
    }
}
