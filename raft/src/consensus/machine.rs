//! The applier and the stored state, as openraft's state machine.
//!
//! The stored state is its own snapshot: to build one is to sync the state, and to send one is to
//! stream the state as it is at that moment.

use std::io;
use std::sync::Arc;

use futures_util::{Stream, TryStreamExt};
use openraft::RaftSnapshotBuilder;
use openraft::storage::{EntryResponder, RaftStateMachine};
use openraft::type_config::alias::{SnapshotMetaOf, SnapshotOf};
use parking_lot::Mutex;
use quorate_storage::{Applied, Received, State};

use super::types::{Mirror, RaftLogId, StoredMembership, Types, encode_entry};
use crate::replica::{Applier, Metadata};
use crate::threads::blocking;

/// Entries are applied in batches that end with the one that reaches this size.
const BATCH_BYTES: usize = 1 << 20;

type Snapshot = SnapshotOf<Types, SnapshotData>;

pub(crate) enum SnapshotData {
    /// A member's state, to be read out.
    Stream(quorate_storage::Snapshot),
    /// Another member's state, verified and on disk beside our own.
    Received(Received),
}

impl SnapshotData {
    pub fn described(self) -> io::Result<Snapshot> {
        let applied = match &self {
            Self::Stream(stream) => stream.applied(),
            Self::Received(received) => received.applied(),
        };
        Ok(Snapshot { meta: describe(applied)?, snapshot: self })
    }
}

#[derive(Clone)]
pub(crate) struct Machine {
    applier: Arc<Mutex<Applier>>,
    state: State,
}

impl Machine {
    pub fn new(applier: Applier) -> Self {
        Self { state: applier.state().clone(), applier: Arc::new(Mutex::new(applier)) }
    }
}

impl RaftStateMachine<Types> for Machine {
    type SnapshotData = SnapshotData;
    type SnapshotBuilder = Self;

    async fn applied_state(&mut self) -> io::Result<(Option<RaftLogId>, StoredMembership)> {
        let meta = describe(&self.state.applied()?)?;
        Ok((meta.last_log_id, meta.last_membership))
    }

    async fn apply<S>(&mut self, mut committed: S) -> io::Result<()>
    where
        S: Stream<Item = io::Result<EntryResponder<Types>>> + Unpin + Send,
    {
        let mut more = true;
        while more {
            let (mut entries, mut responders, mut bytes) = (Vec::new(), Vec::new(), 0);
            while bytes < BATCH_BYTES {
                let Some((entry, responder)) = committed.try_next().await? else {
                    more = false;
                    break;
                };
                let entry = encode_entry(entry);
                bytes += entry.payload.len();
                entries.push(entry);
                responders.push(responder);
            }
            let applier = Arc::clone(&self.applier);
            blocking(move || {
                let verdicts = applier.lock().apply(&entries).map_err(io::Error::other)?;
                for (responder, verdict) in responders.into_iter().zip(verdicts) {
                    if let Some(responder) = responder {
                        responder.send(verdict);
                    }
                }
                io::Result::Ok(())
            })
            .await?;
        }
        Ok(())
    }

    async fn get_snapshot_builder(&mut self) -> Self {
        self.clone()
    }

    async fn install_snapshot(
        &mut self,
        _: &SnapshotMetaOf<Types>,
        data: SnapshotData,
    ) -> io::Result<()> {
        let machine = self.clone();
        blocking(move || {
            let received = match data {
                SnapshotData::Received(received) => received,
                SnapshotData::Stream(mut stream) => {
                    let mut incoming = machine.state.receive()?;
                    stream.try_for_each(|piece| incoming.feed(&piece?))?;
                    incoming.finish()?
                }
            };
            machine.applier.lock().install(received).map_err(io::Error::other)
        })
        .await
    }

    async fn get_current_snapshot(&mut self) -> io::Result<Option<Snapshot>> {
        let state = self.state.clone();
        let snapshot =
            SnapshotData::Stream(blocking(move || state.snapshot()).await?).described()?;
        Ok(snapshot.meta.last_log_id.is_some().then_some(snapshot))
    }
}

impl RaftSnapshotBuilder<Types> for Machine {
    type SnapshotData = SnapshotData;

    async fn build_snapshot(&mut self) -> io::Result<Snapshot> {
        let state = self.state.clone();
        blocking(move || {
            let stream = state.snapshot()?;
            state.sync()?;
            SnapshotData::Stream(stream).described()
        })
        .await
    }
}

fn describe(applied: &Applied) -> io::Result<SnapshotMetaOf<Types>> {
    let metadata = Metadata::of(applied).map_err(io::Error::other)?;
    Ok(openraft::SnapshotMeta {
        last_log_id: applied.log_id.to_raft(),
        last_membership: StoredMembership::new(
            metadata.roster_since.to_raft(),
            metadata.roster.to_raft(),
        ),
    })
}
