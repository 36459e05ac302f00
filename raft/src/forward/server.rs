//! The receiving end of forwarded requests.

use std::convert::Infallible;
use std::io;
use std::pin::pin;
use std::sync::Arc;

use axum::body::Body;
use axum::response::Response;
use http::{HeaderValue, Request, Uri};
use hyper::body::Incoming;
use hyper::server::conn::http2::Builder;
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo};
use tokio::net::TcpStream;
use tokio_rustls::server::TlsStream;
use tower::ServiceExt;

use super::{
    CONNECTION_WINDOW_BYTES, MAX_CONCURRENT_REQUESTS, MAX_HEADER_BYTES, STREAM_WINDOW_BYTES,
};
use super::{ORIGIN, PARTIES, Peer, Target, call, not_leader_response, parties_header};
use crate::charter::NodeId;
use crate::member::Member;
use crate::peer::wire;
use crate::route::Route;

/// Moves a member's connection to the application's threads, and answers it there.
pub(crate) fn serve(
    member: Arc<Member>,
    caller: NodeId,
    mut stream: TlsStream<TcpStream>,
) -> io::Result<()> {
    let application = member.application.clone();
    let _entered = application.enter();
    wire::move_here(stream.get_mut().0)?;

    let connections = member.gateway.connections.clone();
    connections.spawn(async move {
        let parties = parties_header(member.peers.parties(caller).reversed());
        let service = service_fn(|request: Request<Incoming>| {
            let (member, is_ours) =
                (Arc::clone(&member), request.headers().get(PARTIES) == Some(&parties));
            async move {
                let answer = if is_ours { answer(&member, caller, request).await } else { None };
                Ok::<_, Infallible>(answer.unwrap_or_else(not_leader_response))
            }
        });
        let mut connection = pin!(
            Builder::new(TokioExecutor::new())
                .max_concurrent_streams(MAX_CONCURRENT_REQUESTS)
                .max_pending_accept_reset_streams(MAX_CONCURRENT_REQUESTS as usize)
                .max_header_list_size(MAX_HEADER_BYTES)
                .initial_stream_window_size(STREAM_WINDOW_BYTES)
                .initial_connection_window_size(CONNECTION_WINDOW_BYTES)
                .auto_date_header(false)
                .serve_connection(TokioIo::new(stream), service)
        );
        let serve = async {
            if member.gateway.draining.run_until_cancelled(connection.as_mut()).await.is_none() {
                connection.as_mut().graceful_shutdown();
                drop(connection.await);
            }
        };
        member.thread.halt.run_until_cancelled(serve).await;
    });
    Ok(())
}

/// `None` if the request was not run.
async fn answer(
    member: &Arc<Member>,
    caller: NodeId,
    request: Request<Incoming>,
) -> Option<Response> {
    let mut request = request.map(Body::new);
    let authority = request.uri().authority()?.as_str();
    let target = [Target::Api, Target::Call].into_iter().find(|it| it.authority() == authority)?;
    let relayed_for = request.headers_mut().remove(ORIGIN);
    let origin = match &relayed_for {
        Some(id) => id.to_str().ok()?.parse().ok()?,
        None => caller,
    };
    // Only a member, by what is committed, may vouch for a caller.
    let name = {
        let roster = &member.replica.progress.borrow().metadata.roster;
        roster.seats.get(&caller).and(roster.name_of(origin))?
    };
    match member.direct_route()? {
        Route::Here => {
            *request.uri_mut() = Uri::from(request.uri().path_and_query()?.clone());
            Some(run(member, target, Peer { name }, request).await)
        }
        Route::To(leader) if relayed_for.is_none() && leader.id != caller => {
            request.headers_mut().insert(ORIGIN, HeaderValue::from(caller));
            let connection = leader.pool.connection(member, &leader).await?;
            Some(connection.send(member, target, request).await)
        }
        Route::To(_) => None,
    }
}

pub(super) async fn run(
    member: &Arc<Member>,
    target: Target,
    peer: Peer,
    mut request: Request<Body>,
) -> Response {
    match target {
        Target::Call => call::answer(member, peer, request).await,
        Target::Api => {
            let Some(router) = member.gateway.router.read().clone() else {
                return not_leader_response();
            };
            request.extensions_mut().insert(peer);
            let Ok(response) = router.oneshot(request).await;
            response
        }
    }
}
