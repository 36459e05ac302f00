//! The web page: its files, its login, and the guard that keeps other sites' pages out.
//!
//! The page itself is in `page/`, and uses the same APIs as any other client.

mod assets;
mod origin;
mod session;

use axum::Router;
use axum::extract::Request;
use axum::routing::get;

use crate::{Api, Failure};

pub(crate) fn routes() -> Router<Api> {
    Router::new()
        .route("/", get(assets::serve))
        .route("/visore.html", get(assets::serve))
        .route("/ui/{*path}", get(assets::serve))
        .route(session::PATH, get(session::describe).post(session::begin))
}

/// What every face needs done about browsers, before it sees a request.
pub(crate) fn admit(api: &Api, request: &mut Request) -> Result<(), Failure> {
    origin::check(request)?;
    session::resume(api, request)
}
