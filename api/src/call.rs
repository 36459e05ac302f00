//! A request from a known caller, and the ways in which it reads and writes.

use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use axum::body::Body;
use axum::extract::{FromRequest, Request};
use http::header::{ACCEPT, EXPECT};
use http::request::Parts;
use quorate_model::access::{Caller, Proof};
use quorate_model::query::{Selection, Targets};
use quorate_model::{Object, ObjectType, Txn, World};

use crate::body::{self, MAX_BODY_BYTES, SMALL_BODY_BYTES};
use crate::login::{Credentials, Tried};
use crate::{Api, Failure, Params, Visit, now};

/// The extractor of the routes behind Icinga's login. It must be a handler's last argument. Other
/// faces get theirs from [`Visit::log_in`], and it has no `params`.
pub struct Call {
    visit: Visit,
    credentials: Credentials,
    proof: Proof,
    /// As of the login.
    local: Reading,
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
        let (visit, body) = Visit::begin(request, api);
        let credentials = Credentials::new(visit.headers(), visit.exchange.certified_name.clone());
        let login = visit.identify(&credentials).await;
        match login.and_then(|login| check_accept(&visit.head).map(|()| login)) {
            Ok(login) => Ok(Self { call: Call::new(visit, credentials, login), body }),
            Err(failure) => {
                let Visit { head, exchange, .. } = visit;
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
        call.visit.read_body(body, max_bytes).await?;
        Ok(call)
    }
}

impl Deref for Call {
    type Target = Visit;

    fn deref(&self) -> &Visit {
        &self.visit
    }
}

impl Call {
    pub(crate) fn new(visit: Visit, credentials: Credentials, login: (Proof, Reading)) -> Self {
        let (proof, local) = login;
        visit.exchange.revision.store(local.world.revision(), Relaxed);
        Self { visit, credentials, proof, local, params: Params::default() }
    }

    async fn parse(mut self) -> Result<Self, Failure> {
        let (uri, body) = (self.head.uri.clone(), self.body.bytes.clone());
        let small = body.len() <= SMALL_BODY_BYTES;
        let parse = move || Params::parse(uri.query().unwrap_or_default(), &body);
        self.params = if small { parse() } else { self.api.compute(parse).await? }?;
        self.exchange.pretty.store(self.params.flag("pretty"), Relaxed);
        self.exchange.verbose.store(self.params.flag("verbose"), Relaxed);
        Ok(self)
    }

    pub fn params(&self) -> &Params {
        &self.params
    }

    /// For a response that outlasts one World, and checks the caller again in later ones.
    pub fn proof(&self) -> &Proof {
        &self.proof
    }

    /// This member's own World, for what must answer without a quorum. It may be stale.
    pub fn local(&self) -> &Reading {
        &self.local
    }

    /// The World to answer from: one with every answered write, unless local reads were chosen.
    pub async fn read(&self) -> Result<Reading, Failure> {
        if self.reads_locally()? { Ok(self.local.clone()) } else { self.read_confirmed().await }
    }

    /// A World with every answered write, whatever the caller chose.
    pub async fn read_confirmed(&self) -> Result<Reading, Failure> {
        let world = self.confirmed_world().await?;
        let caller = match self.proof.caller(&world) {
            Some(caller) => caller,
            None => self.log_in_again(&world).await?.1,
        };
        Ok(Reading { world, caller })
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
            match self.transact(guarded).await? {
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
