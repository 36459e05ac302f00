//! One complete copy of the state. There is one live copy, and others while snapshots arrive.

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use rocksdb::{ColumnFamily, DB, FlushOptions, WriteBatch, WriteOptions};

use super::{Applied, Space};
use crate::directory::state_name;
use crate::encoding::decode;
use crate::local::LogDatabase;
use crate::{Error, Result, tuning};

pub(super) const APPLIED: &str = "applied";

pub(super) struct Generation {
    pub db: DB,
    // Declared after the database, which must be closed before its files are removed.
    files: Files,
    pub number: u64,
}

struct Files {
    path: PathBuf,
    keep: AtomicBool,
    _locked: Arc<LogDatabase>,
}

impl Drop for Files {
    fn drop(&mut self) {
        if !*self.keep.get_mut()
            && let Err(error) = fs::remove_dir_all(&self.path)
        {
            tracing::warn!("cannot remove {} until the next start: {error}", self.path.display());
        }
    }
}

impl Generation {
    /// An empty state, which is removed when dropped unless it is told to [`keep`](Self::keep).
    pub fn create(home: &Arc<LogDatabase>, number: u64) -> Result<Generation> {
        home.directory.subdirectory(&state_name(number))?;
        Generation::start(home, number, true)
    }

    pub fn open(home: &Arc<LogDatabase>, number: u64) -> Result<Generation> {
        Generation::start(home, number, false)
    }

    fn start(home: &Arc<LogDatabase>, number: u64, new: bool) -> Result<Generation> {
        let path = home.directory.path().join(state_name(number));
        let files = Files { path, keep: AtomicBool::new(!new), _locked: home.clone() };
        let mut options = tuning::state();
        options.create_if_missing(new);
        let families = family_names().map(|name| (name, options.clone()));
        let db = DB::open_cf_with_opts(&options, &files.path, families)?;
        Ok(Generation { db, files, number })
    }

    /// Removes what an interrupted transfer or installation left behind.
    pub fn remove_all_but(home: &LogDatabase, live: Option<u64>) -> Result<()> {
        let path = |number| home.directory.path().join(state_name(number));
        let found = home.directory.states()?;
        if let Some(lost) = live.filter(|live| !found.contains(live)) {
            return Err(Error::Incomplete(path(lost)));
        }
        for stale in found.into_iter().filter(|number| Some(*number) != live).map(path) {
            fs::remove_dir_all(&stale).map_err(Error::io("remove", &stale))?;
        }
        Ok(())
    }

    pub fn keep(&self, keep: bool) {
        self.files.keep.store(keep, Ordering::Relaxed);
    }

    pub fn family(&self, space: Space) -> &ColumnFamily {
        self.named_family(space.name())
    }

    fn named_family(&self, name: &str) -> &ColumnFamily {
        self.db.cf_handle(name).expect("opened with this column family")
    }

    pub fn applied(&self) -> Result<Applied> {
        decode_applied(self.db.get(APPLIED)?)
    }

    pub fn write(&self, batch: WriteBatch) -> Result<()> {
        let mut options = WriteOptions::default();
        options.disable_wal(true);
        Ok(self.db.write_opt(batch, &options)?)
    }

    pub fn sync(&self) -> Result<()> {
        self.flush(true)
    }

    pub fn start_sync(&self) -> Result<()> {
        self.flush(false)
    }

    fn flush(&self, wait: bool) -> Result<()> {
        let families: Vec<_> = family_names().map(|name| self.named_family(name)).collect();
        let mut options = FlushOptions::default();
        options.set_wait(wait);
        Ok(self.db.flush_cfs_opt(&families, &options)?)
    }
}

pub(super) fn decode_applied(bytes: Option<Vec<u8>>) -> Result<Applied> {
    bytes.map_or_else(|| Ok(Applied::default()), |bytes| decode("the applied position", &bytes))
}

fn family_names() -> impl Iterator<Item = &'static str> {
    [rocksdb::DEFAULT_COLUMN_FAMILY_NAME].into_iter().chain(Space::ALL.map(Space::name))
}
