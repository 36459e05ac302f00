//! What a request has shown. It is held against each World that the request reads or writes.

use std::sync::Arc;

use super::{Session, SessionKey, users};
use crate::access::Caller;
use crate::apic::{Dn, Error};
use crate::{Str, Timestamp, World};

#[derive(Clone)]
pub enum Credential {
    Token {
        key: SessionKey,
        secret: Str,
        challenge: Option<Str>,
    },
    /// The request is signed by the key of `pem`, which was the `data` of `certificate`.
    Signature {
        certificate: Dn,
        pem: Str,
    },
}

impl Credential {
    pub fn token(token: &str, challenge: Option<Str>) -> Result<Self, Error> {
        let (key, secret) = SessionKey::of_token(token).ok_or_else(timed_out)?;
        Ok(Self::Token { key, secret: secret.into(), challenge })
    }

    pub fn caller(&self, world: &World, now: Timestamp) -> Result<Caller, Error> {
        match self {
            Self::Token { key, challenge, .. } => {
                if !self.session(world, now)?.is_met_by(challenge.as_deref()) {
                    return Err(Error::new(403, 403, "This session needs its challenge token"));
                }
                Ok(Caller::named(world, &key.user))
            }
            Self::Signature { certificate, pem } => match users::certificate(world, certificate) {
                Some((mo, user))
                    if pem == mo.get("data") && users::may_log_in(world, &user, now) =>
                {
                    Ok(Caller::named(world, &user))
                }
                _ => Err(Self::bad_signature()),
            },
        }
    }

    pub fn session<'w>(&self, world: &'w World, now: Timestamp) -> Result<&'w Arc<Session>, Error> {
        let Self::Token { key, secret, .. } = self else {
            return Err(Error::invalid("A signed request has no session: use aaaLogin"));
        };
        Session::find(world, key, now).filter(|it| it.accepts(secret, now)).ok_or_else(timed_out)
    }

    pub fn session_key(&self) -> Option<&SessionKey> {
        match self {
            Self::Token { key, .. } => Some(key),
            Self::Signature { .. } => None,
        }
    }

    /// The one answer to an unknown user, an unknown certificate and a wrong signature.
    pub fn bad_signature() -> Error {
        Error::new(403, 403, "The request's signature fits no valid certificate of a user")
    }
}

/// Clients know this text, and log in again.
fn timed_out() -> Error {
    Error::new(403, 403, "Token was invalid (Error: Token timeout)")
}
