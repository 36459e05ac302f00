//! `/api/role`.

use std::sync::Arc;

use axum::response::Response;
use http::StatusCode;
use quorate_model::Str;
use quorate_model::cfengine::Refusal;
use quorate_model::cfengine::roles::{self, Role};
use serde::{Deserialize, Serialize};

use super::{Request, View, envelope};
use crate::Failure;

/// All fields in a reply, and some in a request.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct Document {
    id: Option<Str>,
    description: Option<Str>,
    include_context: Option<Str>,
    exclude_context: Option<Str>,
    include_bundles: Option<Str>,
    exclude_bundles: Option<Str>,
}

impl Document {
    fn of(role: Arc<Role>) -> Self {
        let role = Arc::unwrap_or_clone(role);
        Self {
            id: Some(role.id),
            description: Some(role.description),
            include_context: Some(role.include_context),
            exclude_context: Some(role.exclude_context),
            include_bundles: Some(role.include_bundles),
            exclude_bundles: Some(role.exclude_bundles),
        }
    }

    /// The role that `request` names, and the fields that it gives.
    fn sent_with(request: &Request) -> Result<(Str, Self), Failure> {
        let (id, document): (Str, Self) = (request.id()?, request.json()?);
        if document.id.as_ref().is_some_and(|other| *other != id) {
            return Err(Failure::bad_request("A role's id cannot be changed."));
        }
        Ok((id, document))
    }

    fn over(self, role: Role) -> Role {
        Role {
            id: role.id,
            description: self.description.unwrap_or(role.description),
            include_context: self.include_context.unwrap_or(role.include_context),
            exclude_context: self.exclude_context.unwrap_or(role.exclude_context),
            include_bundles: self.include_bundles.unwrap_or(role.include_bundles),
            exclude_bundles: self.exclude_bundles.unwrap_or(role.exclude_bundles),
        }
    }
}

pub(super) async fn list(request: Request) -> Result<Response, Failure> {
    let View { world, sight } = request.read().await?;
    Ok(request.page()?.reply(roles::visible(&world, &sight), Document::of))
}

pub(super) async fn show(request: Request) -> Result<Response, Failure> {
    let (View { world, sight }, id) = (request.read().await?, request.id()?);
    let role = roles::visible(&world, &sight).into_iter().find(|role| role.id == id);
    Ok(envelope::one(&Document::of(role.ok_or(Refusal::Missing { kind: "role", id })?)))
}

pub(super) async fn create(request: Request) -> Result<StatusCode, Failure> {
    let (id, document) = Document::sent_with(&request)?;
    let role = document.over(Role { id, ..Role::default() });
    request.write(move |txn, sight| Ok(roles::create(txn, sight, role)?)).await?;
    Ok(StatusCode::CREATED)
}

pub(super) async fn update(request: Request) -> Result<StatusCode, Failure> {
    let (id, document) = Document::sent_with(&request)?;
    let edit = move |role| document.over(role);
    request.write(move |txn, sight| Ok(roles::update(txn, sight, &id, edit)?)).await?;
    Ok(StatusCode::NO_CONTENT)
}

pub(super) async fn delete(request: Request) -> Result<StatusCode, Failure> {
    let id = request.id()?;
    request.write(move |txn, sight| Ok(roles::delete(txn, sight, &id)?)).await?;
    Ok(StatusCode::NO_CONTENT)
}
