//! A request from a user of this face.

use std::ops::Deref;
use std::sync::Arc;

use axum::extract::FromRequest;
use quorate_model::access::{Caller, Face};
use quorate_model::cfengine::Sight;
use quorate_model::{Str, Txn, World};
use serde::de::DeserializeOwned;

use super::envelope::Page;
use crate::login::Credentials;
use crate::{Api, Call, Failure, Params, Reading, Visit};

const MAX_BODY_BYTES: usize = 256 << 10;

/// The extractor of every route. It must be a handler's last argument.
pub(super) struct Request {
    call: Call,
    params: Params,
}

/// One World, and what the caller may see of it.
#[derive(Clone)]
pub(super) struct View {
    pub world: Arc<World>,
    pub sight: Sight,
}

impl FromRequest<Api> for Request {
    type Rejection = Failure;

    async fn from_request(request: axum::extract::Request, api: &Api) -> Result<Self, Failure> {
        let visit = Visit::receive(request, api, MAX_BODY_BYTES).await?;
        if api.cluster().satellite().is_some() {
            // A satellite holds none of this face's records.
            return Err(visit.forward().await);
        }
        let credentials = Credentials::basic(Face::Cfengine, visit.headers());
        let call = visit.log_in(credentials).await?;
        Ok(Self { params: Params::parse(call.query(), &[])?, call })
    }
}

impl Deref for Request {
    type Target = Visit;

    fn deref(&self) -> &Visit {
        &self.call
    }
}

impl Request {
    /// The parameters in the URL.
    pub fn params(&self) -> &Params {
        &self.params
    }

    pub fn page(&self) -> Result<Page, Failure> {
        Page::of(&self.params)
    }

    /// The `ID` of `/api/KIND/ID`.
    pub fn id(&self) -> Result<Str, Failure> {
        Ok(self.segment(2)?.unwrap_or_default())
    }

    /// The body as JSON, whatever its stated type. An empty one has no fields.
    pub fn json<T: DeserializeOwned>(&self) -> Result<T, Failure> {
        let body = self.body();
        let body = body.trim_ascii();
        let body = without_trailing_commas(if body.is_empty() { b"{}" } else { body });
        // A struct would also take an array, field by field.
        if body.first() != Some(&b'{') {
            return Err(Failure::bad_request("Invalid request body: expected a JSON object"));
        }
        serde_json::from_slice(&body)
            .map_err(|cause| Failure::bad_request(format!("Invalid request body: {cause}")))
    }

    pub async fn read(&self) -> Result<View, Failure> {
        View::of(self.call.read().await?)
    }

    /// For slow work before a write: returns only on the leader, with every answered write.
    pub async fn read_as_leader(&self) -> Result<View, Failure> {
        self.lead().await?;
        View::of(self.call.read_confirmed().await?)
    }

    /// As [`Call::write`].
    pub async fn write<T: Send + 'static>(
        &self,
        rule: impl FnOnce(&mut Txn, &Sight) -> Result<T, Failure> + Send + 'static,
    ) -> Result<T, Failure> {
        // Boxed, so that the write path is compiled once for each kind of result.
        let rule: Box<Rule<T>> = Box::new(rule);
        self.write_boxed(rule).await
    }

    async fn write_boxed<T: Send + 'static>(&self, rule: Box<Rule<T>>) -> Result<T, Failure> {
        let as_caller = move |txn: &mut Txn, caller: &Caller| {
            let sight = sight_of(txn, caller)?;
            rule(txn, &sight)
        };
        self.call.write(as_caller).await
    }
}

type Rule<T> = dyn FnOnce(&mut Txn, &Sight) -> Result<T, Failure> + Send;

impl View {
    fn of(Reading { world, caller }: Reading) -> Result<Self, Failure> {
        Ok(Self { sight: sight_of(&world, &caller)?, world })
    }
}

/// A user of another face is as unknown here as a wrong password.
fn sight_of(world: &World, caller: &Caller) -> Result<Sight, Failure> {
    Sight::of(world, caller).ok_or_else(Failure::unauthorized)
}

/// Scripts that were copied from the vendor's examples have commas before closing brackets.
fn without_trailing_commas(json: &[u8]) -> Vec<u8> {
    let mut clean = json.to_vec();
    let (mut is_in_string, mut is_escaped, mut comma) = (false, false, None);
    for (place, &byte) in json.iter().enumerate() {
        if is_in_string {
            is_in_string = is_escaped || byte != b'"';
            is_escaped = !is_escaped && byte == b'\\';
        } else if !byte.is_ascii_whitespace() {
            if let (Some(comma), b'}' | b']') = (comma, byte) {
                clean[comma] = b' ';
            }
            comma = (byte == b',').then_some(place);
            is_in_string = byte == b'"';
        }
    }
    clean
}
