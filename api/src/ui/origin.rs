//! Refuses what a browser sends on behalf of another site.
//!
//! A browser adds cookies, a remembered Basic login and a client certificate by itself, whichever
//! page makes the request. Other clients send none of the headers that are read here.

use axum::extract::Request;
use http::header::{HOST, ORIGIN};
use http::{Method, StatusCode};

use super::assets;
use crate::Failure;

pub(super) fn check(request: &Request) -> Result<(), Failure> {
    // A link to the page is welcome from anywhere: the files are the same for everyone.
    let is_link = request.method() == Method::GET && assets::is_public(request.uri().path());
    if is_link || !is_foreign(request) {
        return Ok(());
    }
    Err(Failure::new(StatusCode::FORBIDDEN, "Requests from other sites' pages are refused."))
}

fn is_foreign(request: &Request) -> bool {
    let headers = request.headers();
    if let Some(site) = headers.get("sec-fetch-site") {
        return site != "same-origin" && site != "none";
    }
    // Browsers leave that header out in plain HTTP, and when they open a WebSocket.
    let Some(origin) = headers.get(ORIGIN) else { return false };
    let own = request.uri().authority().map(|authority| authority.as_str());
    let own = own.or_else(|| headers.get(HOST)?.to_str().ok());
    let sender = origin.to_str().ok().and_then(|origin| origin.split_once("://"));
    !sender.zip(own).is_some_and(|((_, sender), own)| sender.eq_ignore_ascii_case(own))
}
