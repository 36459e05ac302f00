//! `/auth`: from a password to tokens, and from tokens to new ones.

use std::sync::Arc;

use axum::Router;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use http::StatusCode;
use http::header::HOST;
use quorate_model::access::Face;
use quorate_model::sensu::logins::{self, Occasion, Tokens};
use quorate_model::sensu::settings::{self, Settings};
use quorate_model::{Str, World};

use super::request::{authorization, json};
use crate::login::{Credentials, secret_bits};
use crate::{Api, Call, Failure, Reading, Visit, failure, now, reply};

pub(super) fn routes() -> Router<Api> {
    let in_plain_text = async |response: Response| {
        failure::restyle(response, |status, message| match status {
            StatusCode::UNAUTHORIZED => (status, "Unauthorized\n").into_response(),
            _ => (status, message + "\n").into_response(),
        })
    };
    Router::new()
        .route("/auth", get(log_in))
        .route("/auth/test", get(test))
        .route("/auth/token", post(refresh))
        .route("/auth/logout", post(log_out))
        .layer(axum::middleware::map_response(in_plain_text))
}

async fn log_in(visit: Visit) -> Result<Response, Failure> {
    let (call, mut world, user) = check_password(visit).await?;
    if Settings::of(&world).is_none() {
        let mut key = [0; 32];
        key.chunks_mut(16).for_each(|half| half.copy_from_slice(&secret_bits().to_le_bytes()));
        let initialized = call.write(move |txn, _| {
            settings::initialize(txn, key);
            Ok(Arc::new(txn.world().clone()))
        });
        world = initialized.await?;
    }
    answer(logins::log_in(&world, &user, &occasion(&call)))
}

async fn test(visit: Visit) -> Result<(), Failure> {
    check_password(visit).await.map(drop)
}

async fn refresh(visit: Visit) -> Result<Response, Failure> {
    let (access, refresh) = tokens_of(&visit)?;
    answer(logins::refresh(&*visit.confirmed_world().await?, &access, &refresh, &occasion(&visit)))
}

async fn log_out(visit: Visit) -> Result<(), Failure> {
    let (access, refresh) = tokens_of(&visit)?;
    let written = visit.write_anonymously(move |txn| {
        logins::log_out(txn, &access, &refresh).then_some(()).ok_or_else(Failure::unauthorized)
    });
    written.await
}

async fn check_password(visit: Visit) -> Result<(Call, Arc<World>, Str), Failure> {
    let credentials = Credentials::basic(Face::Sensu, visit.headers());
    let call = visit.log_in(credentials).await?;
    let Reading { world, caller } = call.read().await?;
    if !logins::may_log_in(&world, caller.name()) {
        return Err(Failure::unauthorized());
    }
    Ok((call, world, caller.name().clone()))
}

/// The access token of the header, and the refresh token of the body.
fn tokens_of(visit: &Visit) -> Result<(String, String), Failure> {
    let access = authorization(visit.headers(), "Bearer").ok_or_else(Failure::unauthorized)?;
    Ok((access.to_owned(), json(visit)?["refresh_token"].as_str().unwrap_or_default().to_owned()))
}

fn occasion(visit: &Visit) -> Occasion {
    let host = visit.headers().get(HOST).and_then(|host| host.to_str().ok());
    let host = host.or(visit.head().uri.authority().map(|authority| authority.as_str()));
    // A forwarded request has lost the name by which the client called.
    let host = host.filter(|_| !visit.exchange.forwarded);
    let scheme = if visit.exchange.client.is_plain() { "http" } else { "https" };
    let issuer = host.map(|host| format!("{scheme}://{host}"));
    Occasion { now: now(), id: secret_bits(), issuer: issuer.unwrap_or_default() }
}

fn answer(tokens: Option<Tokens>) -> Result<Response, Failure> {
    Ok(reply::json(StatusCode::OK, &tokens.ok_or_else(Failure::unauthorized)?))
}
