//! The form of this face's replies: `meta` and `data`, or an error as plain text.

use axum::response::{IntoResponse, Response};
use http::header::{CONTENT_TYPE, WWW_AUTHENTICATE, X_CONTENT_TYPE_OPTIONS};
use http::{HeaderValue, StatusCode};
use quorate_model::Timestamp;
use quorate_model::cfengine::Refusal;
use serde::Serialize;

use crate::{Failure, Params, now, reply};

const JSON: HeaderValue = HeaderValue::from_static("application/vnd.cfengine.enterprise-v1+json");
const DEFAULT_COUNT: usize = 50;
const MAX_COUNT: usize = 100_000;

#[derive(Serialize)]
struct Envelope<'a, T> {
    meta: Meta,
    data: &'a [T],
}

#[derive(Serialize)]
struct Meta {
    page: usize,
    count: usize,
    total: usize,
    timestamp: i64,
}

/// The part of a listing that a request asks for.
#[derive(Clone, Copy)]
pub(super) struct Page {
    number: usize,
    size: usize,
}

impl Page {
    pub fn of(params: &Params) -> Result<Self, Failure> {
        let whole = |name: &str, default: usize, max: usize| match params.number(name)? {
            None => Ok(default),
            Some(number) if number.fract() == 0.0 && (1.0..=max as f64).contains(&number) => {
                Ok(number as usize)
            }
            Some(_) => Err(Failure::bad_request(format!(
                "'{name}' must be a whole number from 1 to {max}."
            ))),
        };
        let number = whole("page", 1, u32::MAX as usize)?;
        Ok(Self { number, size: whole("count", DEFAULT_COUNT, MAX_COUNT)? })
    }

    /// Counts all `items`, and makes documents of those on this page.
    pub fn reply<T, D: Serialize>(
        self,
        items: impl IntoIterator<Item = T>,
        mut document: impl FnMut(T) -> D,
    ) -> Response {
        let (mut data, mut total) = (Vec::new(), 0);
        for item in items {
            if total / self.size + 1 == self.number {
                data.push(document(item));
            }
            total += 1;
        }
        wrap(self.number, total, &data)
    }
}

/// A reply of one item.
pub(super) fn one(item: &impl Serialize) -> Response {
    wrap(1, 1, &[item])
}

fn wrap<T: Serialize>(page: usize, total: usize, data: &[T]) -> Response {
    let meta = Meta { page, count: data.len(), total, timestamp: seconds(now()) };
    let mut response = reply::json(StatusCode::OK, &Envelope { meta, data });
    response.headers_mut().insert(CONTENT_TYPE, JSON);
    response
}

pub(super) fn seconds(time: Timestamp) -> i64 {
    time.0.div_euclid(1_000_000)
}

pub(super) fn error(code: StatusCode, message: String) -> Response {
    let mut response = (code, message + "\n").into_response();
    let headers = response.headers_mut();
    headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    if code == StatusCode::UNAUTHORIZED {
        let challenge = HeaderValue::from_static("Basic realm=\"CFEngine Enterprise API\"");
        headers.insert(WWW_AUTHENTICATE, challenge);
    }
    response
}

impl From<Refusal> for Failure {
    fn from(refusal: Refusal) -> Self {
        let code = match refusal {
            Refusal::Invalid(_) => StatusCode::BAD_REQUEST,
            Refusal::Forbidden(_) | Refusal::Capture(_) => StatusCode::FORBIDDEN,
            Refusal::Missing { .. } => StatusCode::NOT_FOUND,
            Refusal::Exists { .. } => StatusCode::CONFLICT,
        };
        Self::new(code, refusal)
    }
}
