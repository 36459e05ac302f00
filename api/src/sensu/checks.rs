//! Running a check at once, and changing its hooks.

use axum::Router;
use axum::response::Response;
use axum::routing::{delete, post, put};
use http::StatusCode;
use quorate_model::Str;
use quorate_model::sensu::catalogue::{CHECKS, Mode};
use quorate_model::sensu::rbac::Verb;
use quorate_model::sensu::{self, CheckConfig, HookList, Refusal, agent};
use serde::Deserialize;
use serde_json::json;

use super::request::Request;
use super::{CORE, patch, reply};
use crate::{Api, Failure};

type Edit = Box<dyn FnOnce(&mut CheckConfig) -> Result<(), Refusal> + Send>;

pub(super) fn routes() -> Router<Api> {
    let check = format!("{CORE}/namespaces/{{namespace}}/checks/{{name}}");
    Router::new()
        .route(&format!("{check}/execute"), post(execute))
        .route(&format!("{check}/hooks/{{trigger}}"), put(add_hooks))
        .route(&format!("{check}/hooks/{{trigger}}/hook/{{hook}}"), delete(remove_hook))
}

#[derive(Deserialize)]
struct Execution {
    #[serde(default)]
    subscriptions: Vec<Str>,
}

async fn execute(request: Request) -> Result<Response, Failure> {
    let action = request.action(Verb::Create, CHECKS.plural, request.part(1));
    request.admit(&action).await?;
    let (key, Execution { subscriptions }) = (request.key(), sensu::from_json(request.json()?)?);
    let written = request.write(action, move |txn, _| {
        let check = txn.get::<CheckConfig>(&key).cloned().ok_or(Refusal::NotFound)?;
        agent::request_execution(txn, &check, subscriptions)?;
        CHECKS.audit(txn, "execute", &key.to_string());
        Ok(txn.now().seconds() as i64)
    });
    Ok(crate::reply::json(StatusCode::ACCEPTED, &json!({"issued": written.await?})))
}

async fn add_hooks(request: Request) -> Result<Response, Failure> {
    request.admit(&request.action(Verb::Update, CHECKS.plural, request.part(1))).await?;
    let hooks: HookList = sensu::from_json(request.json()?)?;
    // There are few valid types, so this bounds the work in the transaction.
    CheckConfig::validate_hooks(&hooks)?;
    let add = |check: &mut CheckConfig| {
        check.add_hooks(hooks);
        Ok(())
    };
    edit(&request, Verb::Update, Box::new(add)).await?;
    Ok(reply::created())
}

async fn remove_hook(request: Request) -> Result<Response, Failure> {
    let (trigger, hook) = (request.part(3), request.part(5));
    edit(&request, Verb::Delete, Box::new(move |check| check.remove_hook(&trigger, &hook))).await?;
    Ok(reply::deleted())
}

async fn edit(request: &Request, verb: Verb, edit: Edit) -> Result<(), Failure> {
    let (key, max_bytes) = (request.key(), request.api().0.options.sensu_body_bytes);
    let action = request.action(verb, CHECKS.plural, key.name.clone());
    let written = request.write(action, move |txn, by| {
        let mut check = CheckConfig::clone(txn.get::<CheckConfig>(&key).ok_or(Refusal::NotFound)?);
        edit(&mut check)?;
        let json = sensu::to_json(&check);
        patch::within_limit(&json, max_bytes)?;
        CHECKS.draft(json, &key)?.store(txn, by.name(), Mode::Amend).map(drop)
    });
    written.await
}
