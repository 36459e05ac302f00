//! Small values that belong to this member alone and are never part of a snapshot.

use std::sync::Arc;

use crate::encoding::{decode, encode};
use rocksdb::{ColumnFamily, DB, WriteBatch};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::directory::{Directory, LOG_DIRECTORY};
use crate::{Error, Result, tuning};

const ENTRIES: &str = "entries";

/// The database that is synced: log entries in one column family, named values in the default one.
pub(crate) struct LogDatabase {
    pub db: DB,
    // Declared last, so that the lock outlives the database.
    pub directory: Directory,
}

impl LogDatabase {
    pub fn open(directory: Directory) -> Result<LogDatabase> {
        // The log is made first. Without it, a state belongs to a member that forgot its vote.
        let path = directory.path().join(LOG_DIRECTORY);
        if !path.join("CURRENT").exists() && !directory.states()?.is_empty() {
            return Err(Error::Incomplete(path));
        }
        let options = tuning::log();
        let families = [rocksdb::DEFAULT_COLUMN_FAMILY_NAME, ENTRIES];
        let families = families.map(|name| (name, options.clone()));
        let db = DB::open_cf_with_opts(&options, directory.subdirectory(LOG_DIRECTORY)?, families)?;
        Ok(LogDatabase { db, directory })
    }

    pub fn entries(&self) -> &ColumnFamily {
        self.db.cf_handle(ENTRIES).expect("opened with this column family")
    }

    pub fn get<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        self.db.get_pinned(key)?.map(|bytes| decode(key, &bytes)).transpose()
    }

    pub fn set<T: Serialize>(&self, key: &str, value: &T) -> Result<()> {
        let mut batch = WriteBatch::default();
        batch.put(key, encode(value));
        self.write_synced(batch)
    }

    pub fn write_synced(&self, batch: WriteBatch) -> Result<()> {
        self.db.write(batch)?;
        Ok(self.db.flush_wal(true)?)
    }
}

/// This member's identity, keys and the like. Every change is synced before it returns.
#[derive(Clone)]
pub struct Local {
    database: Arc<LogDatabase>,
}

impl Local {
    pub(crate) fn new(database: Arc<LogDatabase>) -> Local {
        Local { database }
    }

    pub fn get<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        self.database.get(&key(name))
    }

    pub fn set<T: Serialize>(&self, name: &str, value: &T) -> Result<()> {
        self.database.set(&key(name), value)
    }

    pub fn remove(&self, name: &str) -> Result<()> {
        let mut batch = WriteBatch::default();
        batch.delete(key(name));
        self.database.write_synced(batch)
    }
}

fn key(name: &str) -> String {
    format!("local/{name}")
}
