//! Requests that end without their result.

use std::fmt::Display;

use axum::body::Body;
use axum::response::{IntoResponse, Response};
use http::header::{RETRY_AFTER, WWW_AUTHENTICATE};
use http::{HeaderName, HeaderValue, StatusCode};
use percent_encoding::{CONTROLS, utf8_percent_encode};
use quorate_model::access::Denied;
use quorate_model::access::accounts::Capture;
use quorate_model::query::QueryError;
use quorate_raft::{Unavailable, WriteError};
use serde::Serialize;

use crate::reply;

/// Carries the cause that Icinga tells only to those who ask for `verbose`.
const REASON: HeaderName = HeaderName::from_static("x-quorate-reason");
const MAX_REASON_HEADER_CHARS: usize = 300;

/// Why a handler stops early: an error, or an answer that the leader has given in its place.
#[derive(Debug)]
pub struct Failure(Box<Cause>);

#[derive(Debug)]
enum Cause {
    Error(Error),
    Answered(Response),
}

/// Icinga's error document.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Error {
    #[serde(rename = "error", serialize_with = "reply::status_code")]
    code: StatusCode,
    status: String,
    #[serde(rename = "diagnostic_information", skip_serializing_if = "Option::is_none")]
    reason: Option<String>,
    /// Some clients repeat by themselves whatever comes with Retry-After, so this leaves it out.
    #[serde(skip)]
    may_have_run: bool,
}

impl Failure {
    pub fn new(code: StatusCode, message: impl Display) -> Self {
        Self(Box::new(Cause::Error(Error {
            code,
            status: message.to_string(),
            reason: None,
            may_have_run: false,
        })))
    }

    pub fn bad_request(message: impl Display) -> Self {
        Self::new(StatusCode::BAD_REQUEST, message)
    }

    pub fn not_found(message: impl Display) -> Self {
        Self::new(StatusCode::NOT_FOUND, message)
    }

    /// Icinga's one answer to a missing object, a missing permission and a bad filter.
    pub fn no_objects(reason: impl Display) -> Self {
        Self::not_found("No objects found.").because(reason)
    }

    /// A bound on concurrent work is reached. The message names it.
    pub fn overloaded(message: impl Display) -> Self {
        Self::new(StatusCode::TOO_MANY_REQUESTS, message)
    }

    /// A fault of ours or of the machine, which is also logged.
    pub fn internal(cause: impl Display) -> Self {
        tracing::error!(%cause, "a request failed");
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, format!("Internal error: {cause}"))
    }

    pub(crate) fn unauthorized() -> Self {
        Self::new(StatusCode::UNAUTHORIZED, "Unauthorized. Please check your user credentials.")
    }

    /// Ends the request with `response`, whatever its shape.
    pub fn answered(response: Response) -> Self {
        Self(Box::new(Cause::Answered(response)))
    }

    /// Says which part of the request is meant.
    #[must_use]
    pub fn prefixed(mut self, part: impl Display) -> Self {
        if let Cause::Error(error) = &mut *self.0 {
            error.status = format!("{part}: {}", error.status);
        }
        self
    }

    /// Adds the detail that goes into `X-Quorate-Reason`, and into the body under `verbose`.
    #[must_use]
    pub fn because(mut self, reason: impl Display) -> Self {
        if let Cause::Error(error) = &mut *self.0 {
            error.reason = Some(reason.to_string());
        }
        self
    }
}

impl Error {
    pub(crate) fn verbose_body(&self) -> Body {
        reply::json(self.code, self).into_body()
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let mut error = match *self.0 {
            Cause::Answered(response) => return response,
            Cause::Error(error) => error,
        };
        let reason = error.reason.take();
        let mut response = reply::json(error.code, &error);
        let headers = response.headers_mut();
        match error.code {
            StatusCode::UNAUTHORIZED => {
                let challenge = HeaderValue::from_static("Basic realm=\"Icinga 2\"");
                headers.insert(WWW_AUTHENTICATE, challenge);
            }
            StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE
                if !error.may_have_run =>
            {
                headers.insert(RETRY_AFTER, HeaderValue::from(1));
            }
            _ => {}
        }
        if let Some(reason) = &reason {
            let start: String = reason.chars().take(MAX_REASON_HEADER_CHARS).collect();
            let escaped = utf8_percent_encode(&start, CONTROLS).to_string();
            headers.extend(HeaderValue::try_from(escaped).ok().map(|value| (REASON, value)));
        }
        response.extensions_mut().insert(Error { reason, ..error });
        response
    }
}

impl From<Denied> for Failure {
    fn from(denied: Denied) -> Self {
        Self::no_objects(denied)
    }
}

impl From<QueryError> for Failure {
    fn from(error: QueryError) -> Self {
        match error {
            QueryError::OverBudget(_) => Self::bad_request(error),
            QueryError::Overtaken(_) => Self::overloaded(error),
            _ => Self::no_objects(error),
        }
    }
}

impl From<Unavailable> for Failure {
    fn from(cause: Unavailable) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, cause)
    }
}

impl From<WriteError> for Failure {
    fn from(error: WriteError) -> Self {
        match error {
            WriteError::Overloaded { .. } => Self::overloaded(error),
            WriteError::TooLarge { .. } => Self::new(StatusCode::PAYLOAD_TOO_LARGE, error),
            WriteError::Internal(_) => Self::internal(error),
            WriteError::NotLeader | WriteError::Unavailable(_) => {
                Self::new(StatusCode::SERVICE_UNAVAILABLE, error)
            }
            WriteError::Unknown(_) => {
                let mut failure = Self::new(StatusCode::SERVICE_UNAVAILABLE, error);
                if let Cause::Error(error) = &mut *failure.0 {
                    error.may_have_run = true;
                }
                failure
            }
        }
    }
}

impl From<Capture> for Failure {
    fn from(capture: Capture) -> Self {
        Self::new(StatusCode::FORBIDDEN, capture)
    }
}

/// Gives a response that came from a [`Failure`] another face's error document, and leaves any other
/// as it is. A face calls it from a `map_response` layer around its routes.
pub(crate) fn restyle(
    mut response: Response,
    document: impl FnOnce(StatusCode, String) -> Response,
) -> Response {
    let Some(error) = response.extensions_mut().remove::<Error>() else { return response };
    let mut styled = document(error.code, error.reason.unwrap_or(error.status));
    let retry = response.headers_mut().remove(RETRY_AFTER);
    styled.headers_mut().extend(retry.map(|value| (RETRY_AFTER, value)));
    styled
}
