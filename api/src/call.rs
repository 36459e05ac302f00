//! A request from a known caller, and the ways in which it reads and writes.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use axum::body::Body;
use axum::extract::{FromRequest, Request};
use http::header::{ACCEPT, EXPECT};
use http::request::Parts;
use http::{HeaderMap, HeaderName};
use quorate_model::access::{Caller, Proof};
use quorate_model::query::{Selection, Targets};
use quorate_model::{Object, ObjectType, Str, Txn, World};
use quorate_raft::{Unavailable, WriteError};

use crate::body::{self, MAX_BODY_BYTES, Received, SMALL_BODY_BYTES};
use crate::front::Exchange;
use crate::login::{Credentials, Tried};
use crate::{Api, Failure, Params, now, params};

const CONSISTENCY: HeaderName = HeaderName::from_static("x-quorate-consistency");

/// The extractor of every route behind a login. It must be a handler's last argument.
pub struct Call {
    api: Api,
    head: Parts,
    exchange: Arc<Exchange>,
    credentials: Credentials,
    proof: Proof,
    /// As of the login.
    local: Reading,
    body: Received,
    params: Params,
}

/// One World, and the caller's rights in it.
#[derive(Clone)]
pub struct Reading {
    pub world: Arc<World>,
    pub caller: Caller,
}

/// The extractor of a route that writes, and takes a larger body than others.
pub struct Upload {
    call: Call,
    body: Body,
}

impl FromRequest<Api> for Upload {
    type Rejection = Failure;

    async fn from_request(request: Request, api: &Api) -> Result<Self, Failure> {
        let (mut head, body) = request.into_parts();
        let exchange: Arc<Exchange> = head.extensions.remove().unwrap_or_default();
        let credentials = Credentials::new(&head.headers, exchange.certified_name.clone());
        let login = log_in(api, &head, &credentials).await;
        match login.and_then(|login| check_accept(&head).map(|()| login)) {
            Ok((proof, local)) => {
                exchange.revision.store(local.world.revision(), Relaxed);
                let (api, params) = (api.clone(), Params::default());
                let call = Call {
                    api,
                    head,
                    exchange,
                    credentials,
                    proof,
                    local,
                    body: Received::default(),
                    params,
                };
                Ok(Self { call, body })
            }
            Err(failure) => {
                let skipped = !head.headers.contains_key(EXPECT) && body::skip(body).await;
                exchange.must_close.store(!skipped, Relaxed);
                Err(failure)
            }
        }
    }
}

impl FromRequest<Api> for Call {
    type Rejection = Failure;

    async fn from_request(request: Request, api: &Api) -> Result<Self, Failure> {
        let upload = Upload::from_request(request, api).await?;
        upload.read_body(MAX_BODY_BYTES).await?.parse().await
    }
}

impl Upload {
    /// Reads up to `max_bytes` from a caller who has `permission`, and goes on only on the leader.
    pub async fn receive(self, permission: &str, max_bytes: usize) -> Result<Call, Failure> {
        self.receive_from(|caller| Ok(caller.grant(permission).map(drop)?), max_bytes).await
    }

    /// As [`Upload::receive`], from a caller whom `admit` accepts.
    pub async fn receive_from(
        mut self,
        admit: impl Fn(&Caller) -> Result<(), Failure>,
        max_bytes: usize,
    ) -> Result<Call, Failure> {
        self.call.exchange.must_close.store(true, Relaxed);
        if admit(&self.call.local.caller).is_err() {
            self.call.local = self.call.read_confirmed().await?;
            admit(&self.call.local.caller)?;
        }
        let call = self.read_body(max_bytes).await?;
        call.lead().await?;
        call.parse().await
    }

    async fn read_body(self, max_bytes: usize) -> Result<Call, Failure> {
        let Self { mut call, body } = self;
        let received = call.api.0.bodies.receive(body, max_bytes).await;
        call.exchange.must_close.store(received.is_err(), Relaxed);
        call.body = received?;
        Ok(call)
    }
}

impl Call {
    async fn parse(mut self) -> Result<Self, Failure> {
        let (uri, body) = (self.head.uri.clone(), self.body.bytes.clone());
        let small = body.len() <= SMALL_BODY_BYTES;
        let parse = move || Params::parse(uri.query().unwrap_or_default(), &body);
        self.params = if small { parse() } else { self.api.compute(parse).await? }?;
        self.exchange.pretty.store(self.params.flag("pretty"), Relaxed);
        self.exchange.verbose.store(self.params.flag("verbose"), Relaxed);
        Ok(self)
    }

    pub fn api(&self) -> &Api {
        &self.api
    }

    pub fn params(&self) -> &Params {
        &self.params
    }

    pub fn headers(&self) -> &HeaderMap {
        &self.head.headers
    }

    /// For a response that outlasts one World, and checks the caller again in later ones.
    pub fn proof(&self) -> &Proof {
        &self.proof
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

    /// This member's own World, for what must answer without a quorum. It may be stale.
    pub fn local(&self) -> &Reading {
        &self.local
    }

    /// The World to answer from: one with every answered write, unless local reads were chosen.
    pub async fn read(&self) -> Result<Reading, Failure> {
        if reads_locally(&self.api, self.headers())? {
            Ok(self.local.clone())
        } else {
            self.read_confirmed().await
        }
    }

    /// A World with every answered write, whatever the caller chose.
    pub async fn read_confirmed(&self) -> Result<Reading, Failure> {
        let world = match self.api.cluster().read().await {
            // Only a GET: what else reads may go on to act on this member, as a shutdown does.
            Err(Unavailable::CutOff) if self.head.method.is_safe() => {
                return Err(self.forward().await);
            }
            other => other?,
        };
        self.exchange.revision.store(world.revision(), Relaxed);
        let caller = match self.proof.caller(&world) {
            Some(caller) => caller,
            None => self.log_in_again(&world).await?.1,
        };
        Ok(Reading { world, caller })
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

    /// Runs `rule` as one transaction on the leader, with the caller's rights as of then. If it
    /// fails, it leaves nothing behind. The request may start over on another member, so this must
    /// be its first effect.
    pub async fn write<T, R>(&self, rule: R) -> Result<T, Failure>
    where
        T: Send + 'static,
        R: FnOnce(&mut Txn, &Caller) -> Result<T, Failure> + Send + 'static,
    {
        enum Stop<R> {
            Failed(Failure),
            /// The user has changed since the login, and the rule has not run.
            Outdated(R, World),
        }
        self.lead().await?;
        let (mut rule, mut proof) = (rule, self.proof.clone());
        loop {
            let guarded = move |txn: &mut Txn| {
                let Some(caller) = proof.caller(txn) else {
                    return Err(Stop::Outdated(rule, txn.world().clone()));
                };
                txn.set_actor(caller.name().clone());
                rule(txn, &caller).map_err(Stop::Failed)
            };
            let written = match self.api.cluster().write(guarded).await {
                Err(WriteError::NotLeader) => return Err(self.forward().await),
                other => other?,
            };
            self.exchange.revision.store(written.revision, Relaxed);
            match written.value {
                Ok(value) => return Ok(value),
                Err(Stop::Failed(failure)) => return Err(failure),
                Err(Stop::Outdated(unused, world)) => {
                    (rule, proof) = (unused, self.log_in_again(&world).await?.0);
                }
            }
        }
    }

    /// What the parameters select among objects of `kinds`, by name or by filter.
    pub fn targets(&self, kinds: &[ObjectType]) -> Result<Targets, Failure> {
        Ok(Targets::parse(self.params.all(), kinds)?)
    }

    /// As [`Call::write`], with the objects that `targets` selects and `permission` reaches.
    pub async fn write_to<T, R>(
        &self,
        targets: Targets,
        permission: String,
        rule: R,
    ) -> Result<T, Failure>
    where
        T: Send + 'static,
        R: FnOnce(&mut Txn, &Caller, Vec<Arc<Object>>) -> Result<T, Failure> + Send + 'static,
    {
        self.lead().await?;
        let mut selection = Selection::new(targets, permission);
        if !selection.is_quick(&self.local.world, &self.local.caller, now()) {
            let Reading { world, caller } = self.read_confirmed().await?;
            selection =
                self.api.compute(move || selection.prepare(&world, &caller, now())).await??;
        }
        self.write(move |txn, caller| {
            let objects = selection.finish(txn, caller, txn.now())?;
            rule(txn, caller, objects)
        })
        .await
    }

    async fn log_in_again(&self, world: &World) -> Result<(Proof, Caller), Failure> {
        let passwords = &self.api.0.passwords;
        let login = passwords.identify(world, &self.credentials, &mut Tried::default()).await?;
        login.ok_or_else(Failure::unauthorized)
    }
}

async fn log_in(
    api: &Api,
    head: &Parts,
    credentials: &Credentials,
) -> Result<(Proof, Reading), Failure> {
    if credentials.is_empty() {
        return Err(Failure::unauthorized());
    }
    let mut tried = Tried::default();
    let mut world = api.cluster().local();
    let mut login = api.0.passwords.identify(&world, credentials, &mut tried).await?;
    if login.is_none() && !(head.method.is_safe() && reads_locally(api, &head.headers)?) {
        // The user or the password may be newer than this member's World.
        world = api.cluster().read().await?;
        login = api.0.passwords.identify(&world, credentials, &mut tried).await?;
    }
    let (proof, caller) = login.ok_or_else(Failure::unauthorized)?;
    Ok((proof, Reading { world, caller }))
}

fn reads_locally(api: &Api, headers: &HeaderMap) -> Result<bool, Failure> {
    match headers.get(CONSISTENCY).map(|value| value.as_bytes()) {
        None => Ok(api.0.options.local_reads),
        Some(value) if value.eq_ignore_ascii_case(b"local") => Ok(true),
        Some(value) if value.eq_ignore_ascii_case(b"linearizable") => Ok(false),
        Some(_) => {
            Err(Failure::bad_request("X-Quorate-Consistency must be 'local' or 'linearizable'."))
        }
    }
}

/// Icinga's defence against forged requests: an HTML form cannot set this header.
fn check_accept(head: &Parts) -> Result<(), Failure> {
    let accepts_json = || {
        let values = head.headers.get_all(ACCEPT).iter().filter_map(|value| value.to_str().ok());
        let mut kinds = values.flat_map(|value| value.split([',', ';']));
        kinds.any(|kind| kind.trim().eq_ignore_ascii_case("application/json"))
    };
    if head.method.is_safe() || !head.uri.path().starts_with("/v1") || accepts_json() {
        return Ok(());
    }
    Err(Failure::bad_request("Accept header is missing or not set to 'application/json'."))
}
