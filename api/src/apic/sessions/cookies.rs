//! The cookies that carry a token or a request's signature.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use http::HeaderValue;
use http::header::COOKIE;
use percent_encoding::percent_decode_str;
use quorate_model::World;
use quorate_model::apic::sessions::{Credential, users};
use quorate_model::apic::{Classes, Error};

use crate::Visit;
use crate::apic::policy::is_signed_by;

const TOKEN: &str = "APIC-cookie";

pub(super) fn credential(visit: &Visit, world: &World) -> Result<Credential, Error> {
    if let Some(signature) = cookie(visit, "APIC-Request-Signature") {
        return signed(visit, world, signature).ok_or_else(Credential::bad_signature);
    }
    let Some(token) = cookie(visit, TOKEN) else {
        let text = "Need a valid webtoken cookie (named APIC-Cookie) or a signed request with \
                    signature in the cookie APIC-Request-Signature for all REST API requests";
        return Err(Error::new(403, 403, text));
    };
    let header = visit.headers().get("apic-challenge").and_then(|value| value.to_str().ok());
    let challenge = header.map(String::from).or_else(|| super::option(visit.query(), "challenge"));
    Credential::token(token, challenge.map(Into::into))
}

/// A browser keeps the token from scripts and from other sites. An empty one ends the cookie.
pub(super) fn set_token(visit: &Visit, token: &str) -> Option<HeaderValue> {
    let secure = if visit.exchange.client.is_plain() { "" } else { "; Secure" };
    let end = if token.is_empty() { "; Max-Age=0" } else { "" };
    format!("{TOKEN}={token}; path=/; HttpOnly; SameSite=Strict{secure}{end}").try_into().ok()
}

fn cookie<'a>(visit: &'a Visit, name: &str) -> Option<&'a str> {
    let lines = visit.headers().get_all(COOKIE).iter().filter_map(|line| line.to_str().ok());
    let mut pairs = lines.flat_map(|line| line.split(';')).filter_map(|pair| pair.split_once('='));
    let (_, value) = pairs.find(|(own, _)| own.trim().eq_ignore_ascii_case(name))?;
    Some(value.trim().trim_matches('"'))
}

fn signed(visit: &Visit, world: &World, signature: &str) -> Option<Credential> {
    if cookie(visit, "APIC-Certificate-Algorithm").is_some_and(|version| version != "v1.0") {
        return None;
    }
    let (dn, _) = Classes::of(world).parse_dn(cookie(visit, "APIC-Certificate-DN")?).ok()?;
    let pem = users::certificate(world, &dn)?.0.own("data")?;
    let signature = BASE64.decode(signature).ok()?;
    let head = visit.head();
    let tidy = head.uri.path_and_query()?.as_str();
    let target = visit.exchange.client.untidy_target.as_deref().unwrap_or(tidy);
    let covers = |target: &[u8]| {
        let message = [head.method.as_str().as_bytes(), target, visit.body_as_sent()].concat();
        is_signed_by(pem, &message, &signature)
    };
    // Some clients sign the target as they send it, and others before they escape it. The
    // listener has escaped the quotes and angle brackets that were sent raw.
    let unmended = || target.replace("%22", "\"").replace("%3C", "<").replace("%3E", ">");
    let is_signed = covers(target.as_bytes())
        || covers(unmended().as_bytes())
        || covers(&percent_decode_str(target).collect::<Vec<_>>());
    is_signed.then(|| Credential::Signature { certificate: dn, pem: pem.clone() })
}
