//! A request with a token or an API key, and the ways in which it reads and writes.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use axum::extract::{FromRequest, Query};
use axum::response::IntoResponse;
use http::header::{AUTHORIZATION, EXPECT};
use http::{HeaderMap, StatusCode};
use quorate_model::access::{Caller, Face};
use quorate_model::sensu::logins::Credential;
use quorate_model::sensu::rbac::{Action, Principal, Verb};
use quorate_model::sensu::{Key, Refusal};
use quorate_model::{Str, Txn, World};
use serde_json::Value;

use super::reply::NO_CREDENTIALS;
use super::{CORE, SECRETS};
use crate::login::Credentials;
use crate::{Api, Call, Failure, Reading, Visit, body, now, params};

/// The extractor of the routes behind Sensu's login.
pub(super) struct Request {
    call: Call,
    has_api_key: bool,
    namespace: Str,
    parts: Vec<Str>,
}

impl FromRequest<Api> for Request {
    type Rejection = Failure;

    async fn from_request(request: axum::extract::Request, api: &Api) -> Result<Self, Failure> {
        let (mut visit, body) = Visit::begin(request, api);
        let has_api_key = authorization(visit.headers(), "Key").is_some();
        let login = async {
            let credentials = credentials(visit.headers())?;
            let login = visit.identify(&credentials).await?;
            Ok((credentials, login))
        };
        let (credentials, login) = match login.await {
            Ok(known) => known,
            Err(failure) => {
                let skipped = !visit.headers().contains_key(EXPECT) && body::skip(body).await;
                visit.exchange.must_close.store(!skipped, Relaxed);
                return Err(failure);
            }
        };
        let limit = api.0.options.sensu_body_bytes;
        visit.read_body(body, limit).await.map_err(|failure| oversize_as_400(failure, limit))?;
        let (namespace, parts) = split(visit.path())?;
        Ok(Self { call: Call::new(visit, credentials, login), has_api_key, namespace, parts })
    }
}

impl std::ops::Deref for Request {
    type Target = Visit;

    fn deref(&self) -> &Visit {
        &self.call
    }
}

impl Request {
    pub fn call(&self) -> &Call {
        &self.call
    }

    /// Empty if the path has none.
    pub fn namespace(&self) -> &Str {
        &self.namespace
    }

    /// One decoded segment after the namespace, or empty. The first is the kind of resource.
    pub fn part(&self, index: usize) -> Str {
        self.parts.get(index).cloned().unwrap_or_default()
    }

    /// The resource that the path names. For a collection its name is empty.
    pub fn key(&self) -> Key {
        Key::new(&self.namespace, self.part(1))
    }

    pub fn json(&self) -> Result<Value, Failure> {
        json(self)
    }

    /// Who is calling, as of the login.
    pub fn user(&self) -> &Str {
        self.call.local().caller.name()
    }

    pub fn action(&self, verb: Verb, resource: &'static str, name: Str) -> Action {
        Action { verb, resource, namespace: self.namespace.clone(), name }
    }

    pub fn principal(&self, caller: &Caller) -> Principal {
        Principal { caller: caller.clone(), has_api_key: self.has_api_key }
    }

    /// Refuses before any work is done on the body. [`Request::write`] decides.
    pub async fn admit(&self, action: &Action) -> Result<(), Failure> {
        if self.authorize(self.call.local(), action).is_ok() {
            return Ok(());
        }
        self.authorize(&self.call.read_confirmed().await?, action)
    }

    /// The World to answer from, if `action` is allowed in it.
    pub async fn read(&self, action: &Action) -> Result<Arc<World>, Failure> {
        let reading = self.call.read().await?;
        self.authorize(&reading, action)?;
        Ok(reading.world)
    }

    /// Runs `rule` as one transaction on the leader, if `action` is allowed then.
    pub async fn write<T: Send + 'static>(
        &self,
        action: Action,
        rule: impl FnOnce(&mut Txn, &Principal) -> Result<T, Refusal> + Send + 'static,
    ) -> Result<T, Failure> {
        // Boxed, so that the path to the sequencer is compiled once for each type of result.
        type Boxed<T> = Box<dyn FnOnce(&mut Txn, &Caller) -> Result<T, Failure> + Send>;
        let has_api_key = self.has_api_key;
        let guarded: Boxed<T> = Box::new(move |txn, caller| {
            let principal = Principal { caller: caller.clone(), has_api_key };
            principal.authorize(txn, &action)?;
            Ok(rule(txn, &principal)?)
        });
        self.call.write(guarded).await
    }

    pub fn authorize(&self, reading: &Reading, action: &Action) -> Result<(), Failure> {
        Ok(self.principal(&reading.caller).authorize(&reading.world, action)?)
    }
}

/// What follows `scheme` in the Authorization header.
pub(super) fn authorization<'a>(headers: &'a HeaderMap, scheme: &str) -> Option<&'a str> {
    let (used, rest) = headers.get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    used.eq_ignore_ascii_case(scheme).then_some(rest.trim())
}

pub(super) fn json(visit: &Visit) -> Result<Value, Failure> {
    serde_json::from_slice(&visit.body())
        .map_err(|cause| Failure::bad_request(format!("the body is not JSON: {cause}")))
}

/// The decoded parameters of the URL, in their order.
pub(super) fn parameters(visit: &Visit) -> Result<Vec<(String, String)>, Failure> {
    Query::try_from_uri(&visit.head().uri).map(|Query(pairs)| pairs).map_err(Failure::bad_request)
}

fn credentials(headers: &HeaderMap) -> Result<Credentials, Failure> {
    let credential = match (authorization(headers, "Bearer"), authorization(headers, "Key")) {
        (Some(token), _) => Credential::Bearer { token: token.into(), shown_at: now() },
        (_, Some(key)) => Credential::Key(key.into()),
        _ => return Err(Failure::new(StatusCode::UNAUTHORIZED, NO_CREDENTIALS)),
    };
    Ok(Credentials::token(Face::Sensu, Arc::new(credential)))
}

/// Sensu never answers 413.
fn oversize_as_400(failure: Failure, limit: usize) -> Failure {
    let response = failure.into_response();
    if response.status() != StatusCode::PAYLOAD_TOO_LARGE {
        return Failure::answered(response);
    }
    Failure::bad_request(format!("the request body is over the limit of {limit} bytes"))
}

fn split(path: &str) -> Result<(Str, Vec<Str>), Failure> {
    let rest = [CORE, SECRETS].iter().find_map(|base| path.strip_prefix(base)).unwrap_or_default();
    let mut parts = rest.split('/').skip(1).map(params::decode).collect::<Result<Vec<_>, _>>()?;
    if parts.len() > 2 && parts[0] == "namespaces" {
        return Ok((parts[1].clone(), parts.split_off(2)));
    }
    Ok((Str::new(), parts))
}
