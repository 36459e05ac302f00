//! Transactions: the only way in which a rule changes the World.

use std::borrow::Borrow;
use std::ops::Deref;
use std::sync::Arc;

use bytes::{Bytes, BytesMut};
use xxhash_rust::xxh3::xxh3_128_with_seed;

use crate::event::Event;
use crate::world::row_hash;
use crate::{BlobId, BlobWrite, Change, HistoryEntry, Stored, Str, Timestamp, World, Write, codec};

/// Few encoded records are larger.
const RECORD_BYTES: usize = 1 << 10;
const BLOCK_BYTES: usize = 64 << 10;

/// What a rule may know of the outside.
#[derive(Clone, Copy, Debug, Default)]
pub struct Context {
    pub now: Timestamp,
    /// Random, and new for each transaction.
    pub seed: u128,
}

/// A World in the making. It reads as that World, own writes included.
///
/// Dropping a transaction leaves nothing behind.
pub struct Txn {
    world: World,
    change: Change,
    context: Context,
    draws: u64,
    actor: Option<Str>,
    /// The size of the records, blobs and history in `change`.
    bytes: usize,
    block: BytesMut,
}

impl Txn {
    /// No larger change is replicated.
    pub const MAX_BYTES: usize = 768 << 20;

    pub fn new(world: World, context: Context) -> Self {
        let (change, block) = Default::default();
        Self { world, change, context, draws: 0, actor: None, bytes: 0, block }
    }

    pub fn world(&self) -> &World {
        &self.world
    }

    /// Its size, once that is past [`Txn::MAX_BYTES`]. From then on its change is incomplete and
    /// must be refused: one large value, written to every object, must not take all memory first.
    pub fn oversize(&self) -> Option<usize> {
        (self.bytes > Self::MAX_BYTES).then_some(self.bytes)
    }

    /// How much it has written so far.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn now(&self) -> Timestamp {
        self.context.now
    }

    /// The revision that this transaction makes if it changes anything.
    pub fn next_revision(&self) -> u64 {
        self.world.revision() + 1
    }

    /// The user for whom this runs, as the audit trail names them.
    pub fn actor(&self) -> Option<&Str> {
        self.actor.as_ref()
    }

    pub fn set_actor(&mut self, user: Str) {
        self.actor = Some(user);
    }

    /// Random bits for names and salts. They are not for secrets.
    pub fn random(&mut self) -> u128 {
        self.draws += 1;
        xxh3_128_with_seed(&self.context.seed.to_le_bytes(), self.draws)
    }

    /// The context for work that is done on this transaction's behalf.
    pub fn derive_context(&mut self) -> Context {
        Context { now: self.context.now, seed: self.random() }
    }

    pub fn new_uuid(&mut self) -> Str {
        let bytes = self.random().to_le_bytes();
        uuid::Builder::from_random_bytes(bytes).into_uuid().to_string().into()
    }

    /// Stores `record`, unless an equal one is there.
    pub fn put<T: Stored>(&mut self, record: T) -> Arc<T> {
        let key = record.key();
        if let Some(present) = self.world.get::<T>(&key).filter(|present| ***present == record) {
            return Arc::clone(present);
        }
        if self.oversize().is_some() {
            let record = Arc::new(record);
            self.world.sketch(Arc::clone(&record));
            return record;
        }
        let mut bytes = Vec::with_capacity(RECORD_BYTES);
        codec::encode_into(&mut bytes, T::TAG, &key);
        let key_length = bytes.len();
        codec::encode_into(&mut bytes, T::VERSION, &record);
        let mut key = self.keep(bytes);
        let value = key.split_off(key_length);

        let record = Arc::new(record.share());
        self.world.insert(Arc::clone(&record), row_hash(&key, &value));
        self.change.writes.push(Write { key, value: Some(value) });
        record
    }

    /// A large change packs its records into blocks, which take a third less memory.
    fn keep(&mut self, bytes: Vec<u8>) -> Bytes {
        self.bytes += bytes.len();
        if self.bytes < BLOCK_BYTES || bytes.len() > RECORD_BYTES {
            return bytes.into();
        }
        if self.block.capacity() < bytes.len() {
            self.block = BytesMut::with_capacity(BLOCK_BYTES);
        }
        self.block.extend_from_slice(&bytes);
        self.block.split().freeze()
    }

    /// Removes a record, and returns it if it was there.
    pub fn delete<T: Stored>(&mut self, key: &(impl Borrow<T::Key> + ?Sized)) -> Option<Arc<T>> {
        let old = self.world.remove::<T>(key.borrow())?;
        let key = codec::encode(T::TAG, key.borrow()).into();
        self.change.writes.push(Write { key, value: None });
        Some(old)
    }

    /// Stores content on disk only. `id` must be [`BlobId::of`] it, or of a name that is no content.
    pub fn put_blob(&mut self, id: BlobId, content: Bytes) {
        self.bytes += content.len();
        self.change.blobs.push(BlobWrite { id, content: Some(content) });
    }

    pub fn delete_blob(&mut self, id: BlobId) {
        self.change.blobs.push(BlobWrite { id, content: None });
    }

    /// Tells subscribers of something, once this transaction is committed.
    pub fn emit(&mut self, event: Event) {
        self.change.events.push(event);
    }

    /// Adds an encoded record to the history.
    pub fn record_history(&mut self, record: Bytes) {
        self.bytes += record.len();
        self.change.history.push(HistoryEntry { at: self.context.now, record });
    }

    pub fn forget_history_before(&mut self, limit: Timestamp) {
        self.change.forget_history_before = Some(limit);
    }

    /// Runs one part of a request that answers per object: if it fails, only that part is undone.
    pub fn attempt<T, E>(&mut self, part: impl FnOnce(&mut Self) -> Result<T, E>) -> Result<T, E> {
        let (world, bytes) = (self.world.clone(), self.bytes);
        let Change { writes, blobs, events, history, forget_history_before } = &self.change;
        let lengths = (writes.len(), blobs.len(), events.len(), history.len());
        let forget_history_before = *forget_history_before;
        let outcome = part(self);
        if outcome.is_err() {
            (self.world, self.bytes) = (world, bytes);
            self.change.writes.truncate(lengths.0);
            self.change.blobs.truncate(lengths.1);
            self.change.events.truncate(lengths.2);
            self.change.history.truncate(lengths.3);
            self.change.forget_history_before = forget_history_before;
        }
        outcome
    }

    /// The next World, and the change that leads to it. An empty change keeps the revision.
    pub fn finish(mut self) -> (World, Change) {
        if !self.change.is_empty() {
            self.world.advance(&self.change);
        }
        (self.world, self.change)
    }
}

impl Deref for Txn {
    type Target = World;

    fn deref(&self) -> &World {
        &self.world
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inventory::Global;

    #[test]
    fn a_transaction_stops_growing_at_its_limit() {
        let mut txn = Txn::new(World::default(), Context::default());
        let megabyte = Bytes::from(vec![0; 1 << 20]);
        let undone = txn.attempt(|txn| {
            (0..=Txn::MAX_BYTES >> 20).for_each(|_| txn.record_history(megabyte.clone()));
            txn.put(Global { name: "late".into(), value: 1.into(), is_constant: false });
            Err::<(), _>((txn.oversize(), txn.change.writes.len()))
        });
        assert_eq!(undone, Err((Some(Txn::MAX_BYTES + (1 << 20)), 0)));
        assert_eq!(txn.oversize(), None);
    }
}
