//! The routes that need no login, and therefore tell nothing about any object.

use axum::extract::State;
use axum::response::{IntoResponse, Response};
use http::StatusCode;
use http::header::CONTENT_TYPE;
use prometheus_client::encoding::text;
use quorate_model::access;
use serde_json::json;

use crate::{Api, Failure, reply};

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

pub(super) async fn ready(State(api): State<Api>) -> Result<Response, Failure> {
    readiness(&api).await.map_err(|reason| {
        Failure::new(StatusCode::SERVICE_UNAVAILABLE, format!("Not ready: {reason}"))
    })?;
    Ok(reply::json(StatusCode::OK, &json!({"status": "ready"})))
}

async fn readiness(api: &Api) -> Result<(), String> {
    if api.node().stop.is_cancelled() {
        return Err("this member is stopping".into());
    }
    // Read before the barrier, which then brings the World up to the config that is active.
    let config = api.node().config.borrow().clone();
    api.cluster().ready().await?;
    if api.cluster().satellite().is_none() && !access::has_admin(&api.cluster().local()) {
        return Err("the admin password is not set yet".into());
    }
    config
}

pub(super) async fn metrics(State(api): State<Api>) -> Result<Response, Failure> {
    let mut body = String::new();
    text::encode(&mut body, &api.node().registry()).map_err(Failure::internal)?;
    Ok(([(CONTENT_TYPE, OPEN_METRICS)], body).into_response())
}

pub(super) async fn authority(State(api): State<Api>) -> Response {
    ([(CONTENT_TYPE, "application/x-pem-file")], api.cluster().authority_pem()).into_response()
}
