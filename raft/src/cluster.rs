//! The handle through which everything above this crate uses the cluster.
#![allow(unused_variables, clippy::unimplemented)]

use std::sync::Arc;
use std::time::Duration;

use axum::response::Response;
use bytes::Bytes;
use prometheus_client::registry::Registry;
use quorate_model::{Txn, World};
use rustls::pki_types::CertificateDer;
use rustls::server::ResolvesServerCert;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::sync::watch;

use crate::*;

type Store = ();

/// A running member. Clones share it.
#[derive(Clone)]
pub struct Cluster(());

/// What a rule returned, once that is safe to tell.
#[derive(Debug)]
pub struct Written<T> {
    pub value: T,
    /// The revision that the rule made, or the one it read if it changed nothing.
    pub revision: u64,
}

/// The member from which a forwarded request or a call came. Forwarded requests carry it as an
/// extension, and only then may their headers vouch for a caller.
#[derive(Clone, Debug)]
pub struct Peer {
    pub name: String,
}

/// A typed request that any member can make of the leader.
pub trait Call: Serialize + DeserializeOwned + Send + Sync + 'static {
    /// Names the call on the wire, in lower case and hyphens.
    const NAME: &'static str;
    const VERSION: u8 = 1;
    type Reply: Serialize + DeserializeOwned + Send;
}

/// A certificate and its private key, in PEM.
#[derive(Clone)]
pub struct Credentials {
    pub certificate: String,
    pub key: String,
}

/// The answer to a forwarded request that met [`WriteError::NotLeader`] before it had any effect.
/// The member that forwarded it then tries the next leader.
pub fn not_leader_response() -> Response {
    unimplemented!()
}

/// Prepares the store of a stopped member to found a new cluster alone, with all that its log
/// holds. Returns the revision.
pub fn recover(store: &Store) -> Result<u64, Stopped> {
    unimplemented!()
}

/// The name in a certificate that the cluster's authority issued to a client. The TLS handshake
/// must have verified it. A member's certificate names no client.
pub fn client_name(certificate: &CertificateDer<'_>) -> Option<String> {
    unimplemented!()
}

impl Cluster {
    /// Restarts the member that `store` holds, or founds or joins a cluster. A new node waits here
    /// for its peers; dropping the future gives up. A store with a snapshot but no identity, as a
    /// restore leaves it, founds a cluster of one in a new epoch.
    pub async fn start(settings: Settings, store: Store) -> Result<Self, StartError> {
        unimplemented!()
    }
    pub fn name(&self) -> &str {
        unimplemented!()
    }
    /// Whether `name` was among the founders' names. It is the same on every member.
    pub fn is_founder(&self, name: &str) -> bool {
        unimplemented!()
    }
    pub fn epoch(&self) -> u64 {
        unimplemented!()
    }
    /// Blobs, history and backups are read here. It holds at least all that the World shows.
    pub fn store(&self) -> &Store {
        unimplemented!()
    }

    /// A World with every write that was answered before this call. Waits up to [`HOLD`].
    pub async fn read(&self) -> Result<Arc<World>, Unavailable> {
        unimplemented!()
    }
    /// This member's own World, which may be stale.
    pub fn local(&self) -> Arc<World> {
        unimplemented!()
    }
    pub fn watch_world(&self) -> watch::Receiver<Arc<World>> {
        unimplemented!()
    }
    /// Events after `after`, or from now on. Call [`Cluster::read`] first to start at a point that
    /// follows every answered write.
    pub fn subscribe(&self, after: Option<Position>) -> Result<Subscription, FeedError> {
        unimplemented!()
    }

    /// Runs `rule` on the leader's newest World and replicates what it changed. The rule must be
    /// quick, as all others wait for it. If it fails, it leaves nothing behind. Its World includes
    /// every answered write, so authenticating inside it needs no [`Cluster::read`].
    pub async fn write<T, E>(
        &self,
        rule: impl FnOnce(&mut Txn) -> Result<T, E> + Send + 'static,
    ) -> Result<Written<Result<T, E>>, WriteError>
    where
        T: Send + 'static,
        E: Send + 'static,
    {
        unimplemented!()
    }

    /// Whether [`Cluster::write`] is worth trying here.
    pub fn is_leader(&self) -> bool {
        unimplemented!()
    }
    pub fn watch_leadership(&self) -> watch::Receiver<Leadership> {
        unimplemented!()
    }

    /// Sets the router that runs forwarded requests while this member leads.
    pub fn serve_forwarded(&self, router: axum::Router) {
        unimplemented!()
    }
    /// Has the leader's router run `request`, even if this member is or becomes the leader. Waits
    /// up to [`HOLD`] for a leader, and repeats only what provably did not run.
    pub async fn forward(&self, request: http::Request<Bytes>) -> Result<Response, WriteError> {
        unimplemented!()
    }

    /// Sets what this member does with a call while it leads. [`WriteError::NotLeader`] from the
    /// handler makes the caller try the next leader.
    pub fn answer<C, F>(&self, handler: impl Fn(Cluster, Peer, C) -> F + Send + Sync + 'static)
    where
        C: Call,
        F: Future<Output = Result<C::Reply, WriteError>> + Send + 'static,
    {
        unimplemented!()
    }
    /// Has the leader answer `call`, under the rules of [`Cluster::forward`].
    pub async fn call_leader<C: Call>(&self, call: &C) -> Result<C::Reply, WriteError> {
        unimplemented!()
    }

    pub fn status(&self) -> Status {
        unimplemented!()
    }
    /// Succeeds if this member is a voter, has quorum and has caught up; else says what is missing.
    pub async fn ready(&self) -> Result<(), String> {
        unimplemented!()
    }
    pub fn register_metrics(&self, registry: &mut Registry) {
        unimplemented!()
    }

    /// The member's current certificate, for the API port. It follows renewals.
    pub fn server_certificate(&self) -> Arc<dyn ResolvesServerCert> {
        unimplemented!()
    }
    /// The certificate of the cluster's authority.
    pub fn authority(&self) -> CertificateDer<'static> {
        unimplemented!()
    }
    pub fn authority_pem(&self) -> String {
        unimplemented!()
    }
    pub fn issue_client_certificate(
        &self,
        name: &str,
        lifetime: Duration,
    ) -> Result<Credentials, OperationError> {
        unimplemented!()
    }

    /// Removes a member for good, from any member.
    pub async fn remove_member(&self, name: &str) -> Result<(), OperationError> {
        unimplemented!()
    }
    /// Moves leadership to `name`, or to the best follower. Returns the new leader's name.
    pub async fn transfer_leadership(&self, name: Option<&str>) -> Result<String, OperationError> {
        unimplemented!()
    }

    /// The first step of a shutdown: hands leadership over and seeks it no more. Reads and
    /// forwarding go on working, so drain the API after this and before [`Cluster::shutdown`].
    pub async fn retire(&self) {
        unimplemented!()
    }
    /// Retires, finishes forwarded requests, syncs and stops.
    pub async fn shutdown(&self) {
        unimplemented!()
    }
    /// Waits until the member has stopped, by itself or through [`Cluster::shutdown`].
    pub async fn stopped(&self) -> Stopped {
        unimplemented!()
    }
}
