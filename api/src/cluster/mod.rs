//! The cluster itself: readiness, status, operations and metrics.

use axum::Router;

use crate::Api;

pub(crate) fn routes() -> Router<Api> {
    Router::new()
}

/// What the routes need of the process that serves them.
#[derive(Default)]
pub struct Node {}
