//! The World: every current record, with its indexes, at one revision.

use std::borrow::Borrow;
use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::codec::{self, DecodeError};
use crate::table::Row;
use crate::{
    Change, Stored, Table, access, apic, cfengine, inventory, monitor, packages, sensu, zones,
};

/// An immutable snapshot. A clone shares all that it does not change, so a reader keeps one for
/// as long as it likes and delays nobody.
#[derive(Clone, Default)]
pub struct World {
    revision: u64,
    digest: Digest,
    /// The revision at which this member loaded it from disk.
    loaded_at: u64,
    /// How many entries the history has gained since then.
    history_entries: u64,
    /// Tags 1 to 19.
    pub(crate) inventory: Arc<inventory::Area>,
    /// Tags 20 to 29.
    pub(crate) packages: Arc<packages::Area>,
    /// Tags 40 to 49.
    pub(crate) access: Arc<access::Area>,
    /// Tags 50 to 69.
    pub(crate) monitor: Arc<monitor::Area>,
    /// Tags 70 to 79.
    pub(crate) zones: Arc<zones::Area>,
    /// Tags 80 to 119.
    pub(crate) sensu: Arc<sensu::Area>,
    /// Tags 120 to 139.
    pub(crate) apic: Arc<apic::Area>,
    /// Tags 140 to 159.
    pub(crate) cfengine: Arc<cfengine::Area>,
}

/// The sum of a hash of each record's stored key and value. It does not depend on the order of
/// writes, so members that hold the same records have the same digest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Digest(pub u64);

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

pub(crate) type Loader = fn(&mut World, &[u8], Option<&[u8]>) -> Result<(), DecodeError>;

impl World {
    /// An empty World, to be filled by [`World::load`] with the records stored at `revision`.
    pub fn at(revision: u64) -> Self {
        Self { revision, loaded_at: revision, ..Self::default() }
    }

    /// How many transactions have changed anything.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    pub fn digest(&self) -> Digest {
        self.digest
    }

    /// How many entries the revisions after `earlier` have added to the history. That is not known
    /// if a snapshot came between the two.
    pub fn history_entries_since(&self, earlier: &Self) -> Option<u64> {
        let added = self.history_entries.checked_sub(earlier.history_entries);
        added.filter(|_| self.loaded_at == earlier.loaded_at)
    }

    pub fn table<T: Stored>(&self) -> &Table<T> {
        T::table(self)
    }

    pub fn get<T: Stored>(&self, key: &(impl Borrow<T::Key> + ?Sized)) -> Option<&Arc<T>> {
        T::table(self).get::<T::Key>(key.borrow())
    }

    /// Adds one stored record.
    pub fn load(&mut self, key: &[u8], value: &[u8]) -> Result<(), DecodeError> {
        self.write_stored(key, Some(value))
    }

    /// Moves on to the revision that `change` makes. After an error, discard this World.
    pub fn apply(&mut self, change: &Change) -> Result<(), DecodeError> {
        for write in &change.writes {
            self.write_stored(&write.key, write.value.as_deref())?;
        }
        if !change.is_empty() {
            self.advance(change);
        }
        Ok(())
    }

    pub(crate) fn advance(&mut self, change: &Change) {
        self.revision += 1;
        self.history_entries += change.history.len() as u64;
    }

    fn write_stored(&mut self, key: &[u8], value: Option<&[u8]>) -> Result<(), DecodeError> {
        let tag = key.first().copied().unwrap_or_default();
        let loader = monitor::Area::loader(tag)
            .or_else(|| inventory::Area::loader(tag))
            .or_else(|| packages::Area::loader(tag))
            .or_else(|| access::Area::loader(tag))
            .or_else(|| zones::Area::loader(tag))
            .or_else(|| sensu::Area::loader(tag))
            .or_else(|| apic::Area::loader(tag))
            .or_else(|| cfengine::Area::loader(tag))
            .ok_or(DecodeError::UnknownTable(tag))?;
        loader(self, key, value)
    }

    pub(crate) fn load_as<T: Stored>(
        &mut self,
        key: &[u8],
        value: Option<&[u8]>,
    ) -> Result<(), DecodeError> {
        match value {
            Some(value) => self.insert(Arc::new(T::decode(value)?.share()), row_hash(key, value)),
            None => drop(self.remove::<T>(&codec::decode(T::TAG, key)?)),
        }
        Ok(())
    }

    /// Adds a record to a scratch World that is only read, and never stored or compared.
    pub(crate) fn sketch<T: Stored>(&mut self, record: Arc<T>) {
        self.insert(record, 0);
    }

    /// Makes one record, or its absence, the same as in `source`. Both then point to it.
    pub(crate) fn copy<T: Stored>(&mut self, source: &Self, key: &T::Key) {
        let held = T::table(self).get(key).map(Arc::as_ptr);
        match T::table(source).0.get(key) {
            Some(row) if held == Some(Arc::as_ptr(&row.record)) => {}
            Some(row) => self.insert(Arc::clone(&row.record), row.hash),
            None => drop(self.remove::<T>(key)),
        }
    }

    /// A zone's share has the revision of the World that it was cut from.
    pub(crate) fn with_revision(self, revision: u64) -> Self {
        Self { revision, ..self }
    }

    pub(crate) fn insert<T: Stored>(&mut self, record: Arc<T>, hash: u64) {
        let row = Row { record: Arc::clone(&record), hash };
        let old = T::table_mut(self).0.insert(record.key(), row);
        let old_hash = old.as_ref().map_or(0, |row| row.hash);
        self.digest.0 = self.digest.0.wrapping_sub(old_hash).wrapping_add(hash);
        T::reindex(self, old.as_ref().map(|row| &*row.record), Some(&record));
    }

    pub(crate) fn remove<T: Stored>(&mut self, key: &T::Key) -> Option<Arc<T>> {
        T::table(self).get(key)?;
        let old = T::table_mut(self).0.remove(key)?;
        self.digest.0 = self.digest.0.wrapping_sub(old.hash);
        T::reindex(self, Some(&old.record), None);
        Some(old.record)
    }
}

impl fmt::Debug for World {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "World(revision {}, digest {})", self.revision, self.digest)
    }
}

pub(crate) fn row_hash(key: &[u8], value: &[u8]) -> u64 {
    xxh3_64_with_seed(value, xxh3_64(key))
}
