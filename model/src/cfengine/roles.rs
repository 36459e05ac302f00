//! Roles, which say what hosts and bundles their members see.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::refusal::{check_id, check_text};
use super::users::User;
use super::{Patterns, Refusal, Sight};
use crate::{Record, Str, Txn, World};

/// The built-in role, whose members see everything and manage this face.
pub const ADMIN_ROLE: Str = arcstr::literal!("admin");

/// Each filter is a list of regular expressions that commas separate.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Role {
    pub id: Str,
    pub description: Str,
    pub include_context: Str,
    pub exclude_context: Str,
    pub include_bundles: Str,
    pub exclude_bundles: Str,
}

impl Record for Role {
    type Key = Str;

    fn key(&self) -> Str {
        self.id.clone()
    }
}

/// The roles that the user of `sight` may read: their own, or all for an administrator.
pub fn visible(world: &World, sight: &Sight) -> Vec<Arc<Role>> {
    let built_in = Arc::new(Role {
        id: ADMIN_ROLE,
        description: "Sees everything, and manages users, roles and settings".into(),
        include_context: ".*".into(),
        include_bundles: ".*".into(),
        ..Role::default()
    });
    let own = world.get::<User>(sight.user()).map_or(&[][..], |user| &user.roles[..]);
    let all = [built_in].into_iter().chain(world.table::<Role>().iter().cloned());
    all.filter(|role| sight.is_admin() || own.contains(&role.id)).collect()
}

pub fn create(txn: &mut Txn, sight: &Sight, role: Role) -> Result<(), Refusal> {
    sight.require_admin()?;
    check_id("role", &role.id)?;
    if role.id == ADMIN_ROLE || txn.get::<Role>(&role.id).is_some() {
        return Err(Refusal::Exists { kind: "role", id: role.id });
    }
    super::audit(txn, "create", format_args!("role/{}", role.id));
    store(txn, role)
}

pub fn update(
    txn: &mut Txn,
    sight: &Sight,
    id: &Str,
    edit: impl FnOnce(Role) -> Role,
) -> Result<(), Refusal> {
    let role = edit(changeable(txn, sight, id)?);
    super::audit(txn, "modify", format_args!("role/{id}"));
    store(txn, role)
}

/// Its members leave it, so that a later role of its name has none.
pub fn delete(txn: &mut Txn, sight: &Sight, id: &Str) -> Result<(), Refusal> {
    changeable(txn, sight, id)?;
    txn.delete::<Role>(id);
    super::audit(txn, "delete", format_args!("role/{id}"));
    let members = txn.table::<User>().iter().filter(|user| user.roles.contains(id));
    let members: Vec<User> = members.map(|user| User::clone(user)).collect();
    for mut user in members {
        user.roles.retain(|role| role != id);
        txn.put(user);
    }
    Ok(())
}

fn changeable(world: &World, sight: &Sight, id: &Str) -> Result<Role, Refusal> {
    sight.require_admin()?;
    if *id == ADMIN_ROLE {
        return Err(Refusal::Forbidden("The role 'admin' is built in, and cannot be changed."));
    }
    let role = world.get::<Role>(id).map(|role| Role::clone(role));
    role.ok_or_else(|| Refusal::Missing { kind: "role", id: id.clone() })
}

fn store(txn: &mut Txn, role: Role) -> Result<(), Refusal> {
    check_text("description", &role.description)?;
    for list in
        [&role.include_context, &role.exclude_context, &role.include_bundles, &role.exclude_bundles]
    {
        Patterns::default().add_list(list)?;
    }
    txn.put(role);
    Ok(())
}
