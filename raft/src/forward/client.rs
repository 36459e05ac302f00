//! The sending end of forwarded requests.

use axum::body::Body;
use axum::response::Response;
use http::uri::{Authority, Parts, PathAndQuery, Scheme};
use http::{HeaderValue, Request, Uri, Version};
use hyper::client::conn::http2::{Builder, SendRequest};
use hyper_util::rt::{TokioExecutor, TokioIo};
use tokio::sync::Mutex;
use tokio_util::sync::CancellationToken;

use super::{CONNECTION_WINDOW_BYTES, MAX_HEADER_BYTES, PARTIES, STREAM_WINDOW_BYTES};
use super::{Target, not_leader_response, parties_header, unanswered};
use crate::member::Member;
use crate::peer::Remote;

/// The one connection that all requests to a member share.
#[derive(Default)]
pub(crate) struct Pool(Mutex<Option<Connection>>);

#[derive(Clone)]
pub(super) struct Connection {
    sender: SendRequest<Body>,
    parties: HeaderValue,
    /// Cancelled when the member has stopped answering pings.
    dead: CancellationToken,
}

impl Pool {
    pub(super) async fn connection(&self, member: &Member, remote: &Remote) -> Option<Connection> {
        let mut pooled = self.0.lock().await;
        pooled.take_if(|it| it.sender.is_closed() || it.dead.is_cancelled());
        // Those who queued behind a call that failed need not all wait for their own to fail.
        if pooled.is_none() && remote.is_healthy() {
            *pooled = connect(member, remote).await;
        }
        pooled.clone()
    }
}

async fn connect(member: &Member, remote: &Remote) -> Option<Connection> {
    let (address, dead) = (remote.address(), remote.session());
    let peers = &member.peers;
    let stream = peers.dial(remote.id, &address?, &peers.tls.forward_client).await.ok()?;
    let (sender, connection) = Builder::new(TokioExecutor::new())
        .max_header_list_size(MAX_HEADER_BYTES)
        .initial_stream_window_size(STREAM_WINDOW_BYTES)
        .initial_connection_window_size(CONNECTION_WINDOW_BYTES)
        .handshake(TokioIo::new(stream))
        .await
        .ok()?;
    tokio::spawn(dead.clone().run_until_cancelled_owned(connection));
    Some(Connection { sender, parties: parties_header(peers.parties(remote.id)), dead })
}

impl Connection {
    /// A failure is a response that says whether the request may have run.
    pub async fn send(
        mut self,
        member: &Member,
        target: Target,
        mut request: Request<Body>,
    ) -> Response {
        let mut uri = Parts::default();
        uri.scheme = Some(Scheme::HTTPS);
        uri.authority = Some(Authority::from_static(target.authority()));
        let path = request.uri().path_and_query().cloned();
        uri.path_and_query = Some(path.unwrap_or(PathAndQuery::from_static("/")));
        *request.uri_mut() = Uri::from_parts(uri).expect("it has all three parts");
        *request.version_mut() = Version::HTTP_2;
        let headers = request.headers_mut();
        // These described the body on its first hop.
        for name in [http::header::CONTENT_LENGTH, http::header::EXPECT, http::header::HOST] {
            headers.remove(name);
        }
        headers.insert(PARTIES, self.parties);

        member.metrics.forwarded.inc();
        tokio::select! {
            biased;
            sent = self.sender.try_send_request(request) => match sent {
                Ok(response) => {
                    let (mut head, body) = response.into_parts();
                    head.version = Version::default();
                    Response::from_parts(head, Body::new(body))
                }
                Err(unsent) if unsent.message().is_some() => not_leader_response(),
                Err(_) => unanswered("the connection to the leader broke before it answered"),
            },
            () = self.dead.cancelled() => unanswered("the leader stopped answering"),
        }
    }
}
