//! The cluster itself: readiness, status, operations and metrics.

mod adoption;
pub(crate) mod audit;
mod backup;
mod checks;
mod node;
mod operations;
mod probes;
mod status;

use axum::Router;
use axum::routing::{delete, get, post, put};
use http::StatusCode;
use quorate_model::access::Caller;

pub use self::audit::answer_calls;
pub use self::node::Node;
pub use self::operations::{CertificateDocument, LeaderDocument};
pub use self::status::StatusDocument;
use crate::{Api, Failure};

/// What changes the cluster is PUT or DELETE, which no HTML form can send in a browser's name.
pub(crate) fn routes() -> Router<Api> {
    Router::new()
        .route("/ready", get(probes::ready))
        .route("/metrics", get(probes::metrics))
        .route("/cluster/ca", get(probes::authority))
        .route("/cluster/status", get(status::status))
        .route("/cluster/checks", get(checks::list))
        .route("/cluster/backup", get(backup::backup))
        .route("/cluster/states", put(adoption::adopt_states))
        .route("/cluster/members/{name}", delete(operations::remove_member))
        .route("/cluster/enrolments/{name}", delete(operations::revoke_enrolment))
        .route("/cluster/leader", put(operations::transfer_leadership))
        .route("/cluster/certificates", post(operations::issue_certificate))
        .route("/cluster/admin-password", put(operations::set_admin_password))
}

fn require_admin(caller: &Caller) -> Result<(), Failure> {
    if caller.is_admin() {
        return Ok(());
    }
    Err(Failure::new(
        StatusCode::FORBIDDEN,
        "Only the built-in user 'admin' may operate the cluster.",
    ))
}
