//! What this face has one of, and the resources that it starts with.
//!
//! None of it exists before the first login, so a cluster that has no Sensu client stores nothing.

use std::sync::Arc;

use ring::hmac;
use serde::{Deserialize, Serialize};

use super::secrets::Provider;
use super::{DEFAULT_NAMESPACE, Key, Namespace, rbac, users};
use crate::{Record, Str, Txn, World, history};

/// The namespace in which the members appear as entities.
pub const SYSTEM_NAMESPACE: Str = arcstr::literal!("sensu-system");

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    pub cluster_id: Str,
    /// Sensu's switch for sending usage data. Nothing is sent either way.
    pub tessen_opt_out: bool,
    signing_key: [u8; 32],
}

impl Record for Settings {
    type Key = ();

    fn key(&self) {}
}

impl Settings {
    pub fn of(world: &World) -> Option<&Arc<Self>> {
        world.get::<Self>(&())
    }

    pub(super) fn signing_key(&self) -> hmac::Key {
        hmac::Key::new(hmac::HMAC_SHA256, &self.signing_key)
    }

    /// A hash that is the same on every member, and from which `content` cannot be guessed.
    pub fn fingerprint(&self, content: &[u8]) -> String {
        let mut digest = hmac::Context::with_key(&self.signing_key());
        // No token begins with this byte, so a fingerprint is never part of a signature.
        digest.update(&[0]);
        digest.update(content);
        hex::encode(&digest.sign().as_ref()[..16])
    }
}

/// Adds the initial resources, unless that has been done. `signing_key` must be secret.
pub fn initialize(txn: &mut Txn, signing_key: [u8; 32]) {
    if Settings::of(txn).is_some() {
        return;
    }
    let cluster_id = txn.new_uuid();
    txn.put(Settings { cluster_id, tessen_opt_out: false, signing_key });
    txn.put(Namespace::named(DEFAULT_NAMESPACE));
    txn.put(Namespace::named(SYSTEM_NAMESPACE));
    txn.put(Provider { metadata: Key::cluster_wide("env").into(), client: None });
    rbac::add_initial(txn);
    rbac::add_initial_to_namespace(txn, &DEFAULT_NAMESPACE);
    users::add_initial(txn);
}

pub fn set_tessen_opt_out(txn: &mut Txn, tessen_opt_out: bool) {
    if let Some(old) = Settings::of(txn).filter(|old| old.tessen_opt_out != tessen_opt_out) {
        txn.put(Settings { tessen_opt_out, ..Settings::clone(old) });
        history::record_request(txn, "modify", "sensu/tessen");
    }
}
