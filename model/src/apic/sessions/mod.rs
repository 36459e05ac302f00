//! Logins. A session is a record, so it is good on every member and outlasts any of them.

mod credential;
mod passwords;
mod subscriptions;
#[cfg(test)]
mod tests;
pub mod users;

use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

pub use self::credential::Credential;
pub(crate) use self::passwords::PasswordHistory;
pub use self::passwords::{NewPassword, change_own_password, must_change_password};
pub use self::subscriptions::{Subscription, Watch};
use super::live::journal::{self, SessionEvent};
use super::live::policy::Timeouts;
use crate::cfengine::users::directory_of;
use crate::monitor::{Subject, set_deadline};
use crate::{Record, Str, Timestamp, Txn, World, access, codec};

/// Some clients never log out, so one more ends the session that is nearest to its time-out.
pub const MAX_SESSIONS_PER_USER: usize = 2000;
/// A token that a refresh has replaced stays good for its time, as requests may be under way.
const MAX_TOKENS: usize = 4;

/// The SHA-256 of a secret. The secrets themselves are stored nowhere.
type Fingerprint = [u8; 32];

fn fingerprint(secret: &str) -> Fingerprint {
    Sha256::digest(secret).into()
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct SessionKey {
    pub user: Str,
    /// The revision of the login.
    pub id: u64,
}

impl SessionKey {
    /// The token for a `secret` that has no dot.
    pub fn token(&self, secret: &str) -> String {
        format!("{secret}.{}.{}", self.id, BASE64.encode(self.user.as_bytes()))
    }

    /// The session that `token` claims, and its secret.
    pub fn of_token(token: &str) -> Option<(Self, &str)> {
        let (secret, rest) = token.split_once('.')?;
        let (id, user) = rest.split_once('.')?;
        let user = String::from_utf8(BASE64.decode(user).ok()?).ok()?;
        Some((Self { user: user.into(), id: id.parse().ok()? }, secret))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Session {
    pub key: SessionKey,
    pub began: Timestamp,
    /// The client's address at the login.
    address: Str,
    /// Each with its end, oldest first.
    tokens: Vec<(Fingerprint, Timestamp)>,
    challenge: Option<Fingerprint>,
    /// Of the password's hash, or of the directory that took it: a new one ends the session.
    password: Fingerprint,
}

impl Record for Session {
    type Key = SessionKey;

    fn key(&self) -> SessionKey {
        self.key.clone()
    }
}

/// What a login brings, besides the user's name. The secrets are random.
pub struct Login {
    pub address: Str,
    pub secret: String,
    pub challenge: Option<String>,
}

impl Session {
    /// Opens a session for a user who has just shown their password.
    pub fn open(txn: &mut Txn, user: &Str, login: Login) -> Arc<Self> {
        if Self::of_user(txn, user).count() >= MAX_SESSIONS_PER_USER
            && let Some(idlest) = Self::of_user(txn, user).min_by_key(|it| it.end()).cloned()
        {
            idlest.close(txn, SessionEvent::Displaced);
        }
        let session = Self {
            key: SessionKey { user: user.clone(), id: txn.next_revision() },
            began: txn.now(),
            address: login.address,
            tokens: Vec::new(),
            challenge: login.challenge.as_deref().map(fingerprint),
            password: password_of(txn, user),
        };
        session.renew(txn, &login.secret, SessionEvent::Login)
    }

    /// The session, if it is still good at `now`.
    pub fn find<'w>(world: &'w World, key: &SessionKey, now: Timestamp) -> Option<&'w Arc<Self>> {
        world.get::<Self>(key).filter(|session| {
            now < session.end()
                && session.password == password_of(world, &key.user)
                && users::may_log_in(world, &key.user, now)
        })
    }

    fn of_user<'w>(world: &'w World, user: &Str) -> impl Iterator<Item = &'w Arc<Self>> + use<'w> {
        let key = |id| SessionKey { user: user.clone(), id };
        world.table::<Self>().range(key(0)..=key(u64::MAX))
    }

    /// When it ends, unless it is refreshed.
    pub fn end(&self) -> Timestamp {
        self.tokens.last().map_or(Timestamp::NEVER, |(_, end)| *end)
    }

    pub fn accepts(&self, secret: &str, now: Timestamp) -> bool {
        let shown = fingerprint(secret);
        self.tokens.iter().any(|(own, end)| *own == shown && now < *end)
    }

    /// Whether `challenge` is the one that the login asked for, if it asked for one.
    pub fn is_met_by(&self, challenge: Option<&str>) -> bool {
        self.challenge.is_none() || self.challenge == challenge.map(fingerprint)
    }

    /// Adds a token, and with it a new time-out.
    pub fn refresh(&self, txn: &mut Txn, secret: &str) -> Arc<Self> {
        self.clone().renew(txn, secret, SessionEvent::Refresh)
    }

    pub fn log_out(&self, txn: &mut Txn) {
        self.close(txn, SessionEvent::Logout);
    }

    fn renew(mut self, txn: &mut Txn, secret: &str, event: SessionEvent) -> Arc<Self> {
        let timeouts = Timeouts::of(txn);
        let last = self.began.plus_seconds(timeouts.lifetime_seconds.into());
        let end = txn.now().plus_seconds(timeouts.token_seconds.into()).min(last);
        if self.tokens.len() == MAX_TOKENS {
            self.tokens.remove(0);
        }
        self.tokens.push((fingerprint(secret), end));
        self.log(txn, event);
        let session = txn.put(self);
        session.schedule(txn);
        session
    }

    fn close(&self, txn: &mut Txn, event: SessionEvent) {
        Subscription::drop_ended(txn, &self.key, Timestamp(i64::MAX));
        txn.delete::<Self>(&self.key);
        set_deadline(txn, Subject::ApicSession(self.key.clone()), None);
        self.log(txn, event);
    }

    fn log(&self, txn: &mut Txn, event: SessionEvent) {
        journal::record_session(txn, &self.key, &self.address, event);
    }

    fn schedule(&self, txn: &mut Txn) {
        let ends = Subscription::of_session(txn, &self.key).map(|it| it.end);
        let next = ends.fold(self.end(), Timestamp::min);
        set_deadline(txn, Subject::ApicSession(self.key.clone()), Some(next));
    }
}

fn password_of(world: &World, user: &Str) -> Fingerprint {
    match (access::password_hash(world, user), directory_of(world, user)) {
        (Some(hash), _) => fingerprint(&hash),
        (None, directory) => Sha256::digest(codec::encode(0, &directory)).into(),
    }
}

/// Ends a user's sessions. The one that is spared is tied to the present password.
fn end_all(txn: &mut Txn, user: &Str, spared: Option<&SessionKey>) {
    for session in Session::of_user(txn, user).cloned().collect::<Vec<_>>() {
        if Some(&session.key) == spared {
            txn.put(Session { password: password_of(txn, user), ..Session::clone(&session) });
        } else {
            session.close(txn, SessionEvent::Revoked);
        }
    }
}

/// Drops what has timed out of a session, whose deadline has come.
pub(crate) fn wake(txn: &mut Txn, key: &SessionKey) {
    let Some(session) = txn.get::<Session>(key).cloned() else { return };
    let now = txn.now();
    if session.end() <= now {
        session.close(txn, SessionEvent::Timeout);
    } else {
        Subscription::drop_ended(txn, key, now);
        session.schedule(txn);
    }
}

/// Notes a wrong password in the session log.
pub fn record_failure(txn: &mut Txn, user: &Str, address: &Str) {
    let key = SessionKey { user: user.clone(), id: 0 };
    journal::record_session(txn, &key, address, SessionEvent::Failure);
}
