//! Finds out who is calling.
//!
//! A password is verified against this member's own World, which yields a [`Proof`]. The proof is
//! then held against the World that the request reads or writes. That costs no further round of
//! consensus, and yet a changed password counts at once.
//!
//! A name that has no password here is put to the LDAP directory, if there is one.

mod ldap;

use std::collections::HashMap;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use http::HeaderMap;
use http::header::AUTHORIZATION;
use parking_lot::{Mutex, RwLock};
use quorate_model::access::{self, Caller, Face, Proof, Token};
use quorate_model::cfengine::users::{self, DirectoryLogin};
use quorate_model::{Dict, Str, World};
use ring::digest::{Context, SHA256};
use tokio::sync::OnceCell;

pub(crate) use self::ldap::Directories;
use crate::Failure;
use crate::work::{self, Workers};

/// How many verified passwords are remembered.
const MAX_REMEMBERED: usize = 16_384;
/// For how long the directory's word on a password holds.
const DIRECTORY_MEMORY: Duration = Duration::from_secs(60);
/// Stands for the directory where a hash is expected.
const DIRECTORY: Str = arcstr::literal!("directory");

/// What a request offers.
pub(crate) struct Credentials {
    face: Face,
    /// What needs no hashing: a certificate or a token.
    shown: Option<Proof>,
    basic: Option<(Str, String)>,
}

impl Credentials {
    /// What the Icinga API and `/cluster` accept.
    pub fn new(headers: &HeaderMap, certified_name: Option<Str>) -> Self {
        Self { shown: certified_name.map(Proof::Certificate), ..Self::basic(Face::Icinga, headers) }
    }

    pub fn basic(face: Face, headers: &HeaderMap) -> Self {
        Self { face, shown: None, basic: basic(headers) }
    }

    pub fn password(face: Face, user: Str, password: String) -> Self {
        Self { face, shown: None, basic: Some((user, password)) }
    }

    pub fn token(face: Face, token: Arc<dyn Token>) -> Self {
        Self { face, shown: Some(Proof::Token(token)), basic: None }
    }

    /// The name that comes with a password.
    pub fn into_user(self) -> Option<Str> {
        self.basic.map(|(user, _)| user)
    }

    pub fn is_empty(&self) -> bool {
        self.shown.is_none() && self.basic.is_none()
    }
}

fn basic(headers: &HeaderMap) -> Option<(Str, String)> {
    let (scheme, encoded) = headers.get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    let bytes =
        BASE64.decode(encoded.trim()).ok().filter(|_| scheme.eq_ignore_ascii_case("basic"))?;
    // Python's `requests` and old browsers send Latin-1.
    let mut text = String::from_utf8(bytes)
        .unwrap_or_else(|other| other.as_bytes().iter().copied().map(char::from).collect());
    let colon = text.find(':')?;
    let user = Str::from(&text[..colon]);
    text.drain(..=colon);
    Some((user, text))
}

/// Stands for one password tried against one hash, and is of no use outside this process.
type Attempt = [u8; 32];

/// Verifies passwords, and remembers the right ones.
pub(crate) struct Passwords {
    secret: [u8; 16],
    verified: RwLock<foldhash::HashSet<Attempt>>,
    /// Lets equal attempts that arrive together share one computation.
    pending: Mutex<HashMap<Attempt, Weak<OnceCell<bool>>>>,
    hashers: Workers,
    pub directories: Directories,
    /// What the directory has accepted, and when.
    bound: RwLock<HashMap<Attempt, (Instant, Arc<DirectoryLogin>)>>,
}

impl Default for Passwords {
    fn default() -> Self {
        Self {
            secret: secret_bits().to_le_bytes(),
            verified: RwLock::default(),
            pending: Mutex::default(),
            hashers: Workers::new("password checks", (work::cores() / 2).clamp(1, 4)),
            directories: Directories::default(),
            bound: RwLock::default(),
        }
    }
}

/// Random bits for salts and keys.
pub(crate) fn secret_bits() -> u128 {
    let bits = ring::rand::generate(&ring::rand::SystemRandom::new());
    u128::from_le_bytes(bits.expect("the system has a source of randomness").expose())
}

/// The hashes that one request's password has failed against, so that none is tried twice.
#[derive(Default)]
pub(crate) struct Tried(Vec<Str>);

impl Passwords {
    /// Who `credentials` are in `world`. A certificate that names a user comes first.
    pub async fn identify(
        &self,
        world: &World,
        credentials: &Credentials,
        tried: &mut Tried,
    ) -> Result<Option<(Proof, Caller)>, Failure> {
        let resolve = |proof: Proof| proof.caller(world).map(|caller| (proof, caller));
        if let Some(found) = credentials.shown.clone().and_then(resolve) {
            return Ok(Some(found));
        }
        let Some((user, password)) = &credentials.basic else { return Ok(None) };
        if let Some(login) = self.ask_directory(world, user, password, tried).await {
            return Ok(resolve(Proof::Token(login)));
        }
        let proof = |hash| resolve(Proof::Password { user: user.clone(), hash });

        let hashes = access::password_hashes(world, user, credentials.face);
        let remembered = |hash: &&Str| {
            let attempt = self.attempt(user, hash, password);
            self.verified.read().contains(&attempt)
        };
        if let Some(hash) = hashes.iter().find(remembered) {
            return Ok(proof(hash.clone()));
        }
        for hash in hashes {
            if !tried.0.contains(&hash) {
                if self.verify(user, &hash, password).await? {
                    return Ok(proof(hash));
                }
                tried.0.push(hash);
            }
        }
        Ok(None)
    }

    /// A directory that fails refuses the login, and the log says why.
    async fn ask_directory(
        &self,
        world: &World,
        user: &Str,
        password: &str,
        tried: &mut Tried,
    ) -> Option<Arc<DirectoryLogin>> {
        let directory = users::directory_of(world, user)?;
        let attempt = self.attempt(user, &DIRECTORY, password);
        let is_fresh = |since: &Instant| since.elapsed() < DIRECTORY_MEMORY;
        let remembered = self.bound.read().get(&attempt).filter(|it| is_fresh(&it.0)).cloned();
        if let Some((_, login)) = remembered.filter(|(_, login)| login.directory == *directory) {
            return Some(login);
        }
        // Each failed bind counts towards the directory's lock-out.
        if tried.0.contains(&DIRECTORY) {
            return None;
        }
        tried.0.push(DIRECTORY);
        let verdict = self.directories.accepts(directory, user, password).await;
        let warn = |cause| tracing::warn!(?user, "refused a login, as the LDAP server {cause}");
        if verdict.map_err(warn) != Ok(true) {
            return None;
        }
        let login = Arc::new(DirectoryLogin { user: user.clone(), directory: directory.clone() });
        let mut bound = self.bound.write();
        bound.retain(|_, (since, _)| is_fresh(since));
        if bound.len() < MAX_REMEMBERED {
            bound.insert(attempt, (Instant::now(), Arc::clone(&login)));
        }
        Some(login)
    }

    pub async fn hash(&self, password: String) -> Result<Str, Failure> {
        self.hashers.run(move || access::hash_password(&password, secret_bits())).await
    }

    /// Replaces the password among an ApiUser's attributes by its hash.
    pub async fn seal(&self, attrs: Dict) -> Result<Dict, Failure> {
        self.hashers.run(move || access::seal_password(&attrs, secret_bits())).await
    }

    /// The user is part of it, or else two unknown names would share a computation, and show it.
    fn attempt(&self, user: &str, hash: &str, password: &str) -> Attempt {
        let mut digest = Context::new(&SHA256);
        for part in
            [&self.secret, hash.as_bytes(), b":", user.as_bytes(), b":", password.as_bytes()]
        {
            digest.update(part);
        }
        let mut attempt = Attempt::default();
        attempt.copy_from_slice(digest.finish().as_ref());
        attempt
    }

    async fn verify(&self, user: &str, hash: &Str, password: &str) -> Result<bool, Failure> {
        let attempt = self.attempt(user, hash, password);
        let verdict = self.shared_verdict(attempt);
        let compute = || {
            let (hash, password) = (hash.clone(), password.to_owned());
            self.hashers.run(move || access::verify_password(&password, &hash))
        };
        let right = *verdict.get_or_try_init(compute).await?;
        if right {
            let mut verified = self.verified.write();
            if verified.len() >= MAX_REMEMBERED
                && let Some(any) = verified.iter().next().copied()
            {
                verified.remove(&any);
            }
            verified.insert(attempt);
        }
        Ok(right)
    }

    fn shared_verdict(&self, attempt: Attempt) -> Arc<OnceCell<bool>> {
        let mut pending = self.pending.lock();
        pending.get(&attempt).and_then(Weak::upgrade).unwrap_or_else(|| {
            pending.retain(|_, verdict| verdict.strong_count() > 0);
            let verdict = Arc::default();
            pending.insert(attempt, Arc::downgrade(&verdict));
            verdict
        })
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;
    use futures_util::future::join_all;
    use quorate_model::Txn;

    use super::*;

    fn world_with(password: &str) -> World {
        let mut txn = Txn::new(World::default(), Default::default());
        access::set_admin_password(&mut txn, access::hash_password(password, 1));
        txn.finish().0
    }

    async fn is_known(passwords: &Passwords, world: &World, basic: &[u8]) -> bool {
        let header = format!("basic {}", BASE64.encode(basic)).try_into().unwrap();
        let credentials = Credentials::new(&HeaderMap::from_iter([(AUTHORIZATION, header)]), None);
        passwords.identify(world, &credentials, &mut Tried::default()).await.unwrap().is_some()
    }

    #[tokio::test]
    async fn a_crowd_shares_one_hashing_and_later_logins_need_none() {
        let (passwords, world) = (Passwords::default(), world_with("pä:ss"));
        let log_in = || is_known(&passwords, &world, "admin:pä:ss".as_bytes());
        // So many would be refused if each took a place in the queue.
        assert!(join_all((0..3000).map(|_| log_in())).await.into_iter().all(|known| known));
        assert_eq!(log_in().now_or_never(), Some(true));

        assert!(is_known(&passwords, &world, b"admin:p\xe4:ss").await);
        assert!(!is_known(&passwords, &world, b"admin:other").await);
        assert!(!is_known(&passwords, &world, "other:pä:ss".as_bytes()).await);
        assert!(!is_known(&passwords, &world_with("new"), "admin:pä:ss".as_bytes()).await);
    }
}
