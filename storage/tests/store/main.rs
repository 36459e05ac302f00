//! The store through its public interface, with crashes.

mod directory;
mod log;
mod snapshot;
mod state;

use std::fs;
use std::path::Path;
use std::sync::mpsc;

use bytes::Bytes;
use quorate_model::{Change, Context, Timestamp, Txn, World, access};
use quorate_storage::{Applied, Done, LogId, Store};
use tempfile::TempDir;

fn fresh() -> (TempDir, Store) {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(folder.path()).unwrap();
    (folder, store)
}

/// What a killed process would leave of `folder`: its files, and nothing that is only in memory.
fn after_crash(folder: &TempDir) -> (TempDir, Store) {
    let image = crash_image(folder);
    let store = Store::open(image.path()).unwrap();
    (image, store)
}

fn crash_image(folder: &TempDir) -> TempDir {
    fn copy(from: &Path, to: &Path) {
        fs::create_dir_all(to).unwrap();
        for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
            let (from, to) = (entry.path(), to.join(entry.file_name()));
            if from.is_dir() {
                copy(&from, &to);
            } else if let Err(error) = fs::copy(&from, to) {
                // RocksDB removes obsolete files in the background.
                assert_eq!(error.kind(), std::io::ErrorKind::NotFound);
            }
        }
    }
    let image = tempfile::tempdir().unwrap();
    copy(folder.path(), image.path());
    image
}

fn names_in(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).unwrap();
    let mut names: Vec<_> =
        entries.map(|e| e.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

fn synced(change: impl FnOnce(Done)) {
    let (sender, receiver) = mpsc::channel();
    change(Box::new(move |outcome| sender.send(outcome).unwrap()));
    receiver.recv().unwrap().unwrap();
}

fn id(term: u64, index: u64) -> LogId {
    LogId { term, node: 7, index }
}

fn applied(revision: u64) -> Applied {
    Applied { log_id: Some(id(1, revision)), revision, metadata: Bytes::from("members") }
}

fn apply(store: &Store, revision: u64, change: &Change) {
    let mut batch = store.state.batch();
    batch.change(revision, change);
    batch.commit(&applied(revision)).unwrap();
}

/// Writes one real record, and returns the World that has it.
fn write_record(store: &Store, value: &str) -> World {
    let context = Context { now: Timestamp(1), seed: 1 };
    let mut txn = Txn::new(store.state.load_world().unwrap(), context);
    access::set_admin_password(&mut txn, value.into());
    let (world, change) = txn.finish();
    apply(store, world.revision(), &change);
    world
}

fn assert_holds(store: &Store, world: &World) {
    let loaded = store.state.load_world().unwrap();
    assert_eq!((loaded.revision(), loaded.digest()), (world.revision(), world.digest()));
}
