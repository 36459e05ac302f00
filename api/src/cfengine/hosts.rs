//! `/api/host`, and a host's contexts.

use axum::response::Response;
use http::StatusCode;
use quorate_model::Str;
use quorate_model::cfengine::{self, ContextRecord, Host, Patterns, Refusal};
use serde::Serialize;

use super::envelope::{self, seconds};
use super::{Request, View};
use crate::{Failure, now};

#[derive(Serialize)]
struct Document {
    id: Str,
    hostname: Str,
    ip: Str,
    lastreport: i64,
    firstseen: i64,
}

impl Document {
    fn of(host: Host) -> Self {
        Self {
            hostname: host.hostname(),
            ip: host.ip(),
            lastreport: seconds(host.last_report()),
            firstseen: seconds(host.first_report()),
            id: host.key,
        }
    }
}

#[derive(Serialize)]
struct Context {
    id: Str,
    mean: f64,
    stdv: f64,
    timestamp: i64,
}

impl View {
    /// A hidden host looks like one that does not exist.
    pub(super) fn host(&self, id: &Str) -> Result<Host<'_>, Refusal> {
        let host = self.sight.host(&self.world, id, now());
        host.ok_or_else(|| Refusal::Missing { kind: "host", id: id.clone() })
    }
}

pub(super) async fn list(request: Request) -> Result<Response, Failure> {
    let (View { world, sight }, page) = (request.read().await?, request.page()?);
    let lists = |names: [&str; 2]| -> Result<String, Failure> {
        let mut lists = Vec::new();
        for name in names {
            lists.extend(request.params().texts(name)?.unwrap_or_default());
        }
        Ok(lists.join(","))
    };
    let included = lists(["context-include", "include-context"])?;
    let excluded = lists(["context-exclude", "exclude-context"])?;
    let listing = move || {
        let (mut include, mut exclude) = (Patterns::default(), Patterns::default());
        include.add_list(&included)?;
        exclude.add_list(&excluded)?;
        let is_wanted = |host: &Host| {
            let contexts = host.contexts();
            (include.is_empty() || include.matches_any(&contexts))
                && !exclude.matches_any(&contexts)
        };
        let wants_all = include.is_empty() && exclude.is_empty();
        let hosts = sight.hosts(&world, now()).filter(|host| wants_all || is_wanted(host));
        Ok(page.reply(hosts, Document::of))
    };
    request.api().compute(listing).await?
}

pub(super) async fn show(request: Request) -> Result<Response, Failure> {
    let (view, id) = (request.read().await?, request.id()?);
    request.api().compute(move || Ok(envelope::one(&Document::of(view.host(&id)?)))).await?
}

pub(super) async fn delete(request: Request) -> Result<StatusCode, Failure> {
    let (view, id) = (request.read_as_leader().await?, request.id()?);
    view.sight.require_admin()?;
    let name = request.api().compute(move || view.host(&id).map(|host| host.name)).await??;
    request.write(move |txn, sight| Ok(cfengine::forget_host(txn, sight, &name)?)).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// All of them, or the one that the path names.
pub(super) async fn contexts(request: Request) -> Result<Response, Failure> {
    let (view, id) = (request.read().await?, request.id()?);
    let (page, wanted) = (request.page()?, request.segment(4)?);
    let answer = move || {
        let host = view.host(&id)?;
        let (records, timestamp) = (host.context_records(), seconds(host.last_report()));
        let document = |ContextRecord { name, mean, deviation }| Context {
            id: name,
            mean,
            stdv: deviation,
            timestamp,
        };
        let Some(id) = wanted else { return Ok(page.reply(records, document)) };
        let record = records.into_iter().find(|record| record.name == id);
        Ok(envelope::one(&document(record.ok_or(Refusal::Missing { kind: "context", id })?)))
    };
    request.api().compute(answer).await?
}
