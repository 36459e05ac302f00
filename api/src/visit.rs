//! A request whose caller is not known yet, and the ways in which any request reaches the cluster.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use axum::body::Body;
use axum::extract::{FromRequest, Request};
use bytes::Bytes;
use http::request::Parts;
use http::{HeaderMap, HeaderName};
use quorate_model::access::Proof;
use quorate_model::{Str, Txn, World};
use quorate_raft::{Unavailable, WriteError};

use crate::body::{Received, SMALL_BODY_BYTES};
use crate::front::Exchange;
use crate::login::{Credentials, Tried};
use crate::{Api, Call, Failure, Reading, params};

const CONSISTENCY: HeaderName = HeaderName::from_static("x-quorate-consistency");

/// As an extractor, for routes that need no login, it takes a small body only.
pub struct Visit {
    pub(crate) api: Api,
    pub(crate) head: Parts,
    pub(crate) exchange: Arc<Exchange>,
    pub(crate) body: Received,
}

impl FromRequest<Api> for Visit {
    type Rejection = Failure;

    async fn from_request(request: Request, api: &Api) -> Result<Self, Failure> {
        Self::receive(request, api, SMALL_BODY_BYTES).await
    }
}

impl Visit {
    /// Reads a request with a body of up to `max_bytes`.
    pub async fn receive(request: Request, api: &Api, max_bytes: usize) -> Result<Self, Failure> {
        let (mut visit, body) = Self::begin(request, api);
        visit.read_body(body, max_bytes).await?;
        Ok(visit)
    }

    pub(crate) fn begin(request: Request, api: &Api) -> (Self, Body) {
        let (mut head, body) = request.into_parts();
        let exchange = head.extensions.remove().unwrap_or_default();
        (Self { api: api.clone(), head, exchange, body: Received::default() }, body)
    }

    pub(crate) async fn read_body(&mut self, body: Body, max_bytes: usize) -> Result<(), Failure> {
        let received = self.api.0.bodies.receive(body, max_bytes).await;
        self.exchange.must_close.store(received.is_err(), Relaxed);
        self.body = received?;
        Ok(())
    }

    /// Fails with 401 unless `credentials` are a user's.
    pub(crate) async fn log_in(self, credentials: Credentials) -> Result<Call, Failure> {
        let login = self.identify(&credentials).await?;
        Ok(Call::new(self, credentials, login))
    }

    /// As [`Visit::log_in`], for a handler that has more to do after a refusal.
    pub(crate) async fn identify(
        &self,
        credentials: &Credentials,
    ) -> Result<(Proof, Reading), Failure> {
        if credentials.is_empty() {
            return Err(Failure::unauthorized());
        }
        let (passwords, mut tried) = (&self.api.0.passwords, Tried::default());
        let mut world = self.api.cluster().local();
        let mut login = passwords.identify(&world, credentials, &mut tried).await?;
        if login.is_none() && !(self.head.method.is_safe() && self.reads_locally()?) {
            // The user or the password may be newer than this member's World.
            world = self.api.cluster().read().await?;
            login = passwords.identify(&world, credentials, &mut tried).await?;
        }
        let (proof, caller) = login.ok_or_else(Failure::unauthorized)?;
        Ok((proof, Reading { world, caller }))
    }

    pub fn api(&self) -> &Api {
        &self.api
    }

    pub fn head(&self) -> &Parts {
        &self.head
    }

    pub fn headers(&self) -> &HeaderMap {
        &self.head.headers
    }

    /// The body, without the byte-order mark that some editors save.
    pub fn body(&self) -> Bytes {
        let bytes = &self.body.bytes;
        bytes.slice_ref(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes[..]))
    }

    /// Every byte of the body, as a signature covers it.
    pub fn body_as_sent(&self) -> &[u8] {
        &self.body.bytes
    }

    /// As it came, with its escapes.
    pub fn query(&self) -> &str {
        self.head.uri.query().unwrap_or_default()
    }

    /// As it came, with its escapes.
    pub fn path(&self) -> &str {
        self.head.uri.path()
    }

    /// The decoded path from its segment number `first` on, if it is that long. In
    /// `/v1/objects/hosts/a%20b`, `path_from(3)` is `a b`.
    pub fn path_from(&self, first: usize) -> Result<Option<Str>, Failure> {
        self.path().splitn(first + 2, '/').nth(first + 1).map(params::decode).transpose()
    }

    /// One decoded segment of the path, counted from 0.
    pub fn segment(&self, index: usize) -> Result<Option<Str>, Failure> {
        self.path().split('/').nth(index + 1).map(params::decode).transpose()
    }

    /// The World to answer from: one with every answered write, unless local reads were chosen.
    pub async fn world(&self) -> Result<Arc<World>, Failure> {
        if self.reads_locally()? {
            Ok(self.api.cluster().local())
        } else {
            self.confirmed_world().await
        }
    }

    /// A World with every answered write, whatever the caller chose.
    pub async fn confirmed_world(&self) -> Result<Arc<World>, Failure> {
        let world = match self.api.cluster().read().await {
            // Only a GET: what else reads may go on to act on this member, as a shutdown does.
            Err(Unavailable::CutOff) if self.head.method.is_safe() => {
                return Err(self.forward().await);
            }
            other => other?,
        };
        self.exchange.revision.store(world.revision(), Relaxed);
        Ok(world)
    }

    /// Returns only on the leader. Elsewhere the leader runs the whole request, and its response
    /// comes back as the error. [`Call::write`] does this by itself; call it before slow work.
    pub async fn lead(&self) -> Result<(), Failure> {
        if self.api.cluster().is_leader() { Ok(()) } else { Err(self.forward().await) }
    }

    /// Has the leader run the whole request. Nothing of it may have taken effect yet.
    pub async fn forward(&self) -> Failure {
        if self.exchange.forwarded {
            return Failure::answered(quorate_raft::not_leader_response());
        }
        let mut request = http::Request::new(self.body.bytes.clone());
        *request.method_mut() = self.head.method.clone();
        *request.uri_mut() =
            self.head.uri.path_and_query().cloned().map(Into::into).unwrap_or_default();
        *request.headers_mut() = self.exchange.forwarded_headers(self.headers());
        self.api.cluster().forward(request).await.map_or_else(Failure::from, Failure::answered)
    }

    /// Runs `rule` as one transaction on the leader, on nobody's behalf. The request may start over
    /// on another member, so this must be its first effect.
    pub async fn write_anonymously<T: Send + 'static>(
        &self,
        rule: impl FnOnce(&mut Txn) -> Result<T, Failure> + Send + 'static,
    ) -> Result<T, Failure> {
        self.lead().await?;
        self.transact(rule).await?
    }

    pub(crate) async fn transact<T: Send + 'static, E: Send + 'static>(
        &self,
        rule: impl FnOnce(&mut Txn) -> Result<T, E> + Send + 'static,
    ) -> Result<Result<T, E>, Failure> {
        let written = match self.api.cluster().write(rule).await {
            Err(WriteError::NotLeader) => return Err(self.forward().await),
            other => other?,
        };
        self.exchange.revision.store(written.revision, Relaxed);
        Ok(written.value)
    }

    pub(crate) fn reads_locally(&self) -> Result<bool, Failure> {
        match self.headers().get(CONSISTENCY).map(|value| value.as_bytes()) {
            None => Ok(self.api.0.options.local_reads),
            Some(value) if value.eq_ignore_ascii_case(b"local") => Ok(true),
            Some(value) if value.eq_ignore_ascii_case(b"linearizable") => Ok(false),
            Some(_) => Err(Failure::bad_request(
                "X-Quorate-Consistency must be 'local' or 'linearizable'.",
            )),
        }
    }
}
