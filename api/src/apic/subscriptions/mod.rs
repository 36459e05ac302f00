//! Subscriptions: making and refreshing them, and pushing what they report over WebSockets.

mod hub;
mod socket;

use std::ops::RangeInclusive;

use axum::Router;
use axum::response::Response;
use axum::routing::get;
use quorate_model::apic::sessions::{Subscription, Watch};
use quorate_model::apic::{Error, Target};

pub(crate) use self::hub::Hub;
use super::encoding::Format;
use super::reply::{self, Refusal};
use super::sessions::{Session, option};
use crate::Api;

const DEFAULT_TIMEOUT_SECONDS: u32 = 60;
const TIMEOUT_SECONDS: RangeInclusive<u32> = 1..=86_400;
/// These say nothing about what is followed, and the last is a secret.
const OWN_OPTIONS: [&str; 3] = ["subscription", "refresh-timeout", "challenge"];

pub(super) fn routes() -> Router<Api> {
    Router::new()
        .route("/api/subscriptionRefresh.json", get(refresh).post(refresh))
        .route("/api/subscriptionRefresh.xml", get(refresh).post(refresh))
        .route("/socket{token}", get(socket::open))
}

/// Acts on a query's `subscription` option, and returns the id of a new subscription. The query
/// must read its World after this, so that no change falls between its answer and the first push.
pub(super) async fn answer(
    session: &Session,
    target: &Target,
    options: &[(String, String)],
    format: Format,
) -> Result<Option<String>, Refusal> {
    let last = |name| options.iter().rev().find(|(own, _)| own == name).map(|(_, it)| it.as_str());
    let is_wanted = match last("subscription") {
        None => return Ok(None),
        Some("yes") => true,
        Some("no") => false,
        Some(_) => return Err(Error::invalid("subscription must be yes or no").into()),
    };
    let timeout =
        last("refresh-timeout").map_or(Some(DEFAULT_TIMEOUT_SECONDS), |it| it.parse().ok());
    let timeout = timeout.filter(|it| TIMEOUT_SECONDS.contains(it)).ok_or_else(|| {
        let (least, most) = TIMEOUT_SECONDS.into_inner();
        Error::invalid(format!("refresh-timeout must be from {least} to {most} seconds"))
    })?;
    let mut options = options.to_vec();
    options.retain(|(name, _)| !OWN_OPTIONS.contains(&name.as_str()));
    options.sort_by(|one, other| one.0.cmp(&other.0));
    let watch = Watch { target: target.clone(), options, is_xml: format == Format::Xml };
    let change = session.transact(move |txn, _, credential| {
        if is_wanted {
            let session = credential.session(txn, txn.now())?.clone();
            return Subscription::open(txn, &session, watch, timeout).map(Some);
        }
        if let Some(session) = credential.session_key() {
            Subscription::cancel(txn, session, &watch);
        }
        Ok(None)
    });
    Ok(change.await?.map(|id| id.to_string()))
}

async fn refresh(session: Session) -> Result<Response, Refusal> {
    let id = option(session.uri().query().unwrap_or_default(), "id").and_then(|it| it.parse().ok());
    let id = id.ok_or_else(|| Error::invalid("id must be a subscriptionId"))?;
    let renewal = session.transact(move |txn, _, credential| {
        let session = credential.session(txn, txn.now())?.clone();
        Subscription::refresh(txn, &session, id)
    });
    renewal.await?;
    Ok(reply::answer(Format::of(session.uri().path()), 0, &[]))
}
