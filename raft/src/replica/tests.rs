//! What the applier does with entries that a healthy cluster seldom writes.

use anyhow::Result;
use bytes::Bytes;
use quorate_model::inventory::Global;
use quorate_model::{Context, Data, Txn, World, codec};
use quorate_storage::{Entry, LogId, Store};
use tempfile::TempDir;
use xxhash_rust::xxh3::xxh3_128;

use super::Verdict::{Applied, Skipped};
use super::{Applier, ApplyError, CHANGE_FORMAT, Changes, Command, PlanId, Verdict};

struct Bench {
    applier: Applier,
    next_index: u64,
    _directory: TempDir,
}

impl Bench {
    fn new() -> Result<Self> {
        let directory = TempDir::new()?;
        let applier = Applier::open(Store::open(directory.path())?.state, 1, u64::MAX)?;
        Ok(Self { applier, next_index: 0, _directory: directory })
    }

    fn apply<const N: usize>(&mut self, payloads: [Bytes; N]) -> Result<Vec<Verdict>, ApplyError> {
        self.applier.apply(&payloads.map(|payload| {
            self.next_index += 1;
            Entry { id: LogId { term: 1, node: 1, index: self.next_index }, payload }
        }))
    }

    fn revision(&self) -> u64 {
        self.applier.replica().current().revision()
    }
}

fn plan(sequence: u64) -> PlanId {
    PlanId { term: 1, leader: 1, sequence }
}

fn change() -> Bytes {
    let mut txn = Txn::new(World::default(), Context::default());
    txn.put(Global { name: "a".into(), value: Data::Number(1.0), is_constant: false });
    codec::encode(CHANGE_FORMAT, &txn.finish().1).into()
}

fn inline(id: PlanId, after: PlanId) -> Bytes {
    Command::Commit { id, after, changes: Changes::Inline(vec![change()]) }.encode()
}

/// Two chunks and their final entry.
fn chunked(id: PlanId, checksum: u128) -> [Bytes; 3] {
    let changes = Changes::Chunked { chunks: 2, checksum };
    [
        Command::Chunk { id, number: 0, bytes: change().slice(..5) }.encode(),
        Command::Chunk { id, number: 1, bytes: change().slice(5..) }.encode(),
        Command::Commit { id, after: PlanId::default(), changes }.encode(),
    ]
}

#[test]
fn an_entry_planned_on_one_that_never_took_effect_is_skipped() -> Result<()> {
    let mut bench = Bench::new()?;
    let namesake = PlanId { term: 2, ..plan(1) };
    let verdicts = bench.apply([
        inline(plan(1), PlanId::default()),
        inline(plan(3), plan(2)),
        inline(plan(4), namesake),
        inline(plan(5), plan(1)),
    ])?;
    assert_eq!((verdicts, bench.revision()), (vec![Applied, Skipped, Skipped, Applied], 2));
    Ok(())
}

#[test]
fn chunks_are_invisible_and_travel_in_a_snapshot() -> Result<()> {
    let (mut sender, mut receiver) = (Bench::new()?, Bench::new()?);
    let [first, second, last] = chunked(plan(1), xxh3_128(&change()));
    sender.apply([first])?;
    let mut incoming = receiver.applier.state().receive()?;
    sender.applier.state().snapshot()?.try_for_each(|piece| incoming.feed(&piece?))?;
    receiver.applier.install(incoming.finish()?)?;
    assert_eq!(receiver.revision(), 0);

    assert_eq!((receiver.apply([second, last])?, receiver.revision()), (vec![Applied; 2], 1));
    assert!(receiver.applier.state().chunks(&plan(1).chunk_id())?.is_empty());
    Ok(())
}

#[test]
fn a_new_leaders_first_entry_discards_orphans() -> Result<()> {
    let mut bench = Bench::new()?;
    let [first, second, last] = chunked(plan(1), xxh3_128(&change()));
    bench.apply([first, second, Bytes::new()])?;
    assert!(bench.applier.state().chunks(&plan(1).chunk_id())?.is_empty());
    assert_eq!((bench.apply([last])?, bench.revision()), (vec![Skipped], 0));
    Ok(())
}

#[test]
fn a_missing_chunk_skips_the_change_and_a_damaged_one_stops_the_member() -> Result<()> {
    let mut bench = Bench::new()?;
    let [_, second, last] = chunked(plan(1), xxh3_128(&change()));
    assert_eq!(bench.apply([second, last])?, [Skipped; 2]);
    assert!(matches!(bench.apply(chunked(plan(2), 0)), Err(ApplyError::Checksum)));
    Ok(())
}

#[test]
fn a_rehearsal_shows_nothing_and_spares_the_final_entry_its_work() -> Result<()> {
    let mut bench = Bench::new()?;
    // Reading the chunks again would fail on this checksum.
    let [first, second, last] = chunked(plan(1), 0);
    bench.apply([first, second])?;
    bench.applier.replica().rehearse(bench.applier.state(), plan(1), xxh3_128(&change()));
    assert_eq!(bench.revision(), 0);
    assert_eq!((bench.apply([last])?, bench.revision()), (vec![Applied], 1));
    Ok(())
}
