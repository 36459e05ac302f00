//! Carries HTTP requests and calls to the leader, over HTTP/2 between members.
//!
//! This runs on the application's threads, so that it cannot delay heartbeats. A request is sent
//! again only when it provably had no effect.

mod call;
mod client;
mod server;

use std::collections::HashMap;
use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::response::Response;
use bytes::Bytes;
use http::{HeaderName, HeaderValue, Request, StatusCode};
use parking_lot::RwLock;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

pub(crate) use self::call::call_leader;
pub use self::call::{Call, MAX_CALL_BYTES};
pub(crate) use self::client::Pool;
pub(crate) use self::server::serve;
use crate::WriteError;
use crate::member::Member;
use crate::peer::message::Parties;
use crate::peer::wire::PROTOCOL_VERSION;
use crate::route::{Hold, Route};

/// On a request: the protocol version, the cluster id and the ids of both members.
const PARTIES: HeaderName = HeaderName::from_static("quorate-parties");
/// On a request that is being relayed: the id of the member where it began.
const ORIGIN: HeaderName = HeaderName::from_static("quorate-origin");
/// On a response that is not the request's answer: [`NOT_RUN`], or why the outcome is unknown.
const OUTCOME: HeaderName = HeaderName::from_static("quorate-outcome");
const NOT_RUN: &str = "not run";

const MAX_CONCURRENT_REQUESTS: u32 = 16_384;
const MAX_HEADER_BYTES: u32 = 1 << 20;
const STREAM_WINDOW_BYTES: u32 = 1 << 20;
const CONNECTION_WINDOW_BYTES: u32 = 16 << 20;

/// The member from which a forwarded request or a call came. Forwarded requests carry it as an
/// extension, and only then may their headers vouch for a caller.
#[derive(Clone, Debug)]
pub struct Peer {
    pub name: String,
}

/// What a request is for. It travels as the URI's authority, which no client can choose.
#[derive(Clone, Copy)]
pub(crate) enum Target {
    Api,
    Call,
}

impl Target {
    fn authority(self) -> &'static str {
        match self {
            Self::Api => "api",
            Self::Call => "call",
        }
    }
}

/// What answers forwarded requests on this member.
#[derive(Default)]
pub(crate) struct Gateway {
    pub router: RwLock<Option<Router>>,
    handlers: RwLock<HashMap<&'static str, call::Handler>>,
    connections: TaskTracker,
    draining: CancellationToken,
}

impl Gateway {
    /// Takes no more requests, and waits for those that are running.
    pub async fn drain(&self) {
        self.draining.cancel();
        self.connections.close();
        self.connections.wait().await;
    }

    /// The router and the handlers hold the member, which could never be dropped otherwise.
    pub fn clear(&self) {
        self.router.write().take();
        self.handlers.write().clear();
    }
}

/// The answer to a forwarded request that met [`WriteError::NotLeader`] before it had any effect.
/// The member that forwarded it then tries the next leader.
pub fn not_leader_response() -> Response {
    unanswered(NOT_RUN)
}

fn unanswered(outcome: &'static str) -> Response {
    let mut response = Response::new(Body::empty());
    *response.status_mut() = StatusCode::SERVICE_UNAVAILABLE;
    response.headers_mut().insert(OUTCOME, HeaderValue::from_static(outcome));
    response
}

fn parties_header(Parties { cluster_id, from, to }: Parties) -> HeaderValue {
    let text = format!("{PROTOCOL_VERSION} {cluster_id:x} {from:x} {to:x}");
    HeaderValue::try_from(text).expect("digits and spaces make a header value")
}

pub(crate) async fn to_leader(
    member: &Arc<Member>,
    target: Target,
    request: Request<Bytes>,
) -> Result<Response, WriteError> {
    let (mut head, body) = request.into_parts();
    head.extensions.clear();
    head.headers.remove(ORIGIN);
    let mut hold = Hold::new(member);
    loop {
        let request = Request::from_parts(head.clone(), Body::from(body.clone()));
        let response = match hold.route().await? {
            Route::Here => {
                let peer = Peer { name: member.seat.name.clone() };
                server::run(member, target, peer, request).await
            }
            Route::To(remote) => {
                match hold.within(remote.pool.connection(member, &remote)).await? {
                    Some(connection) => connection.send(member, target, request).await,
                    None => continue,
                }
            }
        };
        match response.headers().get(OUTCOME) {
            None => return Ok(response),
            Some(outcome) if outcome == NOT_RUN => {}
            Some(doubt) => {
                return Err(WriteError::Unknown(String::from_utf8_lossy(doubt.as_bytes()).into()));
            }
        }
    }
}
