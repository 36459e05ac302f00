use std::ops::{Bound, ControlFlow, RangeBounds};

use bytes::Bytes;
use quorate_model::{BlobId, BlobWrite, Change, HistoryEntry, Timestamp};
use quorate_storage::Direction::{self, NewestFirst, OldestFirst};
use quorate_storage::{HistoryPosition, Store};

use crate::{after_crash, applied, apply, assert_holds, fresh, write_record};

pub fn history_at(times: &[i64]) -> Change {
    let entry = |at: &i64| HistoryEntry { at: Timestamp(*at), record: at.to_string().into() };
    Change { history: times.iter().map(entry).collect(), ..Change::default() }
}

pub fn times(
    store: &Store,
    range: impl RangeBounds<HistoryPosition>,
    direction: Direction,
) -> Vec<i64> {
    let mut found = Vec::new();
    let visit = |position: HistoryPosition, record: &[u8]| {
        assert_eq!(record, position.at.0.to_string().as_bytes());
        found.push(position.at.0);
        ControlFlow::Continue(())
    };
    store.state.history(range, direction, visit).unwrap();
    found
}

pub fn blob(id: BlobId, content: Option<Bytes>) -> Change {
    Change { blobs: vec![BlobWrite { id, content }], ..Change::default() }
}

#[test]
fn a_crash_takes_the_data_and_the_position_back_together() {
    let (folder, store) = fresh();
    let synced = write_record(&store, "first");
    assert_eq!(store.state.sync().unwrap(), applied(1));
    let latest = write_record(&store, "second");

    let (_image, crashed) = after_crash(&folder);
    assert_holds(&crashed, &synced);
    assert_eq!(crashed.state.applied().unwrap(), applied(1));

    drop(store);
    assert_holds(&Store::open(folder.path()).unwrap(), &latest);
}

#[test]
fn history_is_read_by_time_in_both_directions_and_forgotten() {
    let (_folder, store) = fresh();
    apply(&store, 1, &history_at(&[30, -5, 10]));
    apply(&store, 2, &history_at(&[20, 10]));
    let at = |time| HistoryPosition::start_of(Timestamp(time));
    let first_ten = HistoryPosition { at: Timestamp(10), revision: 1, ordinal: 2 };

    assert_eq!(times(&store, .., OldestFirst), [-5, 10, 10, 20, 30]);
    assert_eq!(times(&store, at(10)..at(30), NewestFirst), [20, 10, 10]);
    assert_eq!(
        times(&store, (Bound::Excluded(first_ten), Bound::Unbounded), OldestFirst),
        [10, 20, 30]
    );
    assert_eq!(times(&store, ..=first_ten, NewestFirst), [10, -5]);
    assert!(times(&store, at(30)..at(10), OldestFirst).is_empty());

    apply(&store, 3, &Change { forget_history_before: Some(Timestamp(20)), ..Change::default() });
    assert_eq!(times(&store, .., OldestFirst), [20, 30]);
}

#[test]
fn blobs_come_and_go() {
    let (_folder, store) = fresh();
    let id = BlobId::of(b"text");
    apply(&store, 1, &blob(id, Some("text".into())));
    assert_eq!(store.state.blob(&id).unwrap().unwrap(), "text");
    apply(&store, 2, &blob(id, None));
    assert_eq!(store.state.blob(&id).unwrap(), None);
}

#[test]
fn chunks_keep_their_order_and_their_change() {
    let (_folder, store) = fresh();
    let (one, other) = ([1; 16], [u8::MAX; 16]);
    let mut batch = store.state.batch();
    batch.put_chunk(&one, 256, b"b");
    batch.put_chunk(&one, 1, b"a");
    batch.put_chunk(&other, u32::MAX, b"z");
    batch.commit(&applied(0)).unwrap();
    assert_eq!(store.state.chunks(&one).unwrap(), ["a", "b"]);

    let mut batch = store.state.batch();
    batch.drop_chunks(&one);
    batch.commit(&applied(0)).unwrap();
    assert!(store.state.chunks(&one).unwrap().is_empty());
    assert_eq!(store.state.chunks(&other).unwrap(), ["z"]);

    let mut batch = store.state.batch();
    batch.drop_all_chunks();
    batch.commit(&applied(0)).unwrap();
    assert!(store.state.chunks(&other).unwrap().is_empty());
}
