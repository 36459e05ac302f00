//! Giving the built-in `admin` its first password. There is no default one.

use std::convert::Infallible;
use std::time::Duration;

use anyhow::Result;
use quorate_model::Str;
use quorate_model::access::{self, ADMIN};
use quorate_raft::{Call, Cluster};
use serde::{Deserialize, Serialize};

use crate::secrets;

const RETRY_PAUSE: Duration = Duration::from_millis(200);
/// How long a member that has no password lets the others, which may have one, go first.
const COURTESY: Duration = Duration::from_secs(3);

/// Answers whether `hash` is the password now.
#[derive(Serialize, Deserialize)]
struct SetPassword {
    hash: Str,
    replace: bool,
}

impl Call for SetPassword {
    const NAME: &'static str = "set-admin-password";
    type Reply = bool;
}

/// The password that this member offers the cluster.
pub struct Offer {
    password: String,
    generated: bool,
    salt: u128,
    replace: bool,
}

impl Offer {
    pub fn new(given: Option<String>, replace: bool) -> Result<Offer> {
        let generated = given.is_none();
        let password = given.map_or_else(secrets::generate, Ok)?;
        Ok(Offer { password, generated, salt: secrets::random()?, replace })
    }

    /// Ends once the cluster has a password, be it this one or another.
    pub async fn settle(self, cluster: Cluster) {
        let alone = cluster.status().members.len() == 1;
        let world = loop {
            match cluster.read().await {
                Ok(world) => break world,
                Err(_) => tokio::time::sleep(RETRY_PAUSE).await,
            }
        };
        if access::has_admin(&world) && !self.replace {
            return self.warn_if_unused(&cluster);
        }
        drop(world);
        if self.generated && !self.replace && !alone {
            let mut worlds = cluster.watch_world();
            let set = worlds.wait_for(|world| access::has_admin(world));
            if tokio::time::timeout(COURTESY, set).await.is_ok() {
                return;
            }
        }
        let hash = tokio::task::block_in_place(|| access::hash_password(&self.password, self.salt));
        let call = SetPassword { hash, replace: self.replace };
        let taken = loop {
            match cluster.call_leader(&call).await {
                Ok(taken) => break taken,
                Err(_) => tokio::time::sleep(RETRY_PAUSE).await,
            }
        };
        if taken && self.generated {
            // Not through the log, which is filtered and often shipped elsewhere.
            println!("The password of {ADMIN} is {}. It is not shown again.", self.password);
        } else if taken {
            tracing::info!("set the password of {ADMIN}");
        } else if cluster.read().await.is_ok() {
            self.warn_if_unused(&cluster);
        }
    }

    fn warn_if_unused(&self, cluster: &Cluster) {
        let hash = access::password_hash(&cluster.local(), &ADMIN);
        let matches = || hash.is_some_and(|hash| access::verify_password(&self.password, &hash));
        if !self.generated && !tokio::task::block_in_place(matches) {
            tracing::warn!(
                "{ADMIN} has another password than the one given, and keeps it; \
                 --reset-admin-password replaces it"
            );
        }
    }
}

/// Lets this member take offers while it leads.
pub fn answer_offers(cluster: &Cluster) {
    cluster.answer(|cluster, _, SetPassword { hash, replace }| async move {
        let written = cluster.write(move |txn| {
            if replace || !access::has_admin(txn) {
                access::set_admin_password(txn, hash.clone());
            }
            Ok::<_, Infallible>(access::password_hash(txn, &ADMIN) == Some(hash))
        });
        let Ok(taken) = written.await?.value;
        Ok(taken)
    });
}
