//! The answer to a request about packages, with its deployment's verdict if the client waits.

use std::time::Duration;

use axum::response::Response;
use http::{HeaderName, StatusCode};
use quorate_model::packages::{Deployment, Difference, Report, Verdict};
use quorate_model::{ObjectKey, Str};
use serde::Serialize;
use tokio::time::{Instant, timeout};

use super::files::read_blobs;
use crate::{Api, Call, Failure, reply};

const DEPLOYMENT: HeaderName = HeaderName::from_static("x-quorate-deployment");
const MAX_WAIT: Duration = Duration::from_secs(600);
/// While it waits, a member makes sure this often that it still has a quorum.
const QUORUM_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Serialize)]
pub(super) struct Done {
    #[serde(serialize_with = "reply::status_code")]
    code: StatusCode,
    package: Str,
    #[serde(skip_serializing_if = "Option::is_none")]
    stage: Option<Str>,
    status: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    verdict: Option<ShownVerdict>,
    #[serde(skip_serializing_if = "Option::is_none")]
    difference: Option<ShownDifference>,
}

#[derive(Serialize)]
pub(super) struct ShownVerdict {
    accepted: bool,
    time: f64,
    revision: u64,
    added: usize,
    changed: usize,
    removed: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    log: Option<String>,
}

#[derive(Serialize)]
struct ShownDifference {
    added: Vec<ShownObject>,
    changed: Vec<ShownObject>,
    removed: Vec<ShownObject>,
}

#[derive(Serialize)]
struct ShownObject {
    r#type: &'static str,
    name: Str,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    attrs: Vec<Str>,
}

impl Done {
    pub fn new(status: &'static str, package: Str, stage: Option<Str>) -> Self {
        Self { code: StatusCode::OK, package, stage, status, verdict: None, difference: None }
    }

    pub fn reply(self) -> Response {
        reply::results(self.code, &[self])
    }

    /// The answer for the deployment `id`: at once, or with `wait` when it has its verdict.
    pub async fn after(mut self, call: &Call, id: u64, wait: bool) -> Result<Response, Failure> {
        if wait {
            let (verdict, Report { log, difference }) = await_verdict(call.api(), id).await?;
            if !verdict.accepted {
                (self.code, self.status) =
                    (StatusCode::UNPROCESSABLE_ENTITY, "The configuration is not valid.");
            }
            self.verdict = Some(ShownVerdict::new(&verdict, Some(log)));
            self.difference = difference.map(Into::into);
        }
        let mut response = self.reply();
        response.headers_mut().insert(DEPLOYMENT, id.into());
        Ok(response)
    }
}

/// Waits for a verdict, from whichever leader gives it.
pub(super) async fn await_verdict(api: &Api, id: u64) -> Result<(Verdict, Report), Failure> {
    // Not a plain 503: sending the request again would make a second deployment.
    let pending = |cause: &dyn std::fmt::Display| {
        let message = format!("Deployment {id} is stored and will get its verdict, but {cause}.");
        Failure::new(StatusCode::GATEWAY_TIMEOUT, message)
    };
    let (mut worlds, deadline) = (api.cluster().watch_world(), Instant::now() + MAX_WAIT);
    loop {
        let world = worlds.borrow_and_update().clone();
        if let Some(verdict) = world.get::<Deployment>(&id).and_then(|own| own.verdict.clone()) {
            let report = Report::decode(&read_blobs(api, vec![verdict.report]).await?);
            return Ok((verdict, report.map_err(Failure::internal)?));
        }
        drop(world);
        if Instant::now() > deadline {
            return Err(pending(&format!("none came within the limit of {MAX_WAIT:?}")));
        }
        if !matches!(timeout(QUORUM_INTERVAL, worlds.changed()).await, Ok(Ok(()))) {
            api.cluster().read().await.map_err(|cause| pending(&cause))?;
        }
    }
}

impl ShownVerdict {
    pub fn new(verdict: &Verdict, log: Option<String>) -> Self {
        let Verdict { accepted, at, revision, tally, .. } = *verdict;
        let (added, changed, removed) = (tally.added, tally.changed, tally.removed);
        Self { accepted, time: at.seconds(), revision, added, changed, removed, log }
    }
}

impl From<Difference> for ShownDifference {
    fn from(Difference { added, changed, removed }: Difference) -> Self {
        let show = |(key, attrs): (ObjectKey, _)| ShownObject {
            r#type: key.kind.name(),
            name: key.name,
            attrs,
        };
        let show_all =
            |keys: Vec<ObjectKey>| keys.into_iter().map(|key| show((key, vec![]))).collect();
        Self {
            added: show_all(added),
            changed: changed.into_iter().map(show).collect(),
            removed: show_all(removed),
        }
    }
}
