//! Typed requests that any member can make of the leader.

use std::sync::Arc;

use axum::body::{Body, to_bytes};
use axum::response::Response;
use bytes::Bytes;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use http::{Method, Request};
use quorate_model::codec;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Gateway, Peer, Target, not_leader_response, to_leader};
use crate::member::Member;
use crate::peer::wire::PROTOCOL_VERSION;
use crate::{Cluster, WriteError};

/// The largest encoded call, and the largest reply.
pub const MAX_CALL_BYTES: usize = 16 << 20;

/// A typed request that any member can make of the leader.
pub trait Call: Serialize + DeserializeOwned + Send + Sync + 'static {
    /// Names the call on the wire, in lower case and hyphens.
    const NAME: &'static str;
    const VERSION: u8 = 1;
    type Reply: Serialize + DeserializeOwned + Send;
}

/// An encoded [`Call::Reply`], or why there is none.
type Outcome = Result<Bytes, WriteError>;

pub(super) type Handler =
    Arc<dyn Fn(Cluster, Peer, Bytes) -> BoxFuture<'static, Outcome> + Send + Sync>;

impl Gateway {
    pub fn answer<C, F>(&self, handler: impl Fn(Cluster, Peer, C) -> F + Send + Sync + 'static)
    where
        C: Call,
        F: Future<Output = Result<C::Reply, WriteError>> + Send + 'static,
    {
        let encoded = move |cluster, peer, bytes: Bytes| {
            let reply = codec::decode(C::VERSION, &bytes).map(|call| handler(cluster, peer, call));
            async move { Ok(codec::encode(C::VERSION, &reply.map_err(internal)?.await?).into()) }
                .boxed()
        };
        self.handlers.write().insert(C::NAME, Arc::new(encoded));
    }
}

pub(super) async fn answer(member: &Arc<Member>, peer: Peer, request: Request<Body>) -> Response {
    // A leader that has only just started may not have its handlers yet.
    let handler =
        member.gateway.handlers.read().get(request.uri().path().trim_start_matches('/')).cloned();
    let (Some(handler), Ok(call)) = (handler, to_bytes(request.into_body(), MAX_CALL_BYTES).await)
    else {
        return not_leader_response();
    };
    match handler(Cluster::of(member), peer, call).await {
        Err(WriteError::NotLeader) => not_leader_response(),
        outcome => Response::new(codec::encode(PROTOCOL_VERSION, &outcome).into()),
    }
}

pub(crate) async fn call_leader<C: Call>(
    member: &Arc<Member>,
    call: &C,
) -> Result<C::Reply, WriteError> {
    let encoded = Bytes::from(codec::encode(C::VERSION, call));
    if encoded.len() > MAX_CALL_BYTES {
        return Err(WriteError::TooLarge { bytes: encoded.len(), limit: MAX_CALL_BYTES });
    }
    let request =
        Request::builder().method(Method::POST).uri(format!("/{}", C::NAME)).body(encoded);
    let response = to_leader(member, Target::Call, request.map_err(internal)?).await?;
    let body = to_bytes(response.into_body(), MAX_CALL_BYTES).await.map_err(unreadable)?;
    let outcome: Outcome = codec::decode(PROTOCOL_VERSION, &body).map_err(unreadable)?;
    codec::decode(C::VERSION, &outcome?).map_err(unreadable)
}

fn internal(cause: impl ToString) -> WriteError {
    WriteError::Internal(cause.to_string())
}

fn unreadable(cause: impl std::fmt::Display) -> WriteError {
    WriteError::Unknown(format!("the leader's reply cannot be read: {cause}"))
}
