//! The keys of history entries and chunks, whose byte order is their logical order.

use quorate_model::Timestamp;

use crate::{Error, Result};

/// Names a large change whose chunks are staged.
pub type ChunkId = [u8; 16];

pub(super) fn chunk_key(id: &ChunkId, sequence: u32) -> Vec<u8> {
    [&id[..], &sequence.to_be_bytes()].concat()
}

/// Sorts after every chunk of `id`, and before the next id.
pub(super) fn after_chunks(id: &ChunkId) -> Vec<u8> {
    [&id[..], &[u8::MAX; 5]].concat()
}

/// Where an entry stands in the history.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct HistoryPosition {
    pub at: Timestamp,
    pub revision: u64,
    /// Its place among the entries of its change.
    pub ordinal: u32,
}

/// Flipping the sign makes times before 1970 sort first.
const SIGN: u64 = 1 << 63;

impl HistoryPosition {
    /// Before every entry at `at` or later.
    pub fn start_of(at: Timestamp) -> Self {
        Self { at, revision: 0, ordinal: 0 }
    }

    pub(super) fn key(&self) -> Vec<u8> {
        let at = self.at.0.cast_unsigned() ^ SIGN;
        [&at.to_be_bytes()[..], &self.revision.to_be_bytes(), &self.ordinal.to_be_bytes()].concat()
    }

    pub(super) fn from_key(key: &[u8]) -> Result<Self> {
        let parse = || {
            let (at, rest) = key.split_first_chunk()?;
            let (revision, ordinal) = rest.split_first_chunk()?;
            Some(Self {
                at: Timestamp((u64::from_be_bytes(*at) ^ SIGN).cast_signed()),
                revision: u64::from_be_bytes(*revision),
                ordinal: u32::from_be_bytes(ordinal.try_into().ok()?),
            })
        };
        parse().ok_or_else(|| Error::Unreadable("a history key has the wrong length".into()))
    }
}
