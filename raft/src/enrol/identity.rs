//! What a data directory remembers about whose it is.

use std::net::SocketAddr;
use std::sync::{Arc, mpsc};

use quorate_storage::{LogId, Store, Vote};
use rcgen::KeyPair;
use serde::{Deserialize, Serialize};

use crate::Stopped;
use crate::charter::{Charter, Roster};
use crate::replica::{Applier, ApplyError, Metadata};

const KEY: &str = "node-key";
const IDENTITY: &str = "identity";
const REMOVED: &str = "removed";
/// How much of the log a recovery replays at a time.
const REPLAY_BYTES: usize = 4 << 20;

/// It is stored once, before the node takes part in anything. So a node belongs to one cluster.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Identity {
    pub name: String,
    pub charter: Arc<Charter>,
    /// The roster when this node became a member. It tells whom to call until a snapshot has come.
    pub first_roster: Roster,
    /// For a founder: the place in the log at which the cluster begins.
    pub founded_at: Option<LogId>,
    /// The address that it was known by when it listened on `listen`.
    pub address: String,
    pub listen: SocketAddr,
}

impl Identity {
    pub fn load(store: &Store) -> Result<Option<Self>, Stopped> {
        if store.local.get::<()>(REMOVED)?.is_some() {
            return Err(Stopped::Removed);
        }
        Ok(store.local.get(IDENTITY)?)
    }

    pub fn save(&self, store: &Store) -> Result<(), Stopped> {
        Ok(store.local.set(IDENTITY, self)?)
    }

    pub fn mark_removed(store: &Store) -> quorate_storage::Result<()> {
        store.local.set(REMOVED, &())
    }

    /// Gives a founder the state that all founders start from, as if they had installed the same
    /// snapshot. A crash in between is harmless, since every start comes through here.
    pub fn plant(&self, store: &Store) -> Result<(), Stopped> {
        let applied = store.state.applied()?;
        let Some(at) =
            self.founded_at.filter(|at| applied.log_id.is_none_or(|id| id.index < at.index))
        else {
            return Ok(());
        };
        if store.log.vote().is_none_or(|vote| vote.term < at.term) {
            let (sender, saved) = mpsc::channel();
            let vote = Vote { term: at.term, node: at.node, committed: false };
            store.log.save_vote(vote, Box::new(move |result| drop(sender.send(result))));
            saved.recv().map_err(Stopped::internal)??;
        }
        let metadata = Metadata::founding(Arc::clone(&self.charter), self.first_roster.clone(), at);
        let mut batch = store.state.batch();
        batch.drop_all_chunks();
        batch.commit(&metadata.applied(Some(at), applied.revision))?;
        store.state.sync()?;
        Ok(())
    }
}

/// The node's key, made on first use.
pub(super) fn node_key(store: &Store) -> Result<KeyPair, Stopped> {
    if let Some(stored) = store.local.get::<Vec<u8>>(KEY)? {
        return KeyPair::try_from(stored).map_err(Stopped::internal);
    }
    let key = KeyPair::generate().map_err(Stopped::internal)?;
    store.local.set(KEY, &key.serialize_der())?;
    Ok(key)
}

/// Prepares the store of a stopped member to found a new cluster alone. Returns its revision.
///
/// The whole log is applied, committed or not: this member may hold a write that the lost leader
/// had answered without having told anyone that it was committed.
pub fn recover(store: &Store) -> Result<u64, Stopped> {
    if store.state.applied()?.log_id.is_none() {
        return Err(Stopped::Storage("this data directory holds no cluster to recover".to_owned()));
    }
    // The identity goes first: a state with uncommitted entries must never rejoin the old cluster.
    for name in [IDENTITY, KEY, REMOVED] {
        store.local.remove(name)?;
    }
    replay(store)?;
    Ok(store.state.applied()?.revision)
}

pub(super) fn replay(store: &Store) -> Result<(), ApplyError> {
    let after = |id: Option<LogId>| id.map_or(0, |id| id.index + 1);
    let (mut next, end) = (after(store.state.applied()?.log_id), after(store.log.last()));
    if next >= end {
        return Ok(());
    }
    let mut applier = Applier::open(store.state.clone(), 0, u64::MAX)?;
    while next < end {
        let entries = store.log.read(next..end, REPLAY_BYTES)?;
        if entries.first().is_none_or(|first| first.id.index != next) {
            return Err(ApplyError::Gap(next));
        }
        applier.apply(&entries)?;
        next += entries.len() as u64;
    }
    store.state.sync()?;
    Ok(())
}
