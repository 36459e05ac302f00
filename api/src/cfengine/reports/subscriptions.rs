//! `/api/user/ID/subscription/query`.

use axum::response::Response;
use http::StatusCode;
use quorate_model::cfengine::reports::subscriptions::{
    self, Format, Subscription, SubscriptionKey,
};
use quorate_model::{Str, World};
use serde::{Deserialize, Serialize};

use super::{QueryFields, Request, View, check_fields, envelope};
use crate::Failure;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Document {
    #[serde(skip_deserializing)]
    id: Str,
    to: Str,
    #[serde(flatten)]
    query: QueryFields,
    schedule: Str,
    #[serde(default)]
    title: Str,
    #[serde(default)]
    description: Str,
    output_types: Option<Vec<Format>>,
    /// Why its last mail has not left yet.
    #[serde(skip_deserializing, skip_serializing_if = "Option::is_none")]
    error: Option<Str>,
}

impl Document {
    fn of(world: &World, subscription: &Subscription) -> Self {
        let error = subscription.failure(world).cloned();
        let Subscription { key, to, query, schedule, title, description, formats } =
            subscription.clone();
        let (query, output_types) = (query.into(), Some(formats));
        Self { id: key.id, to, query, schedule, title, description, output_types, error }
    }
}

pub(super) async fn list(request: Request) -> Result<Response, Failure> {
    let View { world, sight } = request.read().await?;
    let all = subscriptions::list(&world, &sight, &request.id()?)?;
    Ok(request.page()?.reply(all, |subscription| Document::of(&world, &subscription)))
}

pub(super) async fn show(request: Request) -> Result<Response, Failure> {
    let View { world, sight } = request.read().await?;
    let subscription = subscriptions::find(&world, &sight, &key(&request)?)?;
    Ok(envelope::one(&Document::of(&world, &subscription)))
}

pub(super) async fn store(request: Request) -> Result<StatusCode, Failure> {
    // A client may send back the `id` and `error` that it has read.
    let own = ["to", "schedule", "title", "description", "outputTypes", "id", "error"];
    check_fields(&request, &own)?;
    let Document { to, query, schedule, title, description, output_types, .. } = request.json()?;
    let (key, query) = (key(&request)?, query.into());
    let formats = output_types.unwrap_or_else(|| vec![Format::Csv]);
    let subscription = Subscription { key, to, query, schedule, title, description, formats };
    request.write(|txn, sight| Ok(subscriptions::store(txn, sight, subscription)?)).await?;
    Ok(StatusCode::NO_CONTENT)
}

pub(super) async fn delete(request: Request) -> Result<StatusCode, Failure> {
    let key = key(&request)?;
    request.write(move |txn, sight| Ok(subscriptions::delete(txn, sight, &key)?)).await?;
    Ok(StatusCode::NO_CONTENT)
}

fn key(request: &Request) -> Result<SubscriptionKey, Failure> {
    Ok(SubscriptionKey { owner: request.id()?, id: request.segment(5)?.unwrap_or_default() })
}
