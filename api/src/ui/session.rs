//! The page's login, which keeps the password out of the browser's storage.
//!
//! A token is the caller's Basic credentials and a deadline, encrypted with a key that only the
//! cluster has. A member turns it back before any face sees the request. So the page has exactly
//! the user's rights, needs no quorum to stay logged in, and a new password ends every token.

use std::sync::LazyLock;

use axum::extract::Request;
use axum::response::Response;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use http::header::{AUTHORIZATION, CACHE_CONTROL};
use http::{HeaderValue, Method, StatusCode};
use quorate_model::Timestamp;
use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use serde::Serialize;

use crate::login::secret_bits;
use crate::{Api, Call, Failure, now, reply};

pub(super) const PATH: &str = "/cluster/session";
const SCHEME: &[u8] = b"Session ";
const LIFETIME_SECONDS: f64 = 12.0 * 3600.0;
const REMEMBERED_SECONDS: f64 = 14.0 * 24.0 * 3600.0;
/// Credentials are padded to a multiple of this, so that a token hides the password's length.
const PADDING_BYTES: usize = 128;

#[derive(Serialize)]
struct Identity<'a> {
    user: &'a str,
    admin: bool,
    member: &'a str,
    permissions: Vec<String>,
}

#[derive(Serialize)]
struct Issued {
    token: String,
    expires: f64,
}

/// Who is calling. As it is a read, it also tells whether this member has a quorum.
pub(super) async fn describe(call: Call) -> Result<Response, Failure> {
    let caller = call.read().await?.caller;
    let identity = Identity {
        user: caller.name(),
        admin: caller.is_admin(),
        member: call.api().cluster().name(),
        permissions: caller.permissions().iter().map(|(name, _)| name.to_string()).collect(),
    };
    Ok(reply::json(StatusCode::OK, &identity))
}

pub(super) async fn begin(call: Call) -> Result<Response, Failure> {
    let credentials = call.headers().get(AUTHORIZATION);
    let credentials = credentials.ok_or_else(|| Failure::bad_request("This needs a password."))?;
    let lifetime =
        if call.params().flag("remember") { REMEMBERED_SECONDS } else { LIFETIME_SECONDS };
    let expires = now().plus_seconds(lifetime);
    let token = seal(&key(call.api()), credentials.as_bytes(), expires)
        .ok_or_else(|| Failure::internal("a login cannot be encrypted"))?;
    let mut response = reply::json(StatusCode::OK, &Issued { token, expires: expires.seconds() });
    response.headers_mut().insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    Ok(response)
}

/// Replaces a token by the credentials in it.
pub(super) fn resume(api: &Api, request: &mut Request) -> Result<(), Failure> {
    let offered = request.headers().get(AUTHORIZATION);
    let Some(token) = offered.and_then(|value| value.as_bytes().strip_prefix(SCHEME)) else {
        return Ok(());
    };
    // A token that could be swapped for a new one would never expire.
    let renews = request.method() == Method::POST && request.uri().path() == PATH;
    let credentials = open(&key(api), token, now()).filter(|_| !renews).ok_or_else(|| {
        Failure::new(StatusCode::UNAUTHORIZED, "This login has ended. Please log in again.")
    })?;
    request.headers_mut().insert(AUTHORIZATION, credentials);
    Ok(())
}

fn key(api: &Api) -> LessSafeKey {
    /// A satellite lacks the cluster's secret, so its logins end with its process.
    static OWN: LazyLock<Vec<u8>> =
        LazyLock::new(|| [secret_bits().to_le_bytes(), secret_bits().to_le_bytes()].concat());
    let shared = api.cluster().secret("web page logins");
    key_from(shared.as_ref().map_or_else(|| OWN.as_slice(), |secret| secret.as_slice()))
}

fn key_from(secret: &[u8]) -> LessSafeKey {
    LessSafeKey::new(UnboundKey::new(&CHACHA20_POLY1305, secret).expect("secrets have 32 bytes"))
}

fn seal(key: &LessSafeKey, credentials: &[u8], expires: Timestamp) -> Option<String> {
    let nonce: [u8; NONCE_LEN] = *secret_bits().to_le_bytes().first_chunk()?;
    let mut content = [expires.0.to_be_bytes().as_slice(), credentials].concat();
    content.resize(content.len().next_multiple_of(PADDING_BYTES), b' ');
    key.seal_in_place_append_tag(Nonce::assume_unique_for_key(nonce), Aad::empty(), &mut content)
        .ok()?;
    Some(BASE64.encode([nonce.as_slice(), content.as_slice()].concat()))
}

fn open(key: &LessSafeKey, token: &[u8], now: Timestamp) -> Option<HeaderValue> {
    let mut bytes = BASE64.decode(token).ok()?;
    let (nonce, sealed) = bytes.split_first_chunk_mut::<NONCE_LEN>()?;
    let content = key.open_in_place(Nonce::assume_unique_for_key(*nonce), Aad::empty(), sealed);
    let (expires, credentials) = content.ok()?.split_first_chunk::<8>()?;
    let mut credentials = HeaderValue::from_bytes(credentials.trim_ascii_end()).ok()?;
    credentials.set_sensitive(true);
    (now < Timestamp(i64::from_be_bytes(*expires))).then_some(credentials)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_opens_only_whole_in_time_and_with_its_key() {
        let (key, other) = (key_from(&[1; 32]), key_from(&[2; 32]));
        let token = seal(&key, b"Basic YTpi", Timestamp(10)).unwrap().into_bytes();
        assert_eq!(open(&key, &token, Timestamp(9)).unwrap(), "Basic YTpi");
        assert_eq!(open(&key, &token, Timestamp(10)), None);
        assert_eq!(open(&other, &token, Timestamp(9)), None);
        for length in 0..token.len() {
            assert_eq!(open(&key, &token[..length], Timestamp(9)), None);
        }
    }
}
