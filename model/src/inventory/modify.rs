//! Changing attributes at run time, and keeping such changes through a deploy.

use std::sync::Arc;

use super::create::without_password;
use super::path::{is_under, read_path, split_path, write_path};
use super::{Refusal, store};
use crate::access::PASSWORD_HASH;
use crate::schema::{self, Flags};
use crate::{Data, Dict, Modification, Object, ObjectKey, ObjectType, Str, Txn, compile};

/// Each modified path is kept and replayed, so their number is bounded.
const MAX_MODIFIED_PATHS: usize = 10_000;

/// Sets attributes, which may be dotted paths. No rule is applied again, as in Icinga.
pub fn modify(txn: &mut Txn, key: &ObjectKey, attrs: &Dict) -> Result<Arc<Object>, Refusal> {
    let old = own_object(txn, key)?;
    let mut current = old.attrs.clone();
    let mut changes = old.modification.as_ref().map(|own| own.changes.clone()).unwrap_or_default();
    if attrs.len() + changes.len() > 2 * MAX_MODIFIED_PATHS {
        return Err(too_many(key));
    }
    for (path, value) in without_password(txn, key.kind, attrs).iter() {
        current = changed(key.kind, &current, path, value)
            .map_err(|cause| Refusal::invalid(key, cause))?;
        changes.retain(|(earlier, _)| !is_under(earlier, path));
        changes.push((path.clone(), value.clone()));
    }
    if changes.len() > MAX_MODIFIED_PATHS {
        return Err(too_many(key));
    }
    commit(txn, &old, current, changes)
}

fn own_object(txn: &Txn, key: &ObjectKey) -> Result<Arc<Object>, Refusal> {
    let object = txn.object(key).ok_or_else(|| Refusal::Missing(key.clone()))?;
    if object.is_foreign() { Err(Refusal::Foreign(key.clone())) } else { Ok(Arc::clone(object)) }
}

fn too_many(key: &ObjectKey) -> Refusal {
    Refusal::invalid(
        key,
        format!("At most {MAX_MODIFIED_PATHS} paths of an object can be modified."),
    )
}

/// Gives `paths`, and all under them, their configured values again.
pub fn restore(txn: &mut Txn, key: &ObjectKey, paths: &[Str]) -> Result<Arc<Object>, Refusal> {
    let old = own_object(txn, key)?;
    if let Some(path) = paths.iter().find(|path| key.kind.field(split_path(path).0).is_none()) {
        return Err(Refusal::invalid(key, unknown(key.kind, split_path(path).0)));
    }
    let mut changes = old.modification.as_ref().map(|own| own.changes.clone()).unwrap_or_default();
    changes.retain(|(changed, _)| {
        let changed = if changed == PASSWORD_HASH { crate::access::PASSWORD } else { changed };
        !paths.iter().any(|path| is_under(changed, path))
    });
    let (attrs, changes) = replay(key.kind, old.configured(), changes);
    commit(txn, &old, attrs, changes)
}

fn commit(
    txn: &mut Txn,
    old: &Arc<Object>,
    attrs: Dict,
    changes: Vec<(Str, Data)>,
) -> Result<Arc<Object>, Refusal> {
    let earlier = old.modification.as_ref().map_or(&[][..], |own| &own.changes);
    if attrs == old.attrs && changes == earlier {
        return Ok(Arc::clone(old));
    }
    let configured = old.configured().clone();
    let modification =
        (!changes.is_empty()).then(|| Modification { configured, changes, at: txn.now() });
    let new = Object {
        key: old.key.clone(),
        short_name: old.short_name.clone(),
        parent: old.parent.clone(),
        incarnation: old.incarnation,
        origin: Arc::clone(&old.origin),
        attrs,
        modification: modification.map(Box::new),
    };
    let mut problems = schema::validate(&new, &|key| txn.object(key).is_some());
    if new.kind().is_checkable() {
        problems.extend(schema::validate_zones(txn, &new));
    }
    if !problems.is_empty() {
        let causes = problems.iter().map(|problem| format!("{problem} (in {})", new.key));
        return Err(Refusal::Invalid(causes.collect()));
    }
    if compile::is_relation(new.kind()) {
        let (mut trial, new) = (txn.world().clone(), Arc::new(new.clone()));
        trial.sketch(Arc::clone(&new));
        if let Some(fault) = compile::check_relations(&trial, &[new]).pop() {
            return Err(Refusal::invalid(&old.key, fault.message));
        }
    }
    Ok(store(txn, new))
}

/// `attrs` with `value` at `path`, or why that cannot be.
fn changed(kind: ObjectType, attrs: &Dict, path: &str, value: &Data) -> Result<Dict, String> {
    let (name, keys) = split_path(path);
    let field = kind.field(name).ok_or_else(|| unknown(kind, name))?;
    if !field.is_config() || field.has(Flags::NO_USER_MODIFY) || field.has(Flags::IDENTITY) {
        return Err(format!("Attribute '{name}' cannot be modified."));
    }
    let value = write_path(attrs.get(name).unwrap_or(&field.default), keys, value.clone());
    let value = value.map_err(|cause| format!("Cannot set '{path}': {cause}."))?;
    let value = schema::coerce(field, value).map_err(|wrong| wrong.to_string())?;
    Ok(if field.stores(&value) { attrs.with(name, value) } else { attrs.without(name) })
}

fn unknown(kind: ObjectType, name: &str) -> String {
    let help = kind.nearest_attribute(name).map(|near| format!(" Did you mean '{near}'?"));
    format!("Attribute '{name}' does not exist.{}", help.unwrap_or_default())
}

/// `configured` after `changes`, and those of them that still have a place in it.
fn replay(
    kind: ObjectType,
    configured: &Dict,
    mut changes: Vec<(Str, Data)>,
) -> (Dict, Vec<(Str, Data)>) {
    let mut attrs = configured.clone();
    changes
        .retain(|(path, value)| changed(kind, &attrs, path, value).map(|new| attrs = new).is_ok());
    (attrs, changes)
}

/// The newly configured `object`, with the run-time changes that its `old` self had.
pub(crate) fn carry_modification(old: &Object, object: Object) -> Object {
    let Some(Modification { changes, at, .. }) = old.modification.as_deref() else { return object };
    let (attrs, changes) = replay(object.kind(), &object.attrs, changes.clone());
    let configured = object.attrs.clone();
    let modification =
        (!changes.is_empty()).then(|| Box::new(Modification { configured, changes, at: *at }));
    Object { attrs, modification, ..object }
}

pub(crate) fn original_attributes(object: &Object) -> Option<Dict> {
    let Modification { configured, changes, .. } = object.modification.as_deref()?;
    let visible =
        |path: &&Str| object.kind().field(split_path(path).0).is_some_and(|f| !f.is_hidden());
    let original =
        |path| read_path(configured, path).unwrap_or_else(|| schema::default_of(object, path));
    Some(
        changes
            .iter()
            .map(|(path, _)| path)
            .filter(visible)
            .map(|path| (path, original(path)))
            .collect(),
    )
}
