//! What log entries hold.

use bytes::Bytes;
use quorate_model::codec;
use quorate_storage::ChunkId;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_128;

/// The first byte of an entry tells its kind and format. A new format takes an unused number.
pub(crate) const ROSTER_FORMAT: u8 = 1;
pub(crate) const COMMAND_FORMAT: u8 = 2;
/// The first byte of an encoded [`quorate_model::Change`].
pub(crate) const CHANGE_FORMAT: u8 = 1;

/// Names a planned entry. No two are alike, whichever leaders plan them and whether or not they
/// reach the log.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct PlanId {
    pub term: u64,
    pub leader: u64,
    pub sequence: u64,
}

impl PlanId {
    pub fn chunk_id(self) -> ChunkId {
        xxh3_128(&codec::encode(COMMAND_FORMAT, &self)).to_be_bytes()
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Command {
    /// Changes that were planned on the World that `after` made, and fit no other.
    Commit { id: PlanId, after: PlanId, changes: Changes },
    /// Part of the one large change of `id`. It has no effect before that commits.
    Chunk { id: PlanId, number: u32, bytes: Bytes },
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Changes {
    Inline(Vec<Bytes>),
    Chunked { chunks: u32, checksum: u128 },
}

impl Command {
    pub fn encode(&self) -> Bytes {
        codec::encode(COMMAND_FORMAT, self).into()
    }
}

/// What applying an entry did. Every member comes to the same verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    Applied,
    /// What it was planned on never took effect, so neither does it.
    Skipped,
}
