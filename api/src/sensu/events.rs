//! The routes of events.

use std::sync::Arc;

use axum::Router;
use axum::response::Response;
use axum::routing::get;
use http::Method;
use quorate_model::sensu::Refusal;
use quorate_model::sensu::events::{self, Event, EventKey, Source};
use quorate_model::sensu::rbac::{Action, Verb};
use quorate_model::{Str, history};
use serde_json::Value;

use super::listing::{Listed, Listing};
use super::request::Request;
use super::{CORE, reply};
use crate::{Api, Failure, now};

pub(super) fn routes() -> Router<Api> {
    let collection = format!("{CORE}/namespaces/{{namespace}}/events");
    let one = get(show).put(accept).post(accept).delete(delete);
    Router::new()
        .route(&format!("{CORE}/events"), get(list))
        .route(&collection, get(list).post(accept))
        .route(&format!("{collection}/{{entity}}"), get(list))
        .route(&format!("{collection}/{{entity}}/{{check}}"), one)
}

impl Listed for Event {
    fn position(&self) -> Vec<Str> {
        let EventKey { namespace, entity, check } = self.key();
        vec![namespace, entity, check]
    }

    fn to_json(&self) -> Value {
        Event::to_json(self)
    }
}

/// What the path names. The parts that it lacks are empty.
fn place(request: &Request) -> EventKey {
    EventKey::new(request.namespace(), request.part(1), request.part(2))
}

/// The rules of roles name an event as `entity/check`.
fn action(request: &Request, verb: Verb, key: &EventKey) -> Action {
    let is_one = !request.part(2).is_empty();
    let name = if is_one { format!("{}/{}", key.entity, key.check).into() } else { Str::new() };
    request.action(verb, "events", name)
}

async fn list(request: Request) -> Result<Response, Failure> {
    let scope = place(&request);
    let world = request.read(&action(&request, Verb::List, &scope)).await?;
    let listing = Listing::of(&request)?;
    let first = match listing.after() {
        [namespace, entity, check] => EventKey::new(namespace, entity, check),
        _ => EventKey::default(),
    };
    let page = move || {
        let world = Arc::as_ref(&world);
        let events = events::list(world, &scope, first, now());
        listing.page(world, &mut events.map(|event| Box::new(event) as Box<dyn Listed>))
    };
    request.api().compute(page).await
}

async fn show(request: Request) -> Result<Response, Failure> {
    let key = place(&request);
    let world = request.read(&action(&request, Verb::Get, &key)).await?;
    let json = events::find(&world, &key, now()).ok_or(Refusal::NotFound)?.to_json();
    Ok(reply::object(&world, &json, &json))
}

async fn accept(request: Request) -> Result<Response, Failure> {
    let place = place(&request);
    let verb = if request.head().method == Method::PUT { Verb::Update } else { Verb::Create };
    request.admit(&action(&request, verb, &place)).await?;
    // Only the leader needs to read the body.
    request.lead().await?;
    let event = Event::from_json(request.json()?, &place, request.user())?;
    // A check that names a proxy entity is stored under that, whatever the path says.
    let action = action(&request, verb, &event.key());
    request.write(action, |txn, _| events::accept_event(txn, event, Source::Client)).await?;
    Ok(reply::created())
}

async fn delete(request: Request) -> Result<Response, Failure> {
    let key = place(&request);
    let deleted = request.write(action(&request, Verb::Delete, &key), move |txn, _| {
        events::delete(txn, &key)?;
        history::record_request(txn, "delete", &format!("sensu/events/{key}"));
        Ok(())
    });
    deleted.await?;
    Ok(reply::deleted())
}
