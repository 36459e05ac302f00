//! Password hashes. Each names its algorithm and its costs. Ours are Argon2id; Sensu's clients
//! bring bcrypt ones.
//!
//! Hashing and verifying take tens of milliseconds: keep both out of transactions.

use argon2::password_hash::{PasswordHash, PasswordHasher, PasswordVerifier, SaltString};
use argon2::{Algorithm, Argon2, Params, Version};

use crate::{Data, Dict, Str};

/// The attribute of an ApiUser in which a password arrives. It is never stored.
pub const PASSWORD: &str = "password";
/// The attribute of an ApiUser that is stored in its place.
pub const PASSWORD_HASH: &str = "password_hash";

const MEMORY_KIB: u32 = 12 << 10;
const PASSES: u32 = 3;
/// A hash that was made elsewhere may not make a login cost more than this.
const MAX_MEMORY_KIB: u32 = 128 << 10;
const MAX_PASSES: u32 = 10;
const MAX_BCRYPT_COST: u32 = 14;

/// Costs as much as a real hash, and matches no password. It stands in for users who have none, so
/// that the time of a refusal does not tell which names exist.
pub(super) const DECOY: Str = arcstr::literal!(
    "$argon2id$v=19$m=12288,t=3,p=1$AAAAAAAAAAAAAAAAAAAAAA$AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA"
);

/// `salt` must differ from hash to hash.
pub fn hash_password(password: &str, salt: u128) -> Str {
    let params = Params::new(MEMORY_KIB, PASSES, 1, None).expect("the costs are in range");
    let salt = SaltString::encode_b64(&salt.to_le_bytes()).expect("16 bytes make a salt");
    let hash = Argon2::new(Algorithm::Argon2id, Version::V0x13, params)
        .hash_password(password.as_bytes(), &salt)
        .expect("no request holds a password of 4 GB");
    hash.to_string().into()
}

pub fn verify_password(password: &str, hash: &str) -> bool {
    if is_bcrypt(hash) {
        return bcrypt::verify(password, hash).unwrap_or(false);
    }
    parse(hash)
        .is_some_and(|hash| Argon2::default().verify_password(password.as_bytes(), &hash).is_ok())
}

/// Whether `text` is an Argon2id or bcrypt hash whose costs are within bounds.
pub fn is_password_hash(text: &str) -> bool {
    parse(text).is_some() || is_bcrypt(text)
}

fn is_bcrypt(text: &str) -> bool {
    text.parse::<bcrypt::HashParts>().is_ok_and(|parts| parts.get_cost() <= MAX_BCRYPT_COST)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("Attribute 'password' must be a string.")]
pub struct NotAPassword;

/// Whether a request's attributes have a password for [`seal_password`]. One in any other shape is
/// refused, as it would be kept in clear with the request.
pub fn has_password(attrs: &Dict) -> Result<bool, NotAPassword> {
    let is_inside = |path: &str| path.split_once('.').is_some_and(|(name, _)| name == PASSWORD);
    match attrs.get(PASSWORD) {
        _ if attrs.iter().any(|(path, _)| is_inside(path)) => Err(NotAPassword),
        None => Ok(false),
        Some(Data::String(_) | Data::Number(_) | Data::Null) => Ok(true),
        Some(_) => Err(NotAPassword),
    }
}

/// The attributes of an ApiUser with `password` replaced by `password_hash`. An empty or null
/// password gives an empty hash, with which nobody can log in.
pub fn seal_password(attrs: &Dict, salt: u128) -> Dict {
    let hash = match attrs.get(PASSWORD) {
        Some(Data::String(password)) if !password.is_empty() => hash_password(password, salt),
        Some(Data::Number(password)) => hash_password(&password.to_string(), salt),
        Some(Data::String(_) | Data::Null) => Str::new(),
        _ => return attrs.clone(),
    };
    attrs.without(PASSWORD).with(PASSWORD_HASH, hash)
}

fn parse(text: &str) -> Option<PasswordHash<'_>> {
    let hash = PasswordHash::new(text).ok()?;
    let costs = Params::try_from(&hash).ok()?;
    let bounded = costs.m_cost() <= MAX_MEMORY_KIB && costs.t_cost() <= MAX_PASSES;
    (hash.algorithm == argon2::ARGON2ID_IDENT && hash.hash.is_some() && bounded).then_some(hash)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sealed_password_verifies_and_is_gone() {
        let sealed = seal_password(&Dict::default().with(PASSWORD, "sésame"), 7);
        let hash = sealed.get(PASSWORD_HASH).and_then(Data::as_str).unwrap();
        assert_eq!(sealed.len(), 1);
        assert!(verify_password("sésame", hash));
        assert!(!verify_password("sesame", hash));
    }

    #[test]
    fn the_decoy_costs_what_a_real_hash_costs() {
        let (real, decoy) = (hash_password("", 0), DECOY);
        assert_eq!(parse(&decoy).unwrap().params, parse(&real).unwrap().params);
        assert!(!verify_password("", &decoy));
    }

    #[test]
    fn foreign_and_costly_hashes_are_not_hashes() {
        assert!(!is_password_hash("secret"));
        assert!(!is_password_hash(&DECOY.replace("argon2id", "argon2d")));
        assert!(!is_password_hash(&DECOY.replace("m=12288", "m=4000000")));
        assert!(!is_password_hash(&DECOY.replace("t=3", "t=1000")));
    }
}
