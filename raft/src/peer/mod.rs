//! Connections between members.
//!
//! A member calls each other member on up to four connections, all mutual TLS: one for heartbeats,
//! votes and pings, one for entries, one for a snapshot, and one for forwarded requests.

mod link;
pub(crate) mod listener;
pub(crate) mod message;
mod remote;
mod service;
pub(crate) mod snapshot;
pub(crate) mod wire;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::RwLock;
use rustls::ClientConfig;
use tokio::net::TcpStream;
use tokio::sync::Notify;
use tokio::time::timeout;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;

pub(crate) use self::link::{Link, LinkError, Pending};
use self::message::Parties;
pub(crate) use self::remote::{Known, Remote};
use crate::charter::NodeId;
use crate::pki::{self, MemberTls};

/// The other members, and the means to call them.
pub(crate) struct Peers {
    pub tls: MemberTls,
    pub snapshots: snapshot::Transfers,
    /// A connection to or from a member has come or gone.
    pub changed: Notify,
    cluster_id: u64,
    own_id: NodeId,
    election_timeout: Duration,
    remotes: RwLock<BTreeMap<NodeId, Arc<Remote>>>,
}

impl Peers {
    pub fn new(
        cluster_id: u64,
        own_id: NodeId,
        tls: MemberTls,
        election_timeout: Duration,
    ) -> Self {
        let (snapshots, changed, remotes) = Default::default();
        Self { tls, snapshots, changed, cluster_id, own_id, election_timeout, remotes }
    }

    pub fn own_id(&self) -> NodeId {
        self.own_id
    }

    /// For what this member sends to `to`.
    pub fn parties(&self, to: NodeId) -> Parties {
        Parties { cluster_id: self.cluster_id, from: self.own_id, to }
    }

    pub fn remote(&self, id: NodeId) -> Arc<Remote> {
        if let Some(remote) = self.remotes.read().get(&id) {
            return Arc::clone(remote);
        }
        let mut remotes = self.remotes.write();
        remotes.retain(|_, remote| Arc::strong_count(remote) > 1);
        let new = || Arc::new(Remote::new(id, self.election_timeout * 3 / 4));
        Arc::clone(remotes.entry(id).or_insert_with(new))
    }

    pub fn healthy_links(&self) -> Vec<Link> {
        let remotes = self.remotes.read();
        remotes
            .values()
            .filter(|remote| remote.is_healthy())
            .filter_map(|it| it.control())
            .collect()
    }

    pub async fn open_link(&self, remote: &Remote) -> Result<Link, LinkError> {
        let address = remote.address().ok_or(LinkError::Closed)?;
        self.open_link_at(remote, &address).await
    }

    pub async fn open_link_at(&self, remote: &Remote, address: &str) -> Result<Link, LinkError> {
        let stream = self.dial(remote.id, address, &self.tls.raft_client).await?;
        Ok(Link::spawn(stream, self.parties(remote.id), remote.session()))
    }

    /// Connects, and makes sure that the member `id` has answered.
    pub async fn dial(
        &self,
        id: NodeId,
        address: &str,
        config: &Arc<ClientConfig>,
    ) -> Result<TlsStream<TcpStream>, LinkError> {
        let connector = TlsConnector::from(Arc::clone(config));
        let connect =
            async { connector.connect(pki::peer_name(), wire::connect(address).await?).await };
        let stream =
            timeout(self.election_timeout, connect).await.map_err(|_| LinkError::TimedOut)??;
        if pki::member_id(stream.get_ref().1.peer_certificates()) != Some(id) {
            return Err(LinkError::Stranger);
        }
        Ok(stream)
    }
}
