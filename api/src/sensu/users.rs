//! The routes that write users and grant API keys.

use axum::Router;
use axum::middleware::map_response;
use axum::response::{IntoResponse, Response};
use axum::routing::{delete, post, put};
use http::header::LOCATION;
use http::{Method, StatusCode};
use quorate_model::Str;
use quorate_model::access::{self, Face};
use quorate_model::sensu::api_keys::{self, ApiKey};
use quorate_model::sensu::catalogue::{API_KEYS, USERS};
use quorate_model::sensu::rbac::{Action, OWN_USER, Verb};
use quorate_model::sensu::users::{self, Submission, User};
use quorate_model::sensu::validate::require;
use quorate_model::sensu::{self, Refusal};

use super::request::Request;
use super::{CORE, reply};
use crate::login::{Credentials, secret_bits};
use crate::{Api, Failure, Reading};

type Edit = Box<dyn Fn(&mut User) + Send>;

pub(super) fn routes() -> Router<Api> {
    let user = format!("{CORE}/users/{{name}}");
    let grant = post(grant_key).route_layer(map_response(reply::errors_in_plain_text));
    Router::new()
        .route(&format!("{CORE}/apikeys"), grant)
        .route(&format!("{CORE}/users"), post(store))
        .route(&user, put(store).delete(disable))
        .route(&format!("{user}/reinstate"), put(reinstate))
        .route(&format!("{user}/groups"), delete(leave_groups))
        .route(&format!("{user}/groups/{{group}}"), put(join_group).delete(leave_groups))
        .route(&format!("{user}/password"), put(change_password))
        .route(&format!("{user}/reset_password"), put(reset_password))
}

/// An action on the caller's own user also counts as one on [`OWN_USER`].
pub(super) fn as_own(request: &Request, reading: &Reading, action: Action) -> Action {
    let is_own = action.resource == USERS.plural && action.name == *request.user();
    if is_own && request.authorize(reading, &action).is_err() {
        return Action { resource: OWN_USER, ..action };
    }
    action
}

async fn store(request: Request) -> Result<Response, Failure> {
    let may_replace = request.head().method == Method::PUT;
    let action = action(&request, if may_replace { Verb::Update } else { Verb::Create });
    let mut submission = receive(&request, &action).await?;
    submission.validate()?;
    require(
        !may_replace || submission.username == action.name,
        "the username does not match the name in the path",
    )?;
    submission.password_hash = hash_of(request.api(), &submission).await?;
    request.write(action, move |txn, by| users::put(txn, by, submission, may_replace)).await?;
    Ok(reply::created())
}

async fn reset_password(request: Request) -> Result<Response, Failure> {
    let (action, name) = (action(&request, Verb::Update), request.part(1));
    let submission = receive(&request, &action).await?;
    submission.validate_credentials()?;
    let hash = hash_of(request.api(), &submission).await?;
    request.write(action, move |txn, by| users::reset_password(txn, by, &name, hash)).await?;
    Ok(reply::created())
}

/// Here `password` is the present one, and `password_hash` is the new one's.
async fn change_password(request: Request) -> Result<Response, Failure> {
    let reading = request.call().read_confirmed().await?;
    let action = as_own(&request, &reading, action(&request, Verb::Update));
    let mut submission = receive(&request, &action).await?;
    let present = std::mem::take(&mut submission.password);
    submission.validate_credentials()?;
    let credentials = Credentials::password(Face::Sensu, request.part(1), present);
    let (proof, _) = request.identify(&credentials).await?;
    let written = request.write(action, move |txn, _| {
        let owner = proof.caller(txn).ok_or(Refusal::Forbidden)?;
        users::change_password(txn, &owner, submission.password_hash)
    });
    written.await.map(|()| reply::created())
}

async fn disable(request: Request) -> Result<Response, Failure> {
    edit(&request, "disable", Box::new(|user| user.disabled = true)).await
}

async fn reinstate(request: Request) -> Result<Response, Failure> {
    edit(&request, "reinstate", Box::new(|user| user.disabled = false)).await
}

async fn join_group(request: Request) -> Result<Response, Failure> {
    let group = request.part(3);
    let join = move |user: &mut User| {
        if !user.groups.contains(&group) {
            user.groups.push(group.clone());
        }
    };
    edit(&request, "add-group", Box::new(join)).await
}

/// All of them, unless the path names one.
async fn leave_groups(request: Request) -> Result<Response, Failure> {
    let group = request.part(3);
    let leave = move |user: &mut User| user.groups.retain(|it| !group.is_empty() && *it != group);
    edit(&request, "remove-group", Box::new(leave)).await
}

async fn edit(request: &Request, what: &'static str, edit: Edit) -> Result<Response, Failure> {
    let (verb, answer) = match request.head().method {
        Method::DELETE => (Verb::Delete, reply::deleted()),
        _ => (Verb::Update, reply::created()),
    };
    let name = request.part(1);
    request
        .write(action(request, verb), move |txn, _| users::change(txn, &name, what, &edit))
        .await?;
    Ok(answer)
}

async fn grant_key(request: Request) -> Result<Response, Failure> {
    let action = request.action(Verb::Create, API_KEYS.plural, Str::new());
    request.admit(&action).await?;
    let wanted: ApiKey = sensu::from_json(request.json()?)?;
    let secret = secret_bits();
    let key =
        request.write(action, move |txn, by| api_keys::grant(txn, by, wanted, secret)).await?;
    Ok((StatusCode::CREATED, [(LOCATION, format!("{CORE}/apikeys/{key}"))]).into_response())
}

fn action(request: &Request, verb: Verb) -> Action {
    request.action(verb, USERS.plural, request.part(1))
}

/// Returns only on the leader, so that a password is hashed once.
async fn receive(request: &Request, action: &Action) -> Result<Submission, Failure> {
    request.lead().await?;
    request.admit(action).await?;
    // The cause is left out, as it may quote the password.
    sensu::from_json(request.json()?)
        .map_err(|_| Failure::bad_request("the body is not a user: a field has the wrong type"))
}

async fn hash_of(api: &Api, submission: &Submission) -> Result<Str, Failure> {
    let (password, hash) = (submission.password.clone(), submission.password_hash.clone());
    if hash.is_empty() {
        return api.hash_password(password).await;
    }
    let agree = move || password.is_empty() || access::verify_password(&password, &hash);
    require(api.compute(agree).await?, "password and password_hash do not agree")?;
    Ok(submission.password_hash.clone())
}
