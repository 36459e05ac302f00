//! API requests on their way from a satellite to the leader, and their responses.

use axum::body::{Body, to_bytes};
use axum::response::Response;
use bytes::Bytes;
use http::{HeaderMap, Request};
use serde::{Deserialize, Serialize};

use super::channel::MAX_UPWARD_BYTES;
use crate::{Cluster, WriteError};

/// The largest body that a satellite forwards.
pub const MAX_FORWARDED_BYTES: usize = MAX_UPWARD_BYTES / 2;
const MAX_RESPONSE_BYTES: usize = 15 << 20;
/// No other header gets through, so a satellite cannot vouch for a caller as a member does.
const FORWARDED_HEADERS: [&str; 5] =
    ["accept", "authorization", "content-type", "cookie", "x-quorate-consistency"];

type Headers = Vec<(String, Vec<u8>)>;

#[derive(Serialize, Deserialize)]
pub(super) struct Forwarded {
    method: String,
    uri: String,
    headers: Headers,
    body: Bytes,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Answered {
    status: u16,
    headers: Headers,
    body: Bytes,
}

impl Forwarded {
    pub fn new(request: Request<Bytes>) -> Result<Self, WriteError> {
        let (head, body) = request.into_parts();
        if body.len() > MAX_FORWARDED_BYTES {
            return Err(WriteError::TooLarge { bytes: body.len(), limit: MAX_FORWARDED_BYTES });
        }
        let (method, uri) = (head.method.to_string(), head.uri.to_string());
        Ok(Self { method, uri, headers: listed(&head.headers), body })
    }

    /// Passes it on towards the leader.
    pub async fn run(self, cluster: &Cluster) -> Result<Answered, WriteError> {
        let mut request = Request::builder().method(self.method.as_str()).uri(self.uri);
        for (name, value) in self.headers {
            if FORWARDED_HEADERS.contains(&name.as_str()) {
                request = request.header(name, value);
            }
        }
        let request = request.body(self.body).map_err(|it| WriteError::Internal(it.to_string()))?;
        let (head, body) = cluster.forward(request).await?.into_parts();
        let body = to_bytes(body, MAX_RESPONSE_BYTES).await.map_err(|_| {
            let limit = MAX_RESPONSE_BYTES;
            WriteError::Unknown(format!("the response broke off, or is over {limit} bytes"))
        })?;
        Ok(Answered { status: head.status.as_u16(), headers: listed(&head.headers), body })
    }
}

impl Answered {
    pub fn into_response(self) -> Result<Response, WriteError> {
        let head = Response::builder().status(self.status);
        let head = self.headers.into_iter().fold(head, |head, (name, it)| head.header(name, it));
        head.body(Body::from(self.body)).map_err(|error| WriteError::Unknown(error.to_string()))
    }
}

fn listed(headers: &HeaderMap) -> Headers {
    headers.iter().map(|(name, value)| (name.to_string(), value.as_bytes().to_vec())).collect()
}
