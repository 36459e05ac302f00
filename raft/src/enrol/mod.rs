//! How a node comes to be a member: it restarts as one, founds a cluster, or joins one.

mod door;
mod identity;
mod search;
mod token;

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::SystemTime;

use quorate_storage::{LogId, Store};
use rcgen::KeyPair;
use tokio::net::TcpListener;

pub(crate) use self::door::Door;
use self::door::{Admission, Answer, Candidate};
pub(crate) use self::identity::Identity;
pub use self::identity::recover;
use self::search::{Found, Search};
use crate::charter::{CLUSTER_VERSION, Charter, NodeId, Roster, Seat};
use crate::member::Member;
use crate::peer::listener;
use crate::pki::{self, AuthorityKeys};
use crate::replica::{ApplyError, Metadata};
use crate::threads::blocking;
use crate::{Settings, StartError, Stopped, zone};

pub(crate) struct Enrolled {
    pub id: NodeId,
    pub key: KeyPair,
    pub identity: Identity,
    /// Where peers reach the node in this run.
    pub address: String,
}

/// Opens the peer port, and returns once the node's membership is on its disk.
pub(crate) async fn enrol(
    settings: &Settings,
    store: &Store,
    door: &Arc<Door>,
) -> Result<Enrolled, StartError> {
    let stored = on_disk(store, Identity::load).await?;
    let has_state = check_stored(settings, store, stored.as_ref())?;
    let must_search = stored.is_none() && !has_state && !settings.peers.is_empty();
    let cannot_listen = |cause| StartError::Listen { address: settings.peer_listen, cause };
    let port = TcpListener::bind(settings.peer_listen).await.map_err(cannot_listen)?;
    let listen = port.local_addr().map_err(cannot_listen)?;

    let key = on_disk(store, identity::node_key).await?;
    let id = pki::node_id(key.public_key_raw());
    let own = Candidate {
        id,
        name: settings.name.clone(),
        advertise: settings.advertise.clone(),
        version: CLUSTER_VERSION,
        peers: settings.peers.iter().cloned().collect(),
    };
    *door.introduction.lock() =
        Some(if must_search { Answer::Empty(own.clone()) } else { Answer::Member(id) });
    tokio::spawn(listener::serve(port, Arc::clone(door)));

    let mut address = current_address(settings, stored.as_ref(), listen);
    let identity = match stored {
        Some(identity) => identity,
        None => {
            let found = if must_search {
                let mut search = Search { door, own, address };
                let found = search.run().await?;
                address = search.address;
                found
            } else {
                search::ensure_no_other_member(door, &own).await?;
                let seat = Seat { name: own.name, address: address.clone(), version: own.version };
                Found::Founders([(id, seat)].into())
            };
            *door.introduction.lock() = Some(Answer::Member(id));
            let Admission { charter, roster: first_roster, founded_at } = match found {
                Found::Cluster(admission) => admission,
                Found::Founders(seats) => {
                    on_disk(store, move |store| found_cluster(store, seats)).await?
                }
            };
            let verb = if founded_at.is_some() { "founded" } else { "joined" };
            tracing::info!(epoch = charter.epoch, "{verb} cluster {:016x}", charter.cluster_id);
            let (name, address) = (settings.name.clone(), address.clone());
            let identity = Identity { name, charter, first_roster, founded_at, address, listen };
            on_disk(store, move |store| identity.save(store).map(|()| identity)).await?
        }
    };
    let identity = on_disk(store, move |store| identity.plant(store).map(|()| identity)).await?;
    Ok(Enrolled { id, key, identity, address })
}

/// A node that was first started without peers is a cluster for good. Given peers later, it goes
/// on taking writes that they never see, and would look healthy.
pub(crate) fn warn_of_unused_peers(member: &Member) {
    let names_others = member.settings.peers.iter().any(|peer| *peer != member.seat.address);
    if names_others && member.roster().seats.len() == 1 {
        tracing::warn!(
            "this member does not join its --peers, as its data directory holds a cluster of one; \
             they can join it, or it can join them from an empty data directory"
        );
    }
}

async fn on_disk<T: Send + 'static>(
    store: &Store,
    work: impl FnOnce(&Store) -> Result<T, Stopped> + Send + 'static,
) -> Result<T, Stopped> {
    let store = store.clone();
    blocking(move || work(&store)).await
}

/// Refuses a data directory that this node must not run, and says whether it holds any state.
fn check_stored(
    settings: &Settings,
    store: &Store,
    identity: Option<&Identity>,
) -> Result<bool, StartError> {
    if let Some(Identity { name, .. }) = identity.filter(|it| it.name != settings.name) {
        return Err(StartError::Settings(format!(
            "the data directory belongs to the member {name:?}, not to {:?}",
            settings.name
        )));
    }
    if zone::is_enrolled(store)? {
        let reason = "the data directory belongs to a satellite: start it with --zone and --parent";
        return Err(StartError::Settings(reason.to_owned()));
    }
    let applied = store.state.applied().map_err(Stopped::from)?;
    let version = Metadata::of(&applied).map_err(|e| Stopped::from(ApplyError::from(e)))?.version;
    if version > CLUSTER_VERSION {
        return Err(StartError::Settings(format!(
            "the cluster is at version {version}, and this release reads up to {CLUSTER_VERSION}"
        )));
    }
    Ok(applied.log_id.is_some())
}

fn current_address(settings: &Settings, identity: Option<&Identity>, listen: SocketAddr) -> String {
    let remembered = identity.filter(|it| it.listen == listen).map(|it| it.address.clone());
    settings.advertise.clone().or(remembered).unwrap_or_else(|| listen.to_string())
}

/// Draws up a new cluster. Over a restored or recovered state it keeps the records and the
/// authority, so clients go on trusting it; the new id keeps the old members out.
fn found_cluster(store: &Store, seats: BTreeMap<NodeId, Seat>) -> Result<Admission, Stopped> {
    identity::replay(store)?;
    let applied = store.state.applied()?;
    let cluster_id = u64::from_le_bytes(pki::random_bytes());
    let (charter, at) = match applied.log_id {
        None => {
            let authority = AuthorityKeys::generate(cluster_id).map_err(Stopped::internal)?;
            let founders = seats.values().map(|seat| seat.name.clone()).collect();
            (
                Charter { cluster_id, epoch: 1, authority, founders },
                LogId { term: 0, node: 0, index: 0 },
            )
        }
        Some(last) => {
            let old = Metadata::of(&applied).map_err(ApplyError::from)?.charter;
            // Two restores of one backup go separate ways, so they must not share an epoch.
            let now = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_secs());
            let founders = old.founders.clone();
            let (epoch, authority) = (now.max(old.epoch + 1), old.authority.clone());
            let term = store.log.vote().map_or(0, |vote| vote.term).max(last.term) + 1;
            let at = LogId { term, node: 0, index: last.index + 1 };
            (Charter { cluster_id, epoch, authority, founders }, at)
        }
    };
    Ok(Admission {
        charter: Arc::new(charter),
        roster: Roster::of_voters(seats),
        founded_at: Some(at),
    })
}
