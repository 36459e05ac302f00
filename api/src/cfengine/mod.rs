//! The CFEngine Enterprise API.
//!
//! It shares `/api` with the APIC face, so each of its paths is registered exactly.

mod envelope;
mod hosts;
mod log;
mod promises;
pub(crate) mod reports;
mod request;
mod roles;
mod settings;
pub mod sql;
mod status;
mod users;
mod vitals;

use axum::Router;
use axum::middleware::from_fn_with_state;
use axum::routing::get;
use http::StatusCode;

use self::request::{Request, View};
use crate::{Api, Failure};

pub(crate) fn routes(api: &Api) -> Router<Api> {
    let user = get(users::show).put(users::create).post(users::update).delete(users::delete);
    let role = get(roles::show).put(roles::create).post(roles::update).delete(roles::delete);
    Router::new()
        .route("/api", get(status::show))
        .route("/api/settings", get(settings::show).post(settings::update))
        .route("/api/user", get(users::list))
        .route("/api/user/{id}", user)
        .route("/api/role", get(roles::list))
        .route("/api/role/{id}", role)
        .route("/api/host", get(hosts::list))
        .route("/api/host/{id}", get(hosts::show).delete(hosts::delete))
        .route("/api/host/{id}/context", get(hosts::contexts))
        .route("/api/host/{id}/context/{context}", get(hosts::contexts))
        .route("/api/host/{id}/vital", get(vitals::list))
        .route("/api/host/{id}/vital/{*vital}", get(vitals::show))
        .route("/api/promise", get(promises::list))
        .route("/api/promise/{id}", get(promises::show))
        .merge(reports::routes())
        .method_not_allowed_fallback(wrong_method)
        .route_layer(from_fn_with_state(api.clone(), log::conclude))
}

async fn wrong_method(_: Request) -> Failure {
    Failure::new(StatusCode::METHOD_NOT_ALLOWED, "This path does not take that method.")
}
