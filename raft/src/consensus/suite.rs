//! openraft's own tests of a log and a state machine, run on ours.

use openraft::StorageError;
use openraft::testing::log::{StoreBuilder, Suite};
use quorate_storage::Store;
use tempfile::TempDir;

use super::log::LogStore;
use super::machine::Machine;
use super::types::Types;
use crate::replica::Applier;

struct InTempDir;

impl StoreBuilder<Types, LogStore, Machine, TempDir> for InTempDir {
    async fn build(&self) -> Result<(TempDir, LogStore, Machine), StorageError<Types>> {
        let directory = TempDir::new().unwrap();
        let store = Store::open(directory.path()).unwrap();
        let applier = Applier::open(store.state, 1, u64::MAX).unwrap();
        Ok((directory, LogStore(store.log), Machine::new(applier)))
    }
}

#[tokio::test]
async fn the_store_passes_openrafts_suite() {
    Suite::test_all(InTempDir).await.unwrap();
}
