//! Listing and fetching the files of a stage.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use http::StatusCode;
use http::header::{ACCEPT, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use quorate_model::packages::{self, Report, Stage};
use quorate_model::{BlobId, ETC_PACKAGE};
use serde::Serialize;

use super::{MODIFY, QUERY, stage_key};
use crate::{Api, Call, Failure, Reading, reply};

const STATUS: &str = "status";
const LOG: &str = "startup.log";

pub(super) async fn list(call: Call) -> Result<Response, Failure> {
    #[derive(Serialize)]
    struct Entry<'a> {
        name: &'a str,
        r#type: &'a str,
    }
    let stage = find(&call, &call.read().await?)?;
    let mut entries = BTreeMap::new();
    if stage.main.is_none() {
        entries.extend([("conf.d", "directory"), ("zones.d", "directory")]);
    }
    if stage.verdict.is_some() {
        entries.extend([(STATUS, "file"), (LOG, "file")]);
    }
    for path in stage.files.keys().map(|path| path.trim_start_matches('/')) {
        entries.extend(path.match_indices('/').map(|(end, _)| (&path[..end], "directory")));
        entries.insert(path, "file");
    }
    let entries: Vec<Entry> =
        entries.into_iter().map(|(name, r#type)| Entry { name, r#type }).collect();
    Ok(reply::results(StatusCode::OK, &entries))
}

pub(super) async fn fetch(call: Call) -> Result<Response, Failure> {
    if call.headers().get(ACCEPT).is_some_and(|accept| accept == "application/json") {
        return Err(Failure::bad_request(
            "Files are not JSON. Remove the Accept header, or set it to 'application/octet-stream'.",
        ));
    }
    let reading = call.read().await?;
    let stage = find(&call, &reading)?;
    let path = call.path_from(5)?.unwrap_or_default();
    // The main files hold passwords, and their log quotes them. Icinga never serves either.
    if stage.key.package == ETC_PACKAGE && path != STATUS {
        reading.caller.grant(MODIFY)?;
    }
    let content = match (path.as_str(), &stage.verdict) {
        (STATUS, Some(verdict)) => Bytes::from(if verdict.accepted { "0" } else { "1" }),
        (LOG, Some(verdict)) => {
            let report = Report::decode(&read_blobs(call.api(), vec![verdict.report]).await?);
            report.map_err(Failure::internal)?.log.into()
        }
        (path, _) => {
            let pieces = stage.files.get(path).or_else(|| stage.files.get(&*format!("/{path}")));
            let pieces = pieces.ok_or_else(|| Failure::not_found("Path not found."))?;
            read_blobs(call.api(), pieces.clone()).await?
        }
    };
    let headers = [(CONTENT_TYPE, "application/octet-stream"), (X_CONTENT_TYPE_OPTIONS, "nosniff")];
    Ok((headers, content).into_response())
}

fn find(call: &Call, Reading { world, caller }: &Reading) -> Result<Arc<Stage>, Failure> {
    caller.grant(QUERY)?;
    let key = stage_key(call)?;
    let stage = world.get::<Stage>(&key).filter(|stage| stage.is_listed()).cloned();
    stage.ok_or_else(|| Failure::not_found(packages::PackageError::NoStage(key.name)))
}

pub(super) async fn read_blobs(api: &Api, pieces: Vec<BlobId>) -> Result<Bytes, Failure> {
    let store = api.cluster().store().clone();
    let read = move |id: &BlobId| {
        let content = store.state.blob(id).map_err(Failure::internal)?;
        content.ok_or_else(|| Failure::not_found("The file has just been deleted."))
    };
    let task = tokio::task::spawn_blocking(move || packages::join(&pieces, read));
    task.await.map_err(Failure::internal)?
}
