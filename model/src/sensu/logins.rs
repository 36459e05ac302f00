//! Access tokens and refresh tokens.
//!
//! Logging in stores nothing: a token is a JWT under a key that all members hold. Only logging out
//! leaves a record, until the tokens that it ends have expired. A token names its user, whose
//! groups and state are looked up for each request.

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use ring::hmac;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::Key;
use super::api_keys::ApiKey;
use super::rbac::ALL_USERS;
use super::settings::Settings;
use super::users::{self, User};
use crate::access::{self, Token};
use crate::{Record, Str, Timestamp, Txn, World};

pub const ACCESS_SECONDS: i64 = 15 * 60;
pub const REFRESH_SECONDS: i64 = 12 * 3600;
/// One more logout within [`REFRESH_SECONDS`] ends all of that user's logins.
pub const MAX_ENDED_LOGINS: usize = 1024;
/// `{"alg":"HS256","typ":"JWT"}`. A token with any other header is not ours.
const HEADER: &str = "eyJhbGciOiJIUzI1NiIsInR5cCI6IkpXVCJ9";

/// The answer to a login.
#[derive(Serialize)]
pub struct Tokens {
    pub access_token: String,
    pub expires_at: i64,
    pub refresh_token: String,
}

/// What is needed to issue tokens, besides their user.
pub struct Occasion {
    pub now: Timestamp,
    /// Random.
    pub id: u128,
    /// The URL by which the client knows this server, or empty.
    pub issuer: String,
}

/// Which of one user's logins have ended.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Logouts {
    user: Str,
    /// Rises to end them all.
    epoch: u32,
    /// Those that were ended one by one, each with the time at which its last token expires.
    ended: Vec<(Str, i64)>,
}

impl Record for Logouts {
    type Key = Str;

    fn key(&self) -> Str {
        self.user.clone()
    }
}

fn epoch_of(world: &World, user: &Str) -> u32 {
    world.get::<Logouts>(user).map_or(0, |logouts| logouts.epoch)
}

pub(super) fn end_all(txn: &mut Txn, user: &Str) {
    let epoch = epoch_of(txn, user).wrapping_add(1);
    txn.put(Logouts { user: user.clone(), epoch, ended: Vec::new() });
}

/// The claims that are read back.
#[derive(Deserialize)]
struct Claims {
    sub: Str,
    exp: i64,
    /// The login, which is the same in all tokens that descend from it.
    sid: Str,
    epoch: u32,
    /// The LDAP directory checked the password.
    ldap: bool,
    /// Only a refresh token has it: the fingerprint of the password's hash.
    credential: Option<String>,
}

impl Claims {
    /// Of a token that this cluster signed, and whose login goes on. It may have expired.
    fn of(world: &World, token: &str) -> Option<Self> {
        let (signed, signature) = token.rsplit_once('.')?;
        let payload = signed.strip_prefix(HEADER)?.strip_prefix('.')?;
        let key = Settings::of(world)?.signing_key();
        hmac::verify(&key, signed.as_bytes(), &BASE64.decode(signature).ok()?).ok()?;
        let claims: Self = serde_json::from_slice(&BASE64.decode(payload).ok()?).ok()?;
        let Self { sub: user, sid: login, .. } = &claims;
        let logouts = world.get::<Logouts>(user);
        let has_ended = logouts.is_some_and(|it| it.ended.iter().any(|(id, _)| id == login));
        let is_same_user = users::groups_of(world, user).is_some()
            && users::is_in_directory(world, user) == claims.ldap;
        (is_same_user && epoch_of(world, user) == claims.epoch && !has_ended).then_some(claims)
    }

    fn is_current(&self, now: Timestamp) -> bool {
        now.seconds() < self.exp as f64
    }
}

/// Whether a right password lets `name` into this face.
pub fn may_log_in(world: &World, name: &Str) -> bool {
    *name == access::ADMIN
        || users::is_in_directory(world, name)
        || User::enabled(world, name).is_some_and(|user| user.has_password)
}

/// Tokens for a user who has shown their password.
pub fn log_in(world: &World, name: &Str, occasion: &Occasion) -> Option<Tokens> {
    let until = occasion.now.seconds() as i64 + REFRESH_SECONDS;
    issue(world, name, &format!("{:032x}", occasion.id), until, occasion)
}

/// New tokens for the same login. The access token may have expired.
pub fn refresh(world: &World, access: &str, refresh: &str, occasion: &Occasion) -> Option<Tokens> {
    let claims = pair(world, access, refresh, occasion.now)?;
    let is_same_password = claims.credential == credential(world, &claims.sub);
    // Only a new login asks the directory whether it still has the user.
    let until =
        if claims.ldap { claims.exp } else { occasion.now.seconds() as i64 + REFRESH_SECONDS };
    issue(world, &claims.sub, &claims.sid, until, occasion).filter(|_| is_same_password)
}

/// Ends every token of the login that these two belong to. Returns whether they were good.
pub fn log_out(txn: &mut Txn, access: &str, refresh: &str) -> bool {
    let Some(Claims { sub: user, sid: login, epoch, .. }) = pair(txn, access, refresh, txn.now())
    else {
        return false;
    };
    let now = txn.now().seconds() as i64;
    let mut ended = txn.get::<Logouts>(&user).map(|it| it.ended.clone()).unwrap_or_default();
    ended.retain(|(_, until)| *until > now);
    // The clock of the member that issued the last token may be ahead.
    ended.push((login, now + REFRESH_SECONDS + ACCESS_SECONDS));
    if ended.len() > MAX_ENDED_LOGINS {
        end_all(txn, &user);
    } else {
        txn.put(Logouts { user, epoch, ended });
    }
    true
}

/// The claims of a current refresh token that comes with an access token of the same user.
fn pair(world: &World, access: &str, refresh: &str, now: Timestamp) -> Option<Claims> {
    let (access, refresh) = (Claims::of(world, access)?, Claims::of(world, refresh)?);
    let has_each_kind = access.credential.is_none() && refresh.credential.is_some();
    (has_each_kind && access.sub == refresh.sub && refresh.is_current(now)).then_some(refresh)
}

/// The refresh token lasts `until` then.
fn issue(
    world: &World,
    name: &Str,
    login: &str,
    until: i64,
    occasion: &Occasion,
) -> Option<Tokens> {
    let groups = users::groups_of(world, name).filter(|_| may_log_in(world, name))?;
    let (epoch, ldap) = (epoch_of(world, name), users::is_in_directory(world, name));
    let key = Settings::of(world)?.signing_key();
    let sign = |claims: serde_json::Value| {
        let signed = format!("{HEADER}.{}", BASE64.encode(claims.to_string()));
        format!("{signed}.{}", BASE64.encode(hmac::sign(&key, signed.as_bytes())))
    };
    let now = occasion.now.seconds() as i64;
    let groups = [groups, &[ALL_USERS]].concat();
    let access = json!({
        "sub": name, "exp": now + ACCESS_SECONDS, "sid": login, "epoch": epoch, "ldap": ldap,
        "jti": format!("{:032x}", occasion.id), "iss": occasion.issuer, "groups": groups,
        "provider": {"provider_id": "basic", "provider_type": "", "user_id": name},
        "api_key": false,
    });
    let refresh = json!({
        "sub": name, "exp": until, "sid": login, "epoch": epoch, "ldap": ldap,
        "credential": credential(world, name)?,
    });
    let expires_at = now + ACCESS_SECONDS;
    Some(Tokens { access_token: sign(access), expires_at, refresh_token: sign(refresh) })
}

fn credential(world: &World, name: &Str) -> Option<String> {
    let hash = access::password_hash(world, name).unwrap_or_default();
    Some(Settings::of(world)?.fingerprint(hash.as_bytes()))
}

/// What the Authorization header of a request holds.
pub enum Credential {
    Bearer { token: String, shown_at: Timestamp },
    Key(Str),
}

impl fmt::Debug for Credential {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Credential(***)")
    }
}

impl Token for Credential {
    fn holder(&self, world: &World) -> Option<Str> {
        match self {
            Self::Bearer { token, shown_at } => {
                let claims = Claims::of(world, token)?;
                (claims.credential.is_none() && claims.is_current(*shown_at)).then_some(claims.sub)
            }
            Self::Key(key) => {
                let name = &world.get::<ApiKey>(&Key::cluster_wide(key))?.username;
                User::enabled(world, name).map(|_| name.clone())
            }
        }
    }
}
