//! Answers in JSON. `pretty` and the revision header are added to them on the way out.

use axum::body::Body;
use axum::response::{IntoResponse, Response};
use http::header::CONTENT_TYPE;
use http::{HeaderValue, StatusCode};
use serde::{Serialize, Serializer};

use crate::Failure;

/// Marks a JSON response that `pretty` must leave alone.
#[derive(Clone, Copy)]
pub(crate) struct Verbatim;

/// Any JSON document.
pub fn json(code: StatusCode, document: &impl Serialize) -> Response {
    match serde_json::to_vec(document) {
        Ok(bytes) => encoded(code, bytes),
        Err(cause) => Failure::internal(cause).into_response(),
    }
}

/// A JSON document that is encoded already, whole or as a stream.
pub fn encoded(code: StatusCode, body: impl Into<Body>) -> Response {
    let mut response = Response::new(body.into());
    *response.status_mut() = code;
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
    response
}

/// A stream of JSON documents, one to a line.
pub fn lines(body: Body) -> Response {
    let mut response = encoded(StatusCode::OK, body);
    response.extensions_mut().insert(Verbatim);
    response
}

/// Icinga's `{"results": [...]}`.
pub fn results<T: Serialize>(code: StatusCode, results: &[T]) -> Response {
    #[derive(Serialize)]
    struct Results<'a, T> {
        results: &'a [T],
    }
    json(code, &Results { results })
}

/// Results that hold one `{"code": 200, "status": ...}`.
pub fn success(status: &str) -> Response {
    #[derive(Serialize)]
    struct Success<'a> {
        code: u16,
        status: &'a str,
    }
    results(StatusCode::OK, &[Success { code: 200, status }])
}

/// For `#[serde(serialize_with)]`.
pub fn status_code<S: Serializer>(code: &StatusCode, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_u16(code.as_u16())
}
