//! The Icinga 2 API, under `/v1`.

mod actions;
mod console;
mod events;
mod introspection;
mod objects;
mod packages;

use axum::Router;

pub(crate) use self::introspection::CheckRates;
use crate::Api;

pub(crate) fn routes() -> Router<Api> {
    Router::new()
        .merge(objects::routes())
        .merge(actions::routes())
        .merge(events::routes())
        .merge(console::routes())
        .merge(introspection::routes())
        .merge(packages::routes())
}
