use bytes::Bytes;
use quorate_model::{BlobId, World};
use quorate_storage::Direction::OldestFirst;
use quorate_storage::{Error, Received, Restore, Result, Store};

use crate::state::{blob, history_at, times};
use crate::{
    after_crash, applied, apply, assert_holds, crash_image, fresh, names_in, write_record,
};

const BLOB_BYTES: usize = 100 << 10;

/// The pieces of a snapshot with something in every space, and the World that it holds.
fn sample() -> (Vec<Bytes>, World) {
    let (_folder, store) = fresh();
    for number in 0..10 {
        apply(&store, 1, &blob(BlobId([number; 32]), Some(vec![number; BLOB_BYTES].into())));
    }
    apply(&store, 2, &history_at(&[1, 2]));
    let mut batch = store.state.batch();
    batch.put_chunk(&[1; 16], 0, b"staged");
    batch.commit(&applied(2)).unwrap();
    let world = write_record(&store, "in the snapshot");

    let snapshot = store.state.snapshot().unwrap();
    write_record(&store, "after the snapshot");

    assert_eq!(snapshot.applied(), &applied(3));
    (snapshot.map(Result::unwrap).collect(), world)
}

fn receive(store: &Store, stream: &[u8]) -> Result<Received> {
    let mut incoming = store.state.receive()?;
    stream.chunks(4099).try_for_each(|piece| incoming.feed(piece))?;
    incoming.finish()
}

#[test]
fn a_snapshot_replaces_the_whole_state_and_nothing_else() {
    let (pieces, world) = sample();
    assert!(pieces.iter().all(|piece| piece.len() < 4 * BLOB_BYTES));
    let (folder, store) = fresh();
    store.local.set("identity", &42_u64).unwrap();
    apply(&store, 1, &blob(BlobId::of(b"old"), Some("old".into())));

    store.state.install(receive(&store, &pieces.concat()).unwrap()).unwrap();

    assert_eq!(names_in(folder.path()), ["format", "log", "state-1"]);
    let (_image, restarted) = after_crash(&folder);
    for store in [store, restarted] {
        assert_holds(&store, &world);
        assert_eq!(store.state.applied().unwrap(), applied(3));
        assert_eq!(store.state.blob(&BlobId::of(b"old")).unwrap(), None);
        assert!(store.state.blob(&BlobId([9; 32])).unwrap().unwrap() == vec![9; BLOB_BYTES]);
        assert_eq!(times(&store, .., OldestFirst), [1, 2]);
        assert_eq!(store.state.chunks(&[1; 16]).unwrap(), ["staged"]);
        assert_eq!(store.local.get::<u64>("identity").unwrap(), Some(42));
    }
}

#[test]
fn a_crash_before_the_switch_leaves_the_old_state() {
    let (folder, store) = fresh();
    let old = write_record(&store, "old");
    store.state.sync().unwrap();
    let _received = receive(&store, &sample().0.concat()).unwrap();

    let (image, store) = after_crash(&folder);

    assert_holds(&store, &old);
    assert_eq!(names_in(image.path()), ["format", "log", "state-0"]);
}

#[test]
fn a_snapshot_outlives_the_state_that_it_reads() {
    let (_folder, store) = fresh();
    let old = write_record(&store, "old");
    let snapshot = store.state.snapshot().unwrap();
    store.state.install(receive(&store, &sample().0.concat()).unwrap()).unwrap();

    let stream = snapshot.map(Result::unwrap).collect::<Vec<_>>().concat();

    store.state.install(receive(&store, &stream).unwrap()).unwrap();
    assert_holds(&store, &old);
}

#[test]
fn a_faulty_stream_is_refused_and_leaves_nothing() {
    let (pieces, _) = sample();
    let whole = pieces.concat();
    let altered = |at: usize| {
        let mut stream = whole.clone();
        stream[at] ^= 0x40;
        stream
    };
    let (folder, store) = fresh();
    for (stream, complaint) in [
        (Vec::new(), "cut short"),
        (whole[..whole.len() / 2].to_vec(), "cut short"),
        (pieces[..pieces.len() - 1].concat(), "cut short"),
        ([&pieces[..2], &pieces[3..]].concat().concat(), "checksum"),
        ([&whole[..], b"more"].concat(), "follows its end"),
        (altered(whole.len() / 2), "checksum"),
        (altered(0), "does not begin like"),
        (altered(19), "newer version"),
        (altered(20), "exceeds the limit"),
    ] {
        let error = receive(&store, &stream).err().unwrap();
        assert!(matches!(&error, Error::BadSnapshot(why) if why.contains(complaint)), "{error}");
        assert_eq!(names_in(folder.path()), ["format", "log", "state-0"]);
    }
}

#[test]
fn a_restore_fills_an_empty_directory_or_changes_nothing() {
    let (pieces, world) = sample();
    let folder = tempfile::tempdir().unwrap();
    let target = folder.path().join("data");
    let restore = |pieces: &[Bytes]| {
        let mut restore = Restore::begin(&target)?;
        pieces.iter().try_for_each(|piece| restore.feed(piece))?;
        restore.finish()
    };

    assert!(matches!(restore(&pieces[..3]), Err(Error::BadSnapshot(_))));
    assert!(!target.exists());

    let summary = restore(&pieces).unwrap();
    assert_eq!((summary.revision, summary.digest), (world.revision(), world.digest()));
    assert!(matches!(restore(&pieces), Err(Error::Occupied(_))));
    assert_holds(&Store::open(&target).unwrap(), &world);
}

#[test]
fn a_killed_restore_starts_no_member_and_can_be_run_again() {
    let (pieces, world) = sample();
    let folder = tempfile::tempdir().unwrap();
    let mut running = Restore::begin(folder.path()).unwrap();
    running.feed(&pieces[..3].concat()).unwrap();
    assert!(matches!(Restore::begin(folder.path()), Err(Error::Locked(_))));

    let killed = crash_image(&folder);

    assert!(matches!(Store::open(killed.path()), Err(Error::Unrestored(_))));
    let mut again = Restore::begin(killed.path()).unwrap();
    again.feed(&pieces.concat()).unwrap();
    again.finish().unwrap();
    assert_holds(&Store::open(killed.path()).unwrap(), &world);
}
