//! The state machine's data: what applying the log has produced so far.

mod batch;
mod frame;
mod generation;
mod incoming;
mod keys;
mod reads;
mod snapshot;
mod verifier;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use bytes::Bytes;
use parking_lot::RwLock;
use serde::{Deserialize, Serialize};

pub use self::batch::Batch;
use self::generation::Generation;
pub use self::incoming::{Incoming, Received};
pub use self::keys::{ChunkId, HistoryPosition};
pub use self::reads::Direction;
pub use self::snapshot::Snapshot;
pub use self::verifier::{Summary, Verifier};
use crate::local::LogDatabase;
use crate::{LogId, Result};

const LIVE_GENERATION: &str = "state";

/// The key spaces of the state. Each is ordered by its keys' bytes, and all are in snapshots.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
enum Space {
    /// Everything that a `World` holds.
    Records,
    /// Large values that are read on demand.
    Blobs,
    History,
    /// Parts of a large change that wait for its final entry.
    Chunks,
}

impl Space {
    const ALL: [Space; 4] = [Space::Records, Space::Blobs, Space::History, Space::Chunks];

    fn name(self) -> &'static str {
        match self {
            Space::Records => "records",
            Space::Blobs => "blobs",
            Space::History => "history",
            Space::Chunks => "chunks",
        }
    }
}

/// How far the state has come. It is written in the same batch as the data.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Applied {
    pub log_id: Option<LogId>,
    pub revision: u64,
    /// Whatever else consensus must find again with this state, such as the membership.
    pub metadata: Bytes,
}

#[derive(Clone)]
pub struct State {
    inner: Arc<Inner>,
}

struct Inner {
    live: RwLock<Arc<Generation>>,
    /// Entries before this index are known to be in the state on disk.
    synced_before: AtomicU64,
    next_generation: AtomicU64,
    home: Arc<LogDatabase>,
}

impl State {
    pub(crate) fn open(home: Arc<LogDatabase>) -> Result<State> {
        let number = home.get::<u64>(LIVE_GENERATION)?;
        Generation::remove_all_but(&home, number)?;
        let live = match number {
            Some(number) => Generation::open(&home, number)?,
            None => {
                let first = Generation::create(&home, 0)?;
                first.keep(true);
                home.set(LIVE_GENERATION, &first.number)?;
                first
            }
        };
        let inner = Inner {
            synced_before: AtomicU64::new(0),
            next_generation: AtomicU64::new(live.number + 1),
            live: RwLock::new(Arc::new(live)),
            home,
        };
        Ok(State { inner: Arc::new(inner) })
    }

    fn live(&self) -> Arc<Generation> {
        self.inner.live.read().clone()
    }

    pub fn applied(&self) -> Result<Applied> {
        self.live().applied()
    }

    pub fn batch(&self) -> Batch {
        Batch::new(self.live())
    }

    /// Puts all that has been applied on disk, so that the log behind it can go.
    pub fn sync(&self) -> Result<Applied> {
        let live = self.live();
        let applied = live.applied()?;
        live.sync()?;
        let before = applied.log_id.map_or(0, |id| id.index + 1);
        self.inner.synced_before.store(before, Ordering::Release);
        Ok(applied)
    }

    pub(crate) fn sync_through(&self, index: u64) -> Result<()> {
        if self.inner.synced_before.load(Ordering::Acquire) <= index {
            self.sync()?;
        }
        Ok(())
    }

    /// The state as it is now, as a stream. Writes go on meanwhile, and nothing is copied up front.
    pub fn snapshot(&self) -> Result<Snapshot> {
        Snapshot::start(self.live())
    }

    /// Starts to take in a snapshot beside the live state. Dropping the result undoes it all.
    pub fn receive(&self) -> Result<Incoming> {
        let number = self.inner.next_generation.fetch_add(1, Ordering::Relaxed);
        Ok(Incoming::new(Generation::create(&self.inner.home, number)?))
    }

    /// Replaces the state. A crash at any point leaves the old state or the new one, whole.
    pub fn install(&self, received: Received) -> Result<()> {
        let generation = received.generation;
        // If the switch fails it may still have reached the disk, so both copies must stay.
        generation.keep(true);
        self.inner.home.set(LIVE_GENERATION, &generation.number)?;
        self.inner.synced_before.store(0, Ordering::Release);
        let replaced = std::mem::replace(&mut *self.inner.live.write(), Arc::new(generation));
        replaced.keep(false);
        Ok(())
    }
}
