//! What one transaction did, in the form in which it is replicated.

use std::fmt;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::Timestamp;
use crate::event::Event;

/// The effects of one transaction. Applying them takes no rule, clock or random number, so every
/// member arrives at the same bytes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Change {
    /// In order: a later write to a key replaces an earlier one.
    pub writes: Vec<Write>,
    pub blobs: Vec<BlobWrite>,
    pub events: Vec<Event>,
    pub history: Vec<HistoryEntry>,
    /// History older than this is dropped.
    pub forget_history_before: Option<Timestamp>,
}

impl Change {
    /// An empty change makes no revision and is not replicated.
    pub fn is_empty(&self) -> bool {
        self.writes.is_empty()
            && self.blobs.is_empty()
            && self.events.is_empty()
            && self.history.is_empty()
            && self.forget_history_before.is_none()
    }
}

/// One record as it is stored, or its deletion.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Write {
    pub key: Bytes,
    pub value: Option<Bytes>,
}

/// Content that is kept on disk only, such as a config file, or its deletion.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct BlobWrite {
    pub id: BlobId,
    pub content: Option<Bytes>,
}

/// The SHA-256 of a blob's content. Vitals, which are overwritten, derive theirs from a name.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct BlobId(pub [u8; 32]);

impl BlobId {
    pub fn of(content: &[u8]) -> Self {
        Self(Sha256::digest(content).into())
    }
}

impl fmt::Debug for BlobId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

/// An encoded record of [`crate::history`]. It is kept on disk only, ordered by time, revision and
/// position in its change.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct HistoryEntry {
    pub at: Timestamp,
    pub record: Bytes,
}
