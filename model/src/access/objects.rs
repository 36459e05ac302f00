//! Changes to the inventory on behalf of a caller.
//!
//! These add to the inventory's rules what selecting the targets cannot check: the rights to a new
//! object, and to users that a change reaches indirectly. A failure may leave part of a change in
//! the transaction, which must then be undone.

use std::sync::Arc;

use super::{ADMIN, Caller, Denied, Face, Operation, accounts};
use crate::inventory::{self, Item, Refusal};
use crate::query::Rights;
use crate::{Dict, Object, ObjectKey, ObjectType, Request, Str, Txn, World};

#[derive(Debug, thiserror::Error)]
pub enum Rejection {
    #[error(transparent)]
    Denied(#[from] Denied),
    #[error(transparent)]
    Refused(#[from] Refusal),
}

impl Rejection {
    pub fn messages(&self) -> Vec<String> {
        match self {
            Self::Denied(denied) => vec![denied.to_string()],
            Self::Refused(refusal) => refusal.messages(),
        }
    }
}

/// A permission filter must hold for the finished object, templates and all.
pub fn create(
    txn: &mut Txn,
    caller: &Caller,
    key: &ObjectKey,
    request: Request,
) -> Result<(), Rejection> {
    let grant = caller.grant(&Operation::Create.permission(key.kind))?;
    keep_users(txn, caller, key)?;
    let object = inventory::create(txn, key.kind, key.name.clone(), request)?;
    if !grant.is_unlimited() {
        check(&Rights::new(txn, caller, txn.now()), Operation::Create, &object)?;
    }
    Ok(())
}

/// Restores and then sets attributes of an object that the caller may modify.
pub fn modify(
    txn: &mut Txn,
    caller: &Caller,
    key: &ObjectKey,
    restored: &[Str],
    attrs: &Dict,
) -> Result<(), Rejection> {
    keep_users(txn, caller, key)?;
    if !restored.is_empty() {
        inventory::restore(txn, key, restored)?;
    }
    if !attrs.is_empty() {
        inventory::modify(txn, key, attrs)?;
    }
    Ok(())
}

/// Deletes an object that the caller may delete. A cascade takes no user that they may not.
pub fn delete(
    txn: &mut Txn,
    caller: &Caller,
    key: &ObjectKey,
    cascade: bool,
) -> Result<(), Rejection> {
    let before: World = txn.world().clone();
    inventory::delete(txn, key, cascade)?;
    if before.count(ObjectType::ApiUser) != txn.count(ObjectType::ApiUser) {
        let rights = Rights::new(&before, caller, txn.now());
        for user in before.objects(ObjectType::ApiUser) {
            if txn.object(&user.key).is_none() {
                check(&rights, Operation::Delete, user)?;
                accounts::release(txn, user.name());
            }
        }
    }
    Ok(())
}

/// Says of each item whether it was created. It needs the right to modify its object as it is, or
/// else to create it as it will be.
pub fn upsert_all(
    txn: &mut Txn,
    caller: &Caller,
    items: Vec<Item>,
) -> Result<Vec<bool>, Rejection> {
    let rights = Rights::new(txn, caller, txn.now());
    let mut new = Vec::new();
    for Item { key, .. } in &items {
        keep_users(txn, caller, key)?;
        match txn.object(key) {
            Some(object) => check(&rights, Operation::Modify, object)?,
            None => {
                caller
                    .grant(&Operation::Create.permission(key.kind))
                    .map_err(|denied| denied.to(key))?;
                new.push(key.clone());
            }
        }
    }
    let created = inventory::upsert_all(txn, items)?;
    let rights = Rights::new(txn, caller, txn.now());
    for object in new.iter().filter_map(|key| txn.object(key)) {
        check(&rights, Operation::Create, object)?;
    }
    Ok(created)
}

fn check(rights: &Rights, operation: Operation, object: &Arc<Object>) -> Result<(), Denied> {
    let permission = operation.permission(object.kind());
    match rights.caller().grant(&permission) {
        Ok(grant) if rights.reaches(&grant, object) => Ok(()),
        _ => Err(Denied(permission).to(&object.key)),
    }
}

/// An ApiUser's password can open other faces. One called `admin` has none of the built-in's rights,
/// but would pass for it in the audit trail.
fn keep_users(txn: &Txn, caller: &Caller, key: &ObjectKey) -> Result<(), Denied> {
    if key.kind != ObjectType::ApiUser {
        return Ok(());
    }
    if key.name == ADMIN && !caller.is_admin() {
        return Err(Denied(format!("only the built-in {ADMIN} may write an ApiUser of that name")));
    }
    accounts::may_claim(txn, caller, &key.name, Face::Icinga).map_err(|why| Denied(why.to_string()))
}
