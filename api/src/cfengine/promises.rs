//! `/api/promise`: the promises in the policies of the visible hosts.

use std::collections::{BTreeMap, HashSet};

use axum::response::Response;
use quorate_model::Str;
use quorate_model::cfengine::{Promise, Refusal};
use serde::Serialize;

use super::{Request, View, envelope};
use crate::{Failure, now};

#[derive(Serialize)]
struct Document<'a> {
    id: &'a str,
    #[serde(rename = "type")]
    kind: &'a str,
    promiser: &'a str,
    promisees: &'a [Str],
    bundle: &'a str,
    comment: &'a str,
}

impl<'a> Document<'a> {
    fn of(promise: &'a Promise) -> Self {
        let Promise { handle, kind, promiser, promisees, bundle, comment, .. } = promise;
        Self { id: handle, kind, promiser, promisees, bundle, comment }
    }
}

pub(super) async fn list(request: Request) -> Result<Response, Failure> {
    let (view, page) = (request.read().await?, request.page()?);
    request.api().compute(move || page.reply(by_handle(&view).into_values(), Document::of)).await
}

pub(super) async fn show(request: Request) -> Result<Response, Failure> {
    let (view, id) = (request.read().await?, request.id()?);
    let answer = move || {
        let promise = by_handle(&view).get(id.as_str()).copied();
        Ok(envelope::one(&Document::of(promise.ok_or(Refusal::Missing { kind: "promise", id })?)))
    };
    request.api().compute(answer).await?
}

/// Where hosts differ about a handle, the first host's promise counts.
fn by_handle(View { world, sight }: &View) -> BTreeMap<&str, &Promise> {
    let (mut promises, mut seen) = (BTreeMap::new(), HashSet::new());
    let policies = sight.hosts(world, now()).map(|host| host.facts().promises);
    // Hosts with the same policy share it in memory.
    for promise in policies.filter(|policy| seen.insert(policy.as_ptr())).flatten() {
        if sight.sees_bundle(&promise.bundle) {
            promises.entry(promise.handle.as_str()).or_insert(promise);
        }
    }
    promises
}
