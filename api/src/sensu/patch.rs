//! PATCH, as RFC 7386. The conditions, the merge and the write are one transaction.

use std::sync::Arc;

use axum::response::Response;
use http::header::{CONTENT_TYPE, IF_MATCH, IF_NONE_MATCH};
use http::{HeaderMap, HeaderName};
use quorate_model::Txn;
use quorate_model::sensu::catalogue::{Kind, Mode};
use quorate_model::sensu::rbac::{Principal, Verb};
use quorate_model::sensu::validate::require;
use quorate_model::sensu::{Key, Refusal, Script};
use serde_json::Value;

use super::request::Request;
use super::resources::kind_of;
use super::{reply, scripts};
use crate::Failure;

const MERGE_PATCH: &str = "application/merge-patch+json";

struct Patch {
    kind: &'static Kind,
    key: Key,
    changes: Value,
    if_match: Option<Vec<String>>,
    if_none_match: Option<Vec<String>>,
    max_bytes: usize,
}

enum Outcome {
    Done(Response),
    /// Nothing was written, as the result has scripts whose syntax is not checked yet.
    Unchecked(Vec<Script>),
}

pub(super) async fn patch(request: Request) -> Result<Response, Failure> {
    let (kind, key, headers) = (kind_of(&request)?, request.key(), request.headers());
    let action = request.action(Verb::Update, kind.plural, key.name.clone());
    request.lead().await?;
    request.admit(&action).await?;
    let content_type = headers.get(CONTENT_TYPE).and_then(|value| value.to_str().ok());
    if content_type.and_then(|value| value.split(';').next()).map(str::trim) != Some(MERGE_PATCH) {
        return Err(Failure::bad_request(format!("the Content-Type must be {MERGE_PATCH}")));
    }
    let patch = Arc::new(Patch {
        kind,
        key,
        changes: request.json()?,
        if_match: tags(headers, &IF_MATCH),
        if_none_match: tags(headers, &IF_NONE_MATCH),
        max_bytes: request.api().0.options.sensu_body_bytes,
    });

    // JavaScript is not compiled inside a transaction, so a patch that brings some takes two.
    let mut checked = Vec::new();
    for _ in 0..2 {
        let (patch, known) = (Arc::clone(&patch), checked.clone());
        match request.write(action.clone(), move |txn, by| patch.apply(txn, by, &known)).await? {
            Outcome::Done(response) => return Ok(response),
            Outcome::Unchecked(found) => checked = found,
        }
        scripts::check(request.api(), checked.clone()).await?;
    }
    Err(Refusal::Precondition.into())
}

impl Patch {
    fn apply(&self, txn: &mut Txn, by: &Principal, checked: &[Script]) -> Result<Outcome, Refusal> {
        let old = self.kind.find(txn, &self.key, txn.now())?;
        let mut merged = old.whole();
        if !self.allows(&reply::etag(txn, &merged)) {
            return Err(Refusal::Precondition);
        }
        json_patch::merge(&mut merged, &self.changes);
        within_limit(&merged, self.max_bytes)?;
        let draft = self.kind.draft(merged, &self.key)?;
        let scripts = draft.scripts();
        if scripts != old.scripts() && scripts != checked {
            return Ok(Outcome::Unchecked(scripts));
        }
        let new = draft.store(txn, by.name(), Mode::Amend)?.ok_or(Refusal::NotFound)?;
        Ok(Outcome::Done(reply::object(txn, &new.whole(), &new.shown())))
    }

    fn allows(&self, etag: &str) -> bool {
        let is_strong_match = |tag: &String| tag == "*" || tag == etag;
        let is_weak_match = |tag: &String| tag == "*" || tag.trim_start_matches("W/") == etag;
        self.if_match.as_ref().is_none_or(|tags| tags.iter().any(is_strong_match))
            && !self.if_none_match.iter().flatten().any(is_weak_match)
    }
}

/// Keeps many small changes from making a resource that no request could hold.
pub(super) fn within_limit(resource: &Value, max_bytes: usize) -> Result<(), Refusal> {
    require(
        resource.to_string().len() <= max_bytes,
        format_args!("it would be over the limit of {max_bytes} bytes"),
    )
}

fn tags(headers: &HeaderMap, name: &HeaderName) -> Option<Vec<String>> {
    let lines = headers.get_all(name).iter().map(|line| String::from_utf8_lossy(line.as_bytes()));
    let all = lines.collect::<Vec<_>>().join(",");
    (!all.trim().is_empty()).then(|| all.split(',').map(|tag| tag.trim().to_owned()).collect())
}
