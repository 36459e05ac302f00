//! What every APIC route shares: options in, and `imdata` out, for results and refusals alike.

use axum::extract::Request;
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use http::header::{CONTENT_LENGTH, CONTENT_TYPE};
use http::{HeaderValue, StatusCode};
use percent_encoding::percent_decode_str;
use quorate_model::apic::{Error, Node};

use super::encoding::{Format, Subscribed};
use crate::{Failure, failure};

/// Why a handler stops early. [`render_refusals`] gives it its body.
#[derive(Debug)]
pub(super) enum Refusal {
    Apic(Error),
    Other(Failure),
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self::Apic(error)
    }
}

impl From<Failure> for Refusal {
    fn from(failure: Failure) -> Self {
        Self::Other(failure)
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        match self {
            Self::Other(failure) => failure.into_response(),
            Self::Apic(error) => {
                let status = StatusCode::from_u16(error.status).unwrap_or(StatusCode::BAD_REQUEST);
                let mut response = status.into_response();
                response.extensions_mut().insert(error);
                response
            }
        }
    }
}

/// Writes each refusal as an `error` object, in the encoding of its request.
pub(super) async fn render_refusals(request: Request, next: Next) -> Response {
    let format = Format::of(request.uri().path());
    let mut response = failure::restyle(next.run(request).await, |status, text| {
        Refusal::from(Error::new(status.as_u16(), status.as_u16(), text)).into_response()
    });
    if let Some(Error { code, text, .. }) = response.extensions_mut().remove() {
        let error = Node::new("error").with("code", code.to_string()).with("text", text);
        *response.body_mut() = format.encode(1, &[error], Subscribed::No).into();
        let headers = response.headers_mut();
        headers.remove(CONTENT_LENGTH);
        headers.insert(CONTENT_TYPE, HeaderValue::from_static(format.content_type()));
    }
    response
}

pub(super) fn answer(format: Format, total: usize, nodes: &[Node]) -> Response {
    encoded(format, format.encode(total, nodes, Subscribed::No))
}

pub(super) fn encoded(format: Format, document: String) -> Response {
    ([(CONTENT_TYPE, format.content_type())], document).into_response()
}

/// The names and values of a URL's query, in order.
pub(super) fn options(query: &str) -> Vec<(String, String)> {
    let decode = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let option = |pair: &str| {
        let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
        // A filter written by hand may hold a plus, in a time or a pattern. One whose brackets are
        // escaped came from a form encoder, to which a plus is a space.
        let value = if value.contains("%28") { value.replace('+', " ") } else { value.to_owned() };
        (decode(name), decode(&value))
    };
    query.split('&').filter(|pair| !pair.is_empty()).map(option).collect()
}
