//! One client's connection, from the handshake to the close.

use std::convert::Infallible;
use std::io;
use std::pin::pin;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use axum::body::Body;
use axum::response::IntoResponse;
use http::StatusCode;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto;
use quorate_model::Str;
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;

use super::MAX_CONNECTIONS;
use super::socket::Socket;
use super::target::Mended;
use crate::Failure;
use crate::client::Link;
use crate::front::Front;

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// How long a client may take to send the head of its next request.
const IDLE_TIMEOUT: Duration = Duration::from_secs(120);
/// Room for the longest URL and more than the allowed headers, so that a refusal can name the bound.
const MAX_HEAD_BYTES: u32 = 128 << 10;
const MAX_STREAMS: u32 = 256;
/// In a drain, a busy client has this long to hear of it in a response. Closing at once could
/// cross with its next request.
const LAST_CALL: Duration = Duration::from_millis(250);

type Error = Box<dyn std::error::Error + Send + Sync>;

pub(super) struct Connection {
    front: Front,
    _place: OwnedSemaphorePermit,
    /// Otherwise it is over the limit, and is only told so.
    admitted: bool,
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.front.api.0.metrics.connections.dec();
    }
}

impl Connection {
    pub fn new(front: Front, place: OwnedSemaphorePermit, admitted: bool) -> Self {
        front.api.0.metrics.connections.inc();
        Self { front, _place: place, admitted }
    }

    pub async fn serve(self, stream: TcpStream, tls: Option<TlsAcceptor>) {
        let client = stream.peer_addr().ok();
        let address = client.map(|client| client.ip().to_canonical());
        let link = Link { address, is_plain: tls.is_none(), certified_name: None };
        let socket = Socket::new(stream);
        let outcome = match tls {
            Some(tls) => self.serve_tls(socket, tls, link).await,
            None => self.serve_http(socket, link).await,
        };
        if let Err(cause) = outcome {
            tracing::debug!(?client, %cause, "a connection ended");
        }
    }

    async fn serve_tls(&self, socket: Socket, tls: TlsAcceptor, link: Link) -> Result<(), Error> {
        let opening = async {
            let mut stream = timeout(HANDSHAKE_TIMEOUT, tls.accept(socket)).await??;
            let first = timeout(IDLE_TIMEOUT, stream.fill_buf()).await??.first().copied();
            io::Result::Ok((stream, first))
        };
        let (stream, first_byte) = tokio::select! {
            opened = opening => opened?,
            () = self.last_call() => return Ok(()),
        };
        match first_byte {
            None => Ok(()),
            // Icinga's nodes speak in netstrings, which begin with their length.
            Some(b'0'..=b'9') => Err("Icinga's cluster protocol is not served".into()),
            Some(_) => {
                let certified_name = certified_name(&stream);
                self.serve_http(stream, Link { certified_name, ..link }).await
            }
        }
    }

    async fn serve_http<S>(&self, stream: S, link: Link) -> Result<(), Error>
    where
        S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
    {
        let used = AtomicBool::new(false);
        let service =
            hyper::service::service_fn(|request: http::Request<hyper::body::Incoming>| {
                used.store(true, Relaxed);
                let (front, link, admitted) = (self.front.clone(), link.clone(), self.admitted);
                async move {
                    Ok::<_, Infallible>(if admitted {
                        front.client(request.map(Body::new), link).await
                    } else {
                        let message =
                            format!("The limit of {MAX_CONNECTIONS} connections is reached.");
                        Failure::new(StatusCode::SERVICE_UNAVAILABLE, message).into_response()
                    })
                }
            });
        let builder = self.protocols();
        let mut connection = pin!(
            builder.serve_connection_with_upgrades(TokioIo::new(Mended::new(stream)), service)
        );
        let patience = if self.admitted { IDLE_TIMEOUT } else { HANDSHAKE_TIMEOUT };
        let idle = async {
            sleep(patience).await;
            while used.swap(false, Relaxed) && self.admitted {
                sleep(patience).await;
            }
        };
        tokio::select! {
            biased;
            outcome = connection.as_mut() => return outcome,
            () = idle => {}
            () = self.last_call() => {}
        }
        // Responses under way, such as event streams, run to their end.
        connection.as_mut().graceful_shutdown();
        connection.await
    }

    fn protocols(&self) -> auto::Builder<TokioExecutor> {
        let mut builder = auto::Builder::new(TokioExecutor::new());
        builder
            .http1()
            .timer(TokioTimer::new())
            .header_read_timeout(IDLE_TIMEOUT)
            .max_buf_size(MAX_HEAD_BYTES as usize)
            .title_case_headers(true)
            .keep_alive(self.admitted);
        builder
            .http2()
            .timer(TokioTimer::new())
            .keep_alive_interval(IDLE_TIMEOUT)
            .max_header_list_size(MAX_HEAD_BYTES)
            .max_concurrent_streams(MAX_STREAMS);
        builder
    }

    async fn last_call(&self) {
        // A token of its own spares each poll the lock that all connections would share.
        self.front.api.stopping().child_token().cancelled().await;
        sleep(LAST_CALL).await;
    }
}

fn certified_name(stream: &TlsStream<Socket>) -> Option<Str> {
    let certificate = stream.get_ref().1.peer_certificates()?.first()?;
    quorate_raft::client_name(certificate).map(Str::from)
}
