//! The Sensu Go API.
//!
//! A handler takes a [`request::Request`], names the [`Action`](quorate_model::sensu::rbac::Action)
//! that it stands for, and reads or writes under it. [`resources`] serves every kind of the
//! catalogue; the other modules have the routes that one kind has to itself.

mod checks;
mod cluster;
mod events;
mod listing;
mod logins;
mod patch;
mod reply;
mod request;
mod resources;
mod scripts;
mod users;

use axum::Router;
use axum::middleware::map_response;
use axum::routing::any;
use http::StatusCode;
use quorate_model::sensu::Refusal;

use crate::{Api, Failure};

const CORE: &str = "/api/core/v2";
const SECRETS: &str = "/api/enterprise/secrets/v1";

pub(crate) fn routes() -> Router<Api> {
    let unknown = any(async || Failure::from(Refusal::NotFound));
    let wrong_method = async || Failure::new(StatusCode::METHOD_NOT_ALLOWED, "method not allowed");
    Router::new()
        .merge(resources::routes())
        .merge(checks::routes())
        .merge(events::routes())
        .merge(users::routes())
        .merge(cluster::routes())
        .merge(logins::routes())
        .merge(cluster::member_routes().layer(map_response(reply::errors_in_plain_text)))
        .route("/api/core/{*rest}", unknown.clone())
        .route("/api/enterprise/{*rest}", unknown)
        .method_not_allowed_fallback(wrong_method)
        .layer(map_response(reply::errors_in_json))
}
