//! Creating, modifying and deleting objects.

use axum::response::Response;
use http::StatusCode;
use quorate_model::access::{self, Operation, Rejection};
use quorate_model::{Dict, ObjectKey, ObjectType, Request, Str};
use serde::Serialize;

use crate::{Call, Failure, Params, reply};

/// One element of `results`.
#[derive(Serialize)]
pub(super) struct Outcome {
    code: u16,
    #[serde(skip_serializing_if = "Option::is_none")]
    errors: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<Str>,
    status: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    r#type: Option<&'static str>,
}

pub(super) const CREATED: &str = "Object was created";
pub(super) const MODIFIED: &str = "Attributes updated.";

impl Outcome {
    pub fn done(status: &str) -> Self {
        Self { code: 200, errors: None, name: None, status: status.into(), r#type: None }
    }

    pub fn failed(status: &str, errors: Vec<String>) -> Self {
        Self { code: 500, errors: Some(errors), ..Self::done(status) }
    }

    pub fn about(self, key: &ObjectKey) -> Self {
        Self { name: Some(key.name.clone()), r#type: Some(key.kind.name()), ..self }
    }

    /// As the whole answer to a request that has changed nothing.
    pub fn into_failure(self) -> Failure {
        Failure::answered(reply::results(StatusCode::INTERNAL_SERVER_ERROR, &[self]))
    }
}

pub(super) async fn create(call: Call) -> Result<Response, Failure> {
    let key = ObjectKey::new(super::kind(&call)?, call.path_from(3)?.unwrap_or_default());
    let mut request = request(call.params())?;
    request.attrs = seal(&call, key.kind, Operation::Create, request.attrs).await?;
    let tolerant = call.params().flag("ignore_on_error");
    call.write(move |txn, caller| match access::create(txn, caller, &key, request) {
        Ok(()) => Ok(reply::success(CREATED)),
        Err(Rejection::Denied(denied)) => Err(denied.into()),
        Err(Rejection::Refused(_)) if tolerant => Err(Failure::answered(reply::success(
            "Object was not created but 'ignore_on_error' was set to true",
        ))),
        Err(refused) => {
            Err(Outcome::failed("Object could not be created.", refused.messages()).into_failure())
        }
    })
    .await
}

pub(super) async fn modify(call: Call) -> Result<Response, Failure> {
    let kind = super::kind(&call)?;
    let targets = super::targets(&call, kind)?;
    let (attrs, restored) = (call.params().dict("attrs"), call.params().texts("restore_attrs")?);
    let attrs = match attrs {
        Ok(Some(attrs)) => seal(&call, kind, Operation::Modify, attrs).await?,
        Ok(None) if restored.is_some() => Dict::default(),
        _ => {
            return Err(Failure::bad_request(
                "'attrs' must be a dictionary. A query that is sent with POST needs the header \
                 'X-HTTP-Method-Override: GET'.",
            ));
        }
    };
    let restored = restored.unwrap_or_default();
    let outcomes =
        call.write_to(targets, Operation::Modify.permission(kind), move |txn, caller, objects| {
            let outcomes = objects.iter().map(|object| {
                let modified =
                    txn.attempt(|txn| access::modify(txn, caller, &object.key, &restored, &attrs));
                let outcome = modified.map_or_else(
                    |refused| {
                        let errors = refused.messages();
                        Outcome::failed(
                            &format!("Attributes could not be set: {}", errors.join(" ")),
                            errors,
                        )
                    },
                    |()| Outcome::done(MODIFIED),
                );
                outcome.about(&object.key)
            });
            Ok(outcomes.collect::<Vec<_>>())
        });
    // Icinga answers 200 here even if every object failed.
    Ok(reply::results(StatusCode::OK, &outcomes.await?))
}

pub(super) async fn delete(call: Call) -> Result<Response, Failure> {
    let kind = super::kind(&call)?;
    let (targets, cascade) = (super::targets(&call, kind)?, call.params().flag("cascade"));
    let outcomes =
        call.write_to(targets, Operation::Delete.permission(kind), move |txn, caller, objects| {
            let outcomes = objects.iter().map(|object| {
                // An earlier target's cascade may have taken it along.
                let deleted = match txn.object(&object.key) {
                    Some(_) => txn.attempt(|txn| access::delete(txn, caller, &object.key, cascade)),
                    None => Ok(()),
                };
                let outcome = deleted.map_or_else(
                    |refused| Outcome::failed("Object could not be deleted.", refused.messages()),
                    |()| Outcome {
                        errors: Some(Vec::new()),
                        ..Outcome::done("Object was deleted.")
                    },
                );
                outcome.about(&object.key)
            });
            Ok(outcomes.collect::<Vec<_>>())
        });
    let outcomes = outcomes.await?;
    let all_done = outcomes.iter().all(|outcome| outcome.code == 200);
    Ok(reply::results(
        if all_done { StatusCode::OK } else { StatusCode::INTERNAL_SERVER_ERROR },
        &outcomes,
    ))
}

pub(super) fn request(params: &Params) -> Result<Request, Failure> {
    Ok(Request {
        templates: params.texts("templates")?.unwrap_or_default(),
        attrs: params.dict("attrs")?.unwrap_or_default(),
    })
}

/// Hashes an ApiUser's password before the transaction, for a caller who may go on to store it.
pub(super) async fn seal(
    call: &Call,
    kind: ObjectType,
    operation: Operation,
    attrs: Dict,
) -> Result<Dict, Failure> {
    if kind != ObjectType::ApiUser || !access::has_password(&attrs).map_err(Failure::bad_request)? {
        return Ok(attrs);
    }
    call.lead().await?;
    call.read_confirmed().await?.caller.grant(&operation.permission(kind))?;
    call.api().0.passwords.seal(attrs).await
}
