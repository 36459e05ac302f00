//! `PUT /v1/objects`: creates or changes many objects, all or none. Icinga has no such request.

use axum::response::Response;
use http::StatusCode;
use quorate_model::access::{self, Caller, Operation, Rejection};
use quorate_model::inventory::Item;
use quorate_model::{Data, ObjectKey, ObjectType};

use super::change::{self, CREATED, MODIFIED, Outcome};
use crate::{Failure, Params, Upload, reply};

const MAX_BODY_BYTES: usize = 64 << 20;
/// Other writes wait while the transaction runs.
const MAX_OBJECTS: usize = 20_000;
/// Each takes tens of milliseconds to hash.
const MAX_PASSWORDS: usize = 100;
const FIELDS: [&str; 4] = ["type", "name", "templates", "attrs"];

pub(super) async fn upsert(upload: Upload) -> Result<Response, Failure> {
    let call = upload.receive_from(may_write_some, MAX_BODY_BYTES).await?;
    let mut items = items(call.params())?;
    for Item { key, request } in &mut items {
        if key.kind == ObjectType::ApiUser
            && access::has_password(&request.attrs)
                .map_err(|cause| Failure::bad_request(cause).prefixed(&key))?
        {
            let exists = call.read_confirmed().await?.world.object(key).is_some();
            let operation = if exists { Operation::Modify } else { Operation::Create };
            request.attrs = change::seal(&call, key.kind, operation, request.attrs.clone()).await?;
        }
    }
    let keys: Vec<ObjectKey> = items.iter().map(|item| item.key.clone()).collect();
    let created = call.write(move |txn, caller| {
        access::upsert_all(txn, caller, items).map_err(|rejection| match rejection {
            Rejection::Denied(denied) => {
                Failure::not_found(format!("Nothing was written. {denied}"))
            }
            refused => Outcome::failed("Nothing was written.", refused.messages()).into_failure(),
        })
    });
    let outcome =
        |(key, created)| Outcome::done(if created { CREATED } else { MODIFIED }).about(key);
    let outcomes: Vec<_> = keys.iter().zip(created.await?).map(outcome).collect();
    Ok(reply::results(StatusCode::OK, &outcomes))
}

fn may_write_some(caller: &Caller) -> Result<(), Failure> {
    let may = |kind| {
        [Operation::Create, Operation::Modify]
            .iter()
            .any(|write| caller.grant(&write.permission(kind)).is_ok())
    };
    if ObjectType::ALL.into_iter().any(may) {
        return Ok(());
    }
    Err(Failure::no_objects("Missing permission: objects/create/* or objects/modify/*"))
}

fn items(params: &Params) -> Result<Vec<Item>, Failure> {
    let listed = params.raw("objects").and_then(Data::as_list);
    let listed = listed.ok_or_else(|| Failure::bad_request("'objects' must be an array."))?;
    within(listed.len(), MAX_OBJECTS, "objects")?;
    let items = listed.iter().enumerate().map(|(index, listed)| {
        item(listed).map_err(|failure| failure.prefixed(format_args!("objects[{index}]")))
    });
    let items = items.collect::<Result<Vec<_>, _>>()?;
    let passwords = items.iter().filter(|item| item.request.attrs.get(access::PASSWORD).is_some());
    within(passwords.count(), MAX_PASSWORDS, "passwords")?;
    Ok(items)
}

fn item(listed: &Data) -> Result<Item, Failure> {
    let fields =
        listed.as_dict().ok_or_else(|| Failure::bad_request("It must be a dictionary."))?;
    if let Some((unknown, _)) = fields.iter().find(|(name, _)| !FIELDS.contains(&name.as_str())) {
        return Err(Failure::bad_request(format!(
            "'{unknown}' is not one of {}.",
            FIELDS.join(", ")
        )));
    }
    let fields = Params::from(fields.clone());
    let kind = fields.required_text("type")?;
    let kind = ObjectType::from_name_in_any_case(&kind)
        .ok_or_else(|| Failure::bad_request(format!("'{kind}' is not an object type.")))?;
    Ok(Item {
        key: ObjectKey::new(kind, fields.required_text("name")?),
        request: change::request(&fields)?,
    })
}

fn within(count: usize, limit: usize, what: &str) -> Result<(), Failure> {
    if count <= limit {
        return Ok(());
    }
    let message = format!("The request has {count} {what}, over the limit of {limit}.");
    Err(Failure::new(StatusCode::PAYLOAD_TOO_LARGE, message))
}
