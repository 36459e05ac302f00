//! Proof of the cluster token, bound to one TLS session.
//!
//! Each side sends a MAC of a secret that only the two ends of this session share. So the token
//! never crosses the wire, a proof is worthless on any other connection, and a party in the middle,
//! which has two sessions, can satisfy neither end.

use std::io;
use std::num::NonZeroU32;

use ring::{hmac, pbkdf2};
use rustls::ConnectionCommon;

/// Slows down guessing by someone who has posed as a member and kept a proof.
const STRETCH_ROUNDS: NonZeroU32 = NonZeroU32::new(50_000).unwrap();

#[derive(Clone, Copy)]
pub(super) enum Side {
    Caller,
    Listener,
}

pub(super) struct Token(hmac::Key);

impl Token {
    pub fn new(token: &str) -> Self {
        let (mut key, salt) = ([0; 32], b"quorate cluster token");
        pbkdf2::derive(
            pbkdf2::PBKDF2_HMAC_SHA256,
            STRETCH_ROUNDS,
            salt,
            token.as_bytes(),
            &mut key,
        );
        Self(hmac::Key::new(hmac::HMAC_SHA256, &key))
    }

    pub fn prove<D>(&self, side: Side, session: &ConnectionCommon<D>) -> io::Result<Vec<u8>> {
        Ok(hmac::sign(&self.0, &secret(side, session)?).as_ref().to_vec())
    }

    pub fn is_proven<D>(&self, side: Side, session: &ConnectionCommon<D>, proof: &[u8]) -> bool {
        secret(side, session).is_ok_and(|secret| hmac::verify(&self.0, &secret, proof).is_ok())
    }
}

/// It differs for the two sides, so that one's proof cannot be echoed as the other's.
fn secret<D>(side: Side, session: &ConnectionCommon<D>) -> io::Result<[u8; 32]> {
    let label: &[u8] = match side {
        Side::Caller => b"EXPORTER-quorate-join-caller",
        Side::Listener => b"EXPORTER-quorate-join-listener",
    };
    session.export_keying_material([0; 32], label, None).map_err(io::Error::other)
}
