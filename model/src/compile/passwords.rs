//! Replaces the passwords in configuration with hashes, and keeps the hashes that still fit.

use foldhash::HashMap;

use crate::access::{self, PASSWORD, PASSWORD_HASH};
use crate::{BlobId, Data, Dict, Str};

/// Which password each stored hash was last seen to match. Verifying is slow on purpose, and
/// would otherwise be done for every user at every deploy. It lives in memory only.
#[derive(Default)]
pub struct PasswordMemo {
    earlier: HashMap<Str, BlobId>,
    current: HashMap<Str, BlobId>,
}

impl PasswordMemo {
    /// Forgets the hashes that the last deploy did not use.
    pub(super) fn begin_deploy(&mut self) {
        self.earlier = std::mem::take(&mut self.current);
    }

    /// An ApiUser's `attrs` with no password. `stored` is what the user had until now.
    pub(super) fn seal(&mut self, attrs: &Dict, stored: Option<&Dict>, salt: u128) -> Dict {
        let Some(password) = attrs.get(PASSWORD).and_then(Data::as_str) else {
            return attrs.clone();
        };
        let hash_in = |attrs: &Dict| attrs.get(PASSWORD_HASH).and_then(Data::as_str).cloned();
        let witness = |hash: &str| BlobId::of([hash, password].concat().as_bytes());
        let fits = |hash: &Str| {
            self.earlier.get(hash) == Some(&witness(hash))
                || access::verify_password(password, hash)
        };
        let sealed = match stored.and_then(hash_in).filter(fits) {
            Some(hash) => attrs.without(PASSWORD).with(PASSWORD_HASH, hash),
            None => access::seal_password(attrs, salt),
        };
        self.current.extend(hash_in(&sealed).map(|hash| (hash.clone(), witness(&hash))));
        sealed
    }
}
