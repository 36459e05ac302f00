//! Creating objects through the API, one at a time or many at once.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{Refusal, modify, store};
use crate::access::{self, PASSWORD};
use crate::schema::{self, Flags};
use crate::{Data, Dict, Object, ObjectKey, ObjectType, Parent, Request, Str, Txn, compile};

/// Creates an object from templates and attributes, with all that rules make for it.
pub fn create(
    txn: &mut Txn,
    kind: ObjectType,
    name: impl Into<Str>,
    request: Request,
) -> Result<Arc<Object>, Refusal> {
    let key = ObjectKey::new(kind, name);
    create_all(txn, vec![Item { key: key.clone(), request }])?;
    txn.object(&key).cloned().ok_or(Refusal::Missing(key))
}

/// One object of a request for many.
#[derive(Clone, Debug)]
pub struct Item {
    pub key: ObjectKey,
    pub request: Request,
}

/// Creates the items that do not exist and modifies those that do. They may name one another, in
/// any order. Says of each whether it was created. After an error, undo the transaction.
pub fn upsert_all(txn: &mut Txn, items: Vec<Item>) -> Result<Vec<bool>, Refusal> {
    let mut keys = BTreeSet::new();
    if let Some(again) = items.iter().find(|item| !keys.insert(&item.key)) {
        return Err(Refusal::invalid(&again.key, "The request names this object twice."));
    }
    let created: Vec<bool> = items.iter().map(|item| txn.object(&item.key).is_none()).collect();
    let (new, known): (Vec<_>, _) =
        items.into_iter().partition(|item| txn.object(&item.key).is_none());
    create_all(txn, new)?;
    for Item { key, request } in known {
        let object = txn.object(&key).cloned().ok_or_else(|| Refusal::Missing(key.clone()))?;
        let Request { templates, attrs } = tidy(txn, key.kind, request);
        if let Some(name) = templates.iter().find(|name| !object.origin.templates.contains(name)) {
            let cause = format!("The object exists, and cannot begin to import '{name}'.");
            return Err(Refusal::invalid(&key, cause));
        }
        // The same request can be sent twice: what cannot be modified may be said again.
        let news = attrs.iter().filter(|(name, value)| !repeats_fixed(&object, name, value));
        modify(txn, &key, &news.map(|(name, value)| (name, value.clone())).collect())?;
    }
    Ok(created)
}

fn repeats_fixed(object: &Object, name: &str, value: &Data) -> bool {
    let Some(field) = object.kind().field(name).filter(|f| f.has(Flags::NO_USER_MODIFY)) else {
        return false;
    };
    let asked = match &object.origin.made_by {
        crate::MadeBy::Request(request) => request.attrs.get(name),
        _ => None,
    };
    asked == Some(value)
        || schema::coerce(field, value.clone()).is_ok_and(|own| own == field.of(object))
}

fn create_all(txn: &mut Txn, items: Vec<Item>) -> Result<(), Refusal> {
    let mut requests = Vec::with_capacity(items.len());
    for Item { key, request } in items {
        split_name(&key)?;
        match txn.object(&key) {
            Some(present) if present.is_foreign() => return Err(Refusal::Foreign(key)),
            Some(_) => return Err(Refusal::Exists(key)),
            None => {}
        }
        let request = tidy(txn, key.kind, request);
        requests.push((key, request));
    }
    let context = txn.derive_context();
    for object in compile::build_requests(txn, requests, context)? {
        let object = sealed(txn, &object);
        store(txn, object);
    }
    Ok(())
}

/// A request as it is kept: with no password, and with its templates in one place.
fn tidy(txn: &mut Txn, kind: ObjectType, Request { mut templates, mut attrs }: Request) -> Request {
    // Some clients repeat the templates among the attributes.
    if let Some(Data::Array(names)) = attrs.get("templates").cloned() {
        for name in names.iter().filter_map(Data::as_str) {
            if !templates.contains(name) {
                templates.push(name.clone());
            }
        }
        attrs = attrs.without("templates");
    }
    Request { templates, attrs: without_password(txn, kind, &attrs) }
}

/// `object`, fit to be stored: a password that a template gave it is hashed.
pub(crate) fn sealed(txn: &mut Txn, object: &Object) -> Object {
    Object { attrs: without_password(txn, object.kind(), &object.attrs), ..object.clone() }
}

/// Hashing is slow, so callers seal a client's password before the transaction. This is the net.
pub(super) fn without_password(txn: &mut Txn, kind: ObjectType, attrs: &Dict) -> Dict {
    if kind == ObjectType::ApiUser && attrs.get(PASSWORD).is_some() {
        access::seal_password(attrs, txn.random())
    } else {
        attrs.clone()
    }
}

/// The parent and the short name that a full name stands for.
pub(crate) fn split_name(key: &ObjectKey) -> Result<(Option<Parent>, Str), Refusal> {
    let Some(attributes) = key.kind.parent_attributes() else {
        return Ok((None, key.name.clone()));
    };
    let parts: Vec<&str> = key.name.split('!').collect();
    let (host, service, name) = match (&parts[..], attributes.service) {
        _ if parts.contains(&"") => None,
        ([host, name], _) => Some((host, None, name)),
        ([host, service, name], Some(_)) => Some((host, Some(service), name)),
        _ => None,
    }
    .ok_or_else(|| Refusal::BadName {
        key: key.clone(),
        form: attributes.service.map_or("'host!name'", |_| "'host!name' or 'host!service!name'"),
    })?;
    let parent = Parent { host: (*host).into(), service: service.map(|service| (*service).into()) };
    Ok((Some(parent), (*name).into()))
}
