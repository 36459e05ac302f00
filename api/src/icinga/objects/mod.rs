//! `/v1/objects`: querying, creating, modifying and deleting configuration objects.

mod bulk;
mod change;
mod listing;
mod query;
mod shape;

use axum::Router;
use axum::routing::{get, put};
use quorate_model::ObjectType;
use quorate_model::query::Targets;

use crate::{Api, Call, Failure};

pub(crate) fn routes() -> Router<Api> {
    let on_targets = || get(query::query).post(change::modify).delete(change::delete);
    Router::new()
        .route("/v1/objects", put(bulk::upsert))
        .route("/v1/objects/{type}", on_targets())
        .route("/v1/objects/{type}/{*name}", on_targets().put(change::create))
}

/// The type in the path.
fn kind(call: &Call) -> Result<ObjectType, Failure> {
    let plural = call.segment(2)?.unwrap_or_default();
    ObjectType::from_plural(&plural).ok_or_else(|| {
        Failure::bad_request("Invalid type specified.")
            .because(format!("'{plural}' is not the plural name of an object type."))
    })
}

fn targets(call: &Call, kind: ObjectType) -> Result<Targets, Failure> {
    Ok(Targets::of_type(call.params().all(), kind, call.path_from(3)?)?)
}
