//! Answers and errors in Sensu's shapes.

use axum::response::{IntoResponse, Response};
use http::header::ETAG;
use http::{HeaderValue, StatusCode};
use quorate_model::World;
use quorate_model::sensu::Refusal;
use quorate_model::sensu::settings::Settings;
use serde_json::{Value, json};

use crate::{Failure, failure, reply};

/// For a request with neither a token nor a key.
pub(super) const NO_CREDENTIALS: &str = "bad credentials";

pub(super) fn ok(document: &Value) -> Response {
    reply::json(StatusCode::OK, document)
}

pub(super) fn created() -> Response {
    StatusCode::CREATED.into_response()
}

pub(super) fn deleted() -> Response {
    StatusCode::NO_CONTENT.into_response()
}

/// One resource. Its ETag follows from `whole`, so it also changes with what is not `shown`.
pub(super) fn object(world: &World, whole: &Value, shown: &Value) -> Response {
    let mut response = ok(shown);
    let tag = HeaderValue::try_from(etag(world, whole)).ok();
    response.headers_mut().extend(tag.map(|tag| (ETAG, tag)));
    response
}

/// With its quotes.
pub(super) fn etag(world: &World, whole: &Value) -> String {
    let hash = Settings::of(world).map(|it| it.fingerprint(whole.to_string().as_bytes()));
    format!("\"{}\"", hash.unwrap_or_default())
}

impl From<Refusal> for Failure {
    fn from(refusal: Refusal) -> Self {
        let status = match refusal {
            Refusal::Malformed(_) | Refusal::Invalid(_) => StatusCode::BAD_REQUEST,
            Refusal::NotFound | Refusal::NoNamespace(_) => StatusCode::NOT_FOUND,
            Refusal::Exists | Refusal::Conflict(_) => StatusCode::CONFLICT,
            Refusal::Forbidden | Refusal::Capture(_) => StatusCode::FORBIDDEN,
            Refusal::Precondition => StatusCode::PRECONDITION_FAILED,
            // Sensu's answer, though the fault is the client's.
            Refusal::NotEmpty(_) => StatusCode::INTERNAL_SERVER_ERROR,
        };
        Self::new(status, refusal)
    }
}

pub(super) async fn errors_in_json(response: Response) -> Response {
    failure::restyle(response, error_document)
}

/// What RBAC or the login refuses is still in JSON.
pub(super) async fn errors_in_plain_text(response: Response) -> Response {
    failure::restyle(response, |status, message| match status {
        StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => error_document(status, message),
        _ => (status, message + "\n").into_response(),
    })
}

fn error_document(status: StatusCode, message: String) -> Response {
    let document = match status.as_u16() {
        401 if message == NO_CREDENTIALS => json!({"Code": 5, "Message": message}),
        401 => json!({"Code": 5, "Message": "invalid credentials"}),
        403 => json!({"Code": 4, "Message": message}),
        other => {
            let codes = [(400, 1), (405, 1), (404, 2), (409, 3), (412, 7), (408, 8)];
            let code = codes.iter().find(|(known, _)| *known == other).map_or(0, |(_, code)| *code);
            json!({"code": code, "message": message})
        }
    };
    reply::json(status, &document)
}
