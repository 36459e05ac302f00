//! `/api/query/async`, and the download under `/api/static`.

use axum::response::{IntoResponse, Response};
use http::StatusCode;
use http::header::{
    CACHE_CONTROL, CONTENT_DISPOSITION, CONTENT_TYPE, HOST, X_CONTENT_TYPE_OPTIONS,
};
use quorate_model::Str;
use quorate_model::cfengine::reports::jobs::{self, Download, Progress};
use serde::{Deserialize, Serialize};

use super::{QueryFields, Request, View, check_fields, envelope};
use crate::Failure;

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
struct Document<'a> {
    id: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    query: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    percentage_complete: Option<u8>,
    #[serde(skip_serializing_if = "Option::is_none")]
    href: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<&'a str>,
}

pub(super) async fn submit(request: Request) -> Result<Response, Failure> {
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Wanted {
        output_type: Option<String>,
    }
    check_fields(&request, &["outputType"])?;
    if request.json::<Wanted>()?.output_type.is_some_and(|kind| kind != "csv") {
        return Err(Failure::bad_request("'outputType' must be 'csv'."));
    }
    let query = request.json::<QueryFields>()?.into();
    let job = request.write(|txn, sight| Ok(jobs::submit(txn, sight, query)?)).await?;
    Ok(envelope::one(&Document { id: &job.id, query: Some(&job.query.sql), ..Document::default() }))
}

pub(super) async fn show(request: Request) -> Result<Response, Failure> {
    let View { world, sight } = request.read().await?;
    let job = jobs::find(&world, &sight, &request.segment(3)?.unwrap_or_default())?;
    let mut document =
        Document { id: &job.id, percentage_complete: Some(100), ..Document::default() };
    match &job.progress {
        Progress::Unfinished { percent } => document.percentage_complete = Some(*percent),
        Progress::Done { .. } => {
            document.href = Some(format!("{}/api/static/{}.csv", origin(&request), job.id));
        }
        Progress::Failed(error) => document.error = Some(error),
    }
    Ok(envelope::one(&document))
}

pub(super) async fn cancel(request: Request) -> Result<StatusCode, Failure> {
    let id = request.segment(3)?.unwrap_or_default();
    request.write(move |txn, sight| Ok(jobs::cancel(txn, sight, &id)?)).await?;
    Ok(StatusCode::NO_CONTENT)
}

pub(super) async fn download(request: Request) -> Result<Response, Failure> {
    let (View { world, sight }, file) = (request.read().await?, request.id()?);
    let missing = || Failure::not_found(format!("There is no file '{file}'."));
    let id = Str::from(file.strip_suffix(".csv").ok_or_else(missing)?);
    let Progress::Done { blob, .. } = jobs::find(&world, &sight, &id)?.progress else {
        return Err(missing());
    };
    let store = request.api().cluster().store().clone();
    let stored = request.api().compute(move || store.state.blob(&blob)).await?;
    let stored = stored.map_err(Failure::internal)?.ok_or_else(missing)?;
    let headers = [
        (CONTENT_TYPE, "text/csv; charset=utf-8"),
        (CONTENT_DISPOSITION, "attachment"),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (CACHE_CONTROL, "no-store"),
    ];
    Ok((headers, Download::csv(&id, &stored)).into_response())
}

/// This member as the client has addressed it. Without a name for it, a link stays relative.
fn origin(request: &Request) -> String {
    let in_header = request.headers().get(HOST).and_then(|host| host.to_str().ok());
    let host = in_header.or(request.head().uri.authority().map(|it| it.as_str()));
    let scheme = if request.exchange.client.is_plain() { "http" } else { "https" };
    host.map(|host| format!("{scheme}://{host}")).unwrap_or_default()
}
