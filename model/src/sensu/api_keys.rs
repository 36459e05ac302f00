//! API keys, which stand for a user until they are deleted.

use super::catalogue::API_KEYS;
use super::rbac::Principal;
use super::users::User;
use super::validate::require;
use super::{Key, Metadata, Refusal, Resource, Shelf};
use crate::access::{Face, accounts};
use crate::{Str, Timestamp, Txn};

document! {
    /// Its name is the key.
    pub struct ApiKey {
        metadata: Metadata,
        username: Str,
        created_at: i64,
    }
}

/// Stores `wanted` under a name made of `secret`, and returns that name.
pub fn grant(
    txn: &mut Txn,
    by: &Principal,
    mut wanted: ApiKey,
    secret: u128,
) -> Result<Str, Refusal> {
    let is_known = txn.get::<User>(&Key::cluster_wide(&wanted.username)).is_some();
    require(is_known, format_args!("the user '{}' does not exist", wanted.username))?;
    if wanted.username != *by.name() {
        accounts::may_claim(txn, &by.caller, &wanted.username, Face::Sensu)?;
    }
    let name = uuid::Builder::from_random_bytes(secret.to_le_bytes()).into_uuid().to_string();
    let Metadata { labels, annotations, .. } = wanted.metadata;
    let created_by = by.name().clone();
    wanted.metadata =
        Metadata { labels, annotations, created_by, ..Key::cluster_wide(name).into() };
    wanted.created_at = txn.now().seconds() as i64;
    API_KEYS.audit(txn, "create", &wanted.title());
    Ok(txn.put(wanted).metadata.name.clone())
}

resource!(ApiKey);

impl Resource for ApiKey {
    fn validate(&mut self) -> Result<(), Refusal> {
        require(!self.username.is_empty(), "username must be set")
    }

    fn complete(&mut self, old: Option<&Self>, _: &Str, _: Timestamp) -> Result<(), Refusal> {
        let owner = |key: &Self| (key.username.clone(), key.created_at);
        require(old.map(owner) == Some(owner(self)), "only the metadata of a key can change")
    }

    fn field(&self, name: &str) -> Option<Str> {
        (name == "username").then(|| self.username.clone())
    }

    fn title(&self) -> String {
        format!("of {}", self.username)
    }
}

impl Shelf for ApiKey {}
