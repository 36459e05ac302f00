//! `GET /v1/objects/TYPE`, whole or page by page.

use std::sync::Arc;

use axum::response::Response;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use http::{HeaderName, HeaderValue};
use quorate_model::access::Operation;
use quorate_model::query::{Effort, Page, QueryError};
use quorate_model::{Object, ObjectKey, ObjectType, codec};

use super::listing::Listing;
use super::shape::Shape;
use crate::{Call, Failure, Params, now};

/// Present if more pages follow. Its value is the next request's `continue`.
const CONTINUE: HeaderName = HeaderName::from_static("x-quorate-continue");
const TOKEN_VERSION: u8 = 1;

pub(super) async fn query(call: Call) -> Result<Response, Failure> {
    let kind = super::kind(&call)?;
    let shape = Shape::parse(call.params(), kind)?;
    let targets = super::targets(&call, kind)?;
    let page = page(call.params(), kind)?;
    let (reading, now) = (call.read().await?, now());
    let grant = reading.caller.grant(&Operation::Query.permission(kind))?;

    // One object more tells whether another page follows.
    let (limit, source) = (page.limit, reading.clone());
    let page = Page { limit: limit.saturating_add(1), ..page };
    let select =
        move |effort| targets.select(&source.world, (&source.caller, &grant), now, &page, effort);
    let mut objects = match select(Effort::Quick) {
        Err(QueryError::OverBudget(_)) => call.api().compute(move || select(Effort::Full)).await?,
        other => other,
    }?;
    let token = (objects.len() > limit).then(|| {
        objects.truncate(limit);
        objects.last().and_then(token)
    });

    let mut response = Listing::new(reading, now, shape, objects).respond(call.api()).await?;
    response.headers_mut().extend(token.flatten().map(|token| (CONTINUE, token)));
    Ok(response)
}

fn page(params: &Params, kind: ObjectType) -> Result<Page, Failure> {
    let limit = match params.number("limit")? {
        None => usize::MAX,
        Some(limit) if limit >= 1.0 && limit.fract() == 0.0 => limit as usize,
        Some(_) => return Err(Failure::bad_request("'limit' must be a whole number from 1 up.")),
    };
    let after = params.text("continue")?.filter(|token| !token.is_empty()).map(|token| {
        let bytes = BASE64.decode(token.as_bytes()).unwrap_or_default();
        let last = codec::decode::<ObjectKey>(TOKEN_VERSION, &bytes).ok();
        last.filter(|last| last.kind == kind).map(|last| last.name).ok_or_else(|| {
            Failure::bad_request("'continue' is not a token from a listing of this type.")
        })
    });
    Ok(Page { after: after.transpose()?, limit })
}

/// A token is only the last name of its page. So it is good on any member, for any time, and
/// objects that come and go cannot shift the others between pages.
fn token(last: &Arc<Object>) -> Option<HeaderValue> {
    HeaderValue::try_from(BASE64.encode(codec::encode(TOKEN_VERSION, &last.key))).ok()
}
