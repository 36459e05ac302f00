//! Writing to the state.

use std::sync::Arc;

use quorate_model::Change;
use rocksdb::WriteBatch;

use super::generation::{APPLIED, Generation};
use super::keys::{after_chunks, chunk_key};
use super::{Applied, ChunkId, HistoryPosition, Space};
use crate::Result;
use crate::encoding::encode;
use crate::tuning::WRITE_BUFFER_BYTES;

/// Changes to the state that take effect together, in the order in which they were added.
pub struct Batch {
    generation: Arc<Generation>,
    writes: WriteBatch,
}

impl Batch {
    pub(super) fn new(generation: Arc<Generation>) -> Batch {
        Batch { generation, writes: WriteBatch::default() }
    }

    /// Adds the records, blobs and history of the change that makes `revision`.
    pub fn change(&mut self, revision: u64, change: &Change) {
        let records = change.writes.iter().map(|write| (&write.key[..], write.value.as_deref()));
        self.set_all(Space::Records, records);
        let blobs = change.blobs.iter().map(|blob| (&blob.id.0[..], blob.content.as_deref()));
        self.set_all(Space::Blobs, blobs);
        for (ordinal, entry) in (0..).zip(&change.history) {
            let key = HistoryPosition { at: entry.at, revision, ordinal }.key();
            self.writes.put_cf(self.generation.family(Space::History), key, &entry.record);
        }
        if let Some(before) = change.forget_history_before {
            self.delete_range(Space::History, &[], &HistoryPosition::start_of(before).key());
        }
    }

    pub fn put_chunk(&mut self, id: &ChunkId, sequence: u32, bytes: &[u8]) {
        self.writes.put_cf(self.generation.family(Space::Chunks), chunk_key(id, sequence), bytes);
    }

    pub fn drop_chunks(&mut self, id: &ChunkId) {
        self.delete_range(Space::Chunks, id, &after_chunks(id));
    }

    pub fn drop_all_chunks(&mut self) {
        self.delete_range(Space::Chunks, &[], &after_chunks(&[u8::MAX; 16]));
    }

    /// Writes to memory only, so it blocks only when the disk has fallen far behind.
    pub fn commit(mut self, applied: &Applied) -> Result<()> {
        self.writes.put(APPLIED, encode(applied));
        let overfills = self.writes.size_in_bytes() > WRITE_BUFFER_BYTES;
        self.generation.write(self.writes)?;
        // RocksDB would notice only at the next write, and hold the memory until then.
        if overfills { self.generation.start_sync() } else { Ok(()) }
    }

    fn set_all<'a>(
        &mut self,
        space: Space,
        pairs: impl Iterator<Item = (&'a [u8], Option<&'a [u8]>)>,
    ) {
        let family = self.generation.family(space);
        for (key, value) in pairs {
            match value {
                Some(value) => self.writes.put_cf(family, key, value),
                None => self.writes.delete_cf(family, key),
            }
        }
    }

    fn delete_range(&mut self, space: Space, start: &[u8], end: &[u8]) {
        self.writes.delete_range_cf(self.generation.family(space), start, end);
    }
}
