//! A satellite's reports, on disk and in order, until the members have committed them.
//!
//! A satellite has no Raft log, so the spool has that store to itself.

use std::collections::{BTreeSet, VecDeque};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc;

use bytes::Bytes;
use parking_lot::Mutex;
use quorate_model::World;
use quorate_model::zones::{self, Numbered, Report, Serial};
use quorate_storage::{Done, Entry, LogId, Store};
use tokio::sync::Notify;

use crate::Stopped;

pub const DEFAULT_SPOOL_BYTES: u64 = 64 << 20;
/// Other writes wait while a batch is worked in, so it stays small.
const MAX_BATCH_REPORTS: usize = 500;
const MAX_BATCH_BYTES: usize = 256 << 10;
/// With a full batch before it, a report of this size still fits a frame.
const MAX_REPORT_BYTES: usize = 3 << 20;
const DROPPED: &str = "dropped-reports";

pub(super) struct Spool {
    store: Store,
    limit_bytes: usize,
    /// That of the reports which are made since this start.
    series: u64,
    queue: Mutex<Queue>,
    dropped: AtomicU64,
    pub filled: Notify,
    pub overfull: Notify,
}

#[derive(Default)]
struct Queue {
    entries: VecDeque<Entry>,
    bytes: usize,
    next_index: u64,
}

impl Queue {
    fn add(&mut self, payloads: impl IntoIterator<Item = Bytes>) -> Vec<Entry> {
        let numbered = payloads.into_iter().zip(self.next_index..);
        let added: Vec<_> = numbered.map(|(payload, at)| Entry { id: id(at), payload }).collect();
        self.next_index += added.len() as u64;
        self.bytes += added.iter().map(|entry| entry.payload.len()).sum::<usize>();
        self.entries.extend(added.iter().cloned());
        added
    }
}

fn id(index: u64) -> LogId {
    LogId { term: 0, node: 0, index }
}

impl Spool {
    pub fn open(store: Store, limit_bytes: u64) -> Result<Self, Stopped> {
        let after = |id: Option<LogId>| id.map_or(0, |id| id.index + 1);
        let next_index = after(store.log.last());
        let entries = store.log.read(after(store.log.last_purged())..next_index, usize::MAX)?;
        let bytes = entries.iter().map(|entry| entry.payload.len()).sum();
        Ok(Self {
            limit_bytes: usize::try_from(limit_bytes).unwrap_or(usize::MAX),
            series: fastrand::u64(..),
            queue: Mutex::new(Queue { entries: entries.into(), bytes, next_index }),
            dropped: AtomicU64::new(store.local.get(DROPPED)?.unwrap_or_default()),
            filled: Notify::new(),
            overfull: Notify::new(),
            store,
        })
    }

    /// How many reports wait, and how many were ever dropped.
    pub fn counts(&self) -> (usize, u64) {
        (self.queue.lock().entries.len(), self.dropped.load(Ordering::Relaxed))
    }

    /// Each report that waits, with its index and size.
    pub fn reports(&self) -> impl Iterator<Item = (u64, (Report, usize))> + use<> {
        let entries = self.queue.lock().entries.clone();
        entries.into_iter().filter_map(|Entry { id, payload }| {
            Some((id.index, (Numbered::decode(&payload).ok()?.report, payload.len())))
        })
    }

    /// Calls `stored` once the report is on disk.
    pub fn push(&self, report: Report, stored: Done) {
        let mut queue = self.queue.lock();
        let serial = Serial { series: self.series, number: queue.next_index };
        let payload = Numbered { serial, report }.encode();
        if payload.len() > MAX_REPORT_BYTES {
            self.dropped.fetch_add(1, Ordering::Relaxed);
            return stored(Ok(()));
        }
        self.store.log.append(queue.add([payload]), stored);
        self.filled.notify_one();
        if queue.bytes > self.limit_bytes {
            self.overfull.notify_one();
        }
    }

    /// The oldest reports from the index `first` on. They stay until [`Self::confirm`].
    pub fn batch(&self, first: u64) -> Vec<Entry> {
        let (queue, mut bytes) = (self.queue.lock(), 0);
        let skipped = queue.entries.partition_point(|entry| entry.id.index < first);
        let fitting = queue.entries.range(skipped..).take(MAX_BATCH_REPORTS).take_while(|entry| {
            bytes += entry.payload.len();
            bytes - entry.payload.len() < MAX_BATCH_BYTES
        });
        fitting.cloned().collect()
    }

    pub fn confirm(&self, through: LogId) {
        let mut queue = self.queue.lock();
        while let Some(taken) = queue.entries.pop_front_if(|it| it.id.index <= through.index) {
            queue.bytes -= taken.payload.len();
        }
    }

    /// Removes from the disk what has been confirmed. Until then a restart sends it again, which
    /// changes nothing.
    pub fn purge(&self) -> Result<(), Stopped> {
        let queue = self.queue.lock();
        let first = queue.entries.front().map_or(queue.next_index, |entry| entry.id.index);
        drop(queue);
        match first.checked_sub(1).map(id) {
            Some(upto) if Some(upto) != self.store.log.last_purged() => {
                wait_for(|done| self.store.log.purge(upto, done))
            }
            _ => Ok(()),
        }
    }

    /// Makes room, if it is over its limit.
    pub fn shrink(&self, world: &World) -> Result<(), Stopped> {
        if self.queue.lock().bytes <= self.limit_bytes {
            return Ok(());
        }
        let (indexes, reports): (Vec<_>, Vec<_>) = self.reports().unzip();
        let verdicts = indexes.iter().zip(zones::thin(world, &reports, self.limit_bytes / 4 * 3));
        let unwanted: BTreeSet<&u64> = verdicts.filter(|(_, keep)| !keep).map(|it| it.0).collect();

        let mut dropped = 0;
        wait_for(|done| {
            let mut queue = self.queue.lock();
            let mut kept = std::mem::take(&mut queue.entries);
            let before = kept.len();
            kept.retain(|entry| !unwanted.contains(&entry.id.index));
            (dropped, queue.bytes) = ((before - kept.len()) as u64, 0);
            // They are written again behind the old ones, so a crash in between loses none.
            self.store.log.append(queue.add(kept.into_iter().map(|entry| entry.payload)), done);
        })?;
        let total = self.dropped.fetch_add(dropped, Ordering::Relaxed) + dropped;
        tracing::warn!(limit_bytes = self.limit_bytes, dropped, "the spool is full");
        self.store.local.set(DROPPED, &total)?;
        self.purge()
    }
}

fn wait_for(write: impl FnOnce(Done)) -> Result<(), Stopped> {
    let (sender, outcome) = mpsc::channel();
    write(Box::new(move |result| drop(sender.send(result))));
    Ok(outcome.recv().map_err(Stopped::internal)??)
}
