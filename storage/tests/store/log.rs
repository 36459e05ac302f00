use std::ops::Range;
use std::path::Path;
use std::sync::mpsc;

use bytes::Bytes;
use quorate_storage::{Entry, Store, Vote};

use crate::{after_crash, assert_holds, fresh, id, synced, write_record};

const MIB: usize = 1 << 20;

fn entries(term: u64, indexes: Range<u64>, bytes: usize) -> Vec<Entry> {
    let payload = Bytes::from(vec![term as u8; bytes]);
    indexes.map(|index| Entry { id: id(term, index), payload: payload.clone() }).collect()
}

fn all(store: &Store) -> Vec<Entry> {
    store.log.read(0..u64::MAX, usize::MAX).unwrap()
}

#[test]
fn what_was_acknowledged_survives_a_crash() {
    let (folder, store) = fresh();
    let vote = Vote { term: 2, node: 7, committed: true };
    synced(|done| store.log.append(entries(1, 0..5, 10), done));
    synced(|done| store.log.truncate_after(Some(id(1, 2)), done));
    store.log.save_committed(Some(id(1, 1)));
    synced(|done| store.log.save_vote(vote, done));
    synced(|done| store.log.append(entries(2, 3..4, 10), done));

    let (_image, store) = after_crash(&folder);

    assert_eq!(all(&store), [entries(1, 0..3, 10), entries(2, 3..4, 10)].concat());
    assert_eq!((store.log.vote(), store.log.last()), (Some(vote), Some(id(2, 3))));
    assert_eq!(store.log.committed(), Some(id(1, 1)));
}

#[test]
fn waiting_changes_are_readable_and_share_one_sync() {
    let (_folder, store) = fresh();
    let (syncs, counted) = mpsc::channel();
    store.log.observe_syncs(move |_| syncs.send(()).unwrap());
    let ((hold, held), (release, released)) = (mpsc::channel(), mpsc::channel::<()>());
    let stall = move |_| {
        hold.send(()).unwrap();
        released.recv().unwrap();
    };
    store.log.append(entries(1, 0..1, 1), Box::new(stall));
    held.recv().unwrap();

    // More than the tail keeps of what is on disk.
    let (finished, order) = mpsc::channel();
    for index in 1..9 {
        let finished = finished.clone();
        let done = move |outcome: quorate_storage::Result<()>| {
            finished.send(outcome.map(|()| index)).unwrap()
        };
        store.log.append(entries(1, index..index + 1, MIB), Box::new(done));
    }
    assert_eq!(store.log.read_recent(1..9, usize::MAX), Some(entries(1, 1..9, MIB)));
    release.send(()).unwrap();

    assert!(order.iter().take(8).map(Result::unwrap).eq(1..9));
    assert_eq!(counted.try_iter().count(), 2);
}

#[test]
fn a_read_spans_disk_and_memory_within_its_budget() {
    let (_folder, store) = fresh();
    synced(|done| store.log.append(entries(1, 0..10, MIB), done));

    assert_eq!(store.log.read_recent(0..10, usize::MAX), None);
    assert!(all(&store) == entries(1, 0..10, MIB));
    assert!(store.log.read(2..10, 1).unwrap() == entries(1, 2..3, MIB));
    assert!(store.log.read(4..99, 5 * MIB).unwrap() == entries(1, 4..9, MIB));
}

#[test]
fn a_purge_first_puts_the_state_on_disk() {
    let (folder, store) = fresh();
    synced(|done| store.log.append(entries(1, 0..4, 10), done));
    let world = write_record(&store, "applied");
    synced(|done| store.log.purge(id(1, 1), done));

    let (_image, store) = after_crash(&folder);

    assert_holds(&store, &world);
    assert_eq!(all(&store), entries(1, 2..4, 10));
    assert_eq!(store.log.last_purged(), Some(id(1, 1)));
}

#[test]
fn a_purge_past_the_end_becomes_the_end() {
    let (folder, store) = fresh();
    synced(|done| store.log.append(entries(1, 0..4, 10), done));
    synced(|done| store.log.purge(id(3, 50), done));
    let (_image, restarted) = after_crash(&folder);
    for store in [store, restarted] {
        assert_eq!((all(&store), store.log.last()), (vec![], Some(id(3, 50))));
    }
}

#[test]
fn disk_use_levels_off() {
    fn size(path: &Path) -> u64 {
        match path.read_dir() {
            Ok(entries) => entries.flatten().map(|entry| size(&entry.path())).sum(),
            Err(_) => path.metadata().map_or(0, |file| file.len()),
        }
    }
    let (folder, store) = fresh();
    for start in (0..200).step_by(10) {
        synced(|done| store.log.append(entries(1, start..start + 10, MIB), done));
        synced(|done| store.log.purge(id(1, start), done));
    }
    drop(store);
    let used = size(folder.path());
    assert!(used < 100 * MIB as u64, "{used} bytes are left of 200 MiB written");
}
