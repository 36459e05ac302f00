//! `/api/user`: the stored users, and those of the directory.

use std::collections::BTreeMap;

use axum::response::Response;
use http::StatusCode;
use quorate_model::Str;
use quorate_model::cfengine::users::{self, Edit, User};
use quorate_model::cfengine::{Directory, Patterns, Refusal};
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use super::{Request, View, envelope};
use crate::Failure;

#[derive(Serialize)]
struct Document {
    id: Str,
    #[serde(skip_serializing_if = "str::is_empty")]
    name: Str,
    #[serde(skip_serializing_if = "str::is_empty")]
    email: Str,
    external: bool,
    roles: Vec<Str>,
}

impl From<User> for Document {
    fn from(User { id, name, email, roles, is_external }: User) -> Self {
        Self { id, name, email, external: is_external, roles }
    }
}

/// A client may send back what it has read, so the fields that it cannot set are allowed.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Fields {
    id: Option<Str>,
    #[serde(rename = "external")]
    _external: Option<IgnoredAny>,
    name: Option<Str>,
    email: Option<Str>,
    roles: Option<Vec<Str>>,
    password: Option<String>,
}

pub(super) async fn list(request: Request) -> Result<Response, Failure> {
    let View { world, sight } = request.read().await?;
    let page = request.page()?;
    let pattern = request.params().text("id")?.map(|id| Patterns::single(&id)).transpose()?;
    let external = request.params().optional_flag("external");

    let own = users::find(&world, sight.user());
    let mut known = vec![own.unwrap_or_else(|| User::external(sight.user().clone()))];
    if sight.is_admin() {
        if let Some(directory) = Directory::in_use(&world).filter(|_| external != Some(false)) {
            let mut names = request.api().directories().names(directory).await?;
            names.retain(|name| users::directory_of(&world, name).is_some());
            known.extend(names.into_iter().map(User::external));
        }
        known.extend(users::all(&world));
    }
    let by_id: BTreeMap<Str, User> = known.into_iter().map(|it| (it.id.clone(), it)).collect();
    let wanted = by_id.into_values().filter(|user| {
        external.is_none_or(|external| user.is_external == external)
            && pattern.as_ref().is_none_or(|pattern| pattern.matches(&user.id))
    });
    Ok(page.reply(wanted, Document::from))
}

pub(super) async fn show(request: Request) -> Result<Response, Failure> {
    let (view, id) = (request.read().await?, request.id()?);
    view.sight.require_self_or_admin(&id)?;
    let user = match users::find(&view.world, &id) {
        Some(user) => user,
        None if is_only_in_directory(&request, &view, &id).await? => User::external(id),
        None => return Err(Refusal::Missing { kind: "user", id }.into()),
    };
    Ok(envelope::one(&Document::from(user)))
}

pub(super) async fn create(request: Request) -> Result<StatusCode, Failure> {
    let (view, id) = (request.read_as_leader().await?, request.id()?);
    view.sight.require_admin()?;
    let edit = edit(&request, &id).await?;
    request.write(move |txn, sight| Ok(users::create(txn, sight, &id, edit)?)).await?;
    Ok(StatusCode::CREATED)
}

pub(super) async fn update(request: Request) -> Result<StatusCode, Failure> {
    let (view, id) = (request.read_as_leader().await?, request.id()?);
    view.sight.require_self_or_admin(&id)?;
    let edit = edit(&request, &id).await?;
    let is_external = is_only_in_directory(&request, &view, &id).await?;
    request.write(move |txn, sight| Ok(users::update(txn, sight, &id, is_external, edit)?)).await?;
    Ok(StatusCode::NO_CONTENT)
}

pub(super) async fn delete(request: Request) -> Result<StatusCode, Failure> {
    let id = request.id()?;
    request.write(move |txn, sight| Ok(users::delete(txn, sight, &id)?)).await?;
    Ok(StatusCode::NO_CONTENT)
}

async fn is_only_in_directory(request: &Request, view: &View, id: &Str) -> Result<bool, Failure> {
    match users::directory_of(&view.world, id).filter(|_| users::find(&view.world, id).is_none()) {
        Some(directory) => Ok(request.api().directories().has(directory, id).await?),
        None => Ok(false),
    }
}

async fn edit(request: &Request, user: &Str) -> Result<Edit, Failure> {
    let Fields { id, name, email, roles, password, .. } = request.json()?;
    if id.is_some_and(|id| id != *user) {
        return Err(Failure::bad_request("A user's id cannot be changed."));
    }
    let password_hash = match password {
        Some(password) if password.is_empty() => {
            return Err(Failure::bad_request("A password cannot be empty."));
        }
        Some(password) => Some(request.api().hash_password(password).await?),
        None => None,
    };
    Ok(Edit { name, email, roles, password_hash })
}
