//! What a member keeps on disk: the Raft log, the state it produces, and snapshots of that state.
//!
//! ```text
//! DATA-DIR/format     the format version; locked while a member runs
//!          log/       RocksDB: log entries, the vote, and what is local to this member
//!          state-N/   RocksDB: records, blobs, history, staged chunks, the applied position
//! ```
//!
//! The log is the only write-ahead log. The state is written without one and flushed atomically,
//! so a crash takes it back to an earlier entry, from which the log replays. Installing a snapshot
//! builds `state-N+1` beside the live state and then switches with one synced write.
//!
//! Nothing here knows openraft, tokio or any record type. Calls block unless they say otherwise.

mod directory;
mod encoding;
mod error;
mod local;
mod log;
mod restore;
mod state;
mod tuning;

use std::path::Path;
use std::sync::Arc;

pub use directory::{FORMAT_VERSION, create_private_file};
pub use error::{Error, Result};
pub use local::Local;
pub use log::{Done, Entry, Log, LogId, Vote};
pub use restore::Restore;
pub use state::{Applied, Batch, ChunkId, Direction, HistoryPosition, State};
pub use state::{Incoming, Received, Snapshot, Summary, Verifier};

/// An open data directory. It stays locked until every clone of these handles is dropped.
#[derive(Clone)]
pub struct Store {
    pub log: Log,
    pub state: State,
    pub local: Local,
}

impl Store {
    /// Opens the data directory, creating it if it is missing or empty.
    ///
    /// A directory that is locked, from a newer version, or not ours is refused untouched.
    pub fn open(path: &Path) -> Result<Store> {
        Self::in_directory(directory::Directory::open(path)?)
    }

    fn in_directory(directory: directory::Directory) -> Result<Store> {
        let database = Arc::new(local::LogDatabase::open(directory)?);
        let local = Local::new(database.clone());
        let state = State::open(database.clone())?;
        let log = Log::open(database, state.clone())?;
        Ok(Store { log, state, local })
    }

    /// Whether a member has ever been started on `path`.
    pub fn exists(path: &Path) -> bool {
        directory::is_formatted(path)
    }
}
