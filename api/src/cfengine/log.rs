//! What follows every request of this face: its error takes the face's form, and it is logged if
//! the setting `logLevel` asks for that.

use std::time::Instant;

use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::Response;
use http::{Method, StatusCode};
use quorate_model::access::Face;
use quorate_model::cfengine::{LogLevel, Settings};

use super::envelope;
use crate::login::Credentials;
use crate::{Api, failure};

pub(super) async fn conclude(State(api): State<Api>, request: Request, next: Next) -> Response {
    let began = Instant::now();
    let (method, uri) = (request.method().clone(), request.uri().clone());
    let user = Credentials::basic(Face::Cfengine, request.headers()).into_user();
    let response = failure::restyle(next.run(request).await, envelope::error);

    let threshold = Settings::of(&api.cluster().local()).log_level;
    let severity = severity(&method, response.status());
    if severity <= threshold {
        // The client chose the name, so it is escaped.
        let (status, user) = (response.status().as_u16(), user.as_deref().unwrap_or_default());
        let line = if threshold == LogLevel::Debug {
            format!("CFEngine API: {method} {uri} by {user:?}: {status} in {:?}", began.elapsed())
        } else {
            format!("CFEngine API: {method} {} by {user:?}: {status}", uri.path())
        };
        match severity {
            LogLevel::Error => tracing::error!("{line}"),
            LogLevel::Warning => tracing::warn!("{line}"),
            _ => tracing::info!("{line}"),
        }
    }
    response
}

fn severity(method: &Method, status: StatusCode) -> LogLevel {
    match status {
        _ if status.is_server_error() => LogLevel::Error,
        StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => LogLevel::Warning,
        StatusCode::CREATED | StatusCode::NO_CONTENT if !method.is_safe() => LogLevel::Notice,
        _ => LogLevel::Info,
    }
}
