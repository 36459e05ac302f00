//! The Raft log and the vote.
//!
//! A change is visible to readers at once and is queued for one writer thread, which stores all
//! that is waiting with a single sync and then calls each change's [`Done`], in order. So no change
//! blocks its caller. Recent entries are read from memory.

mod tail;
mod writer;

use std::ops::Range;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use bytes::Bytes;
use parking_lot::{Condvar, Mutex};
use serde::{Deserialize, Serialize};

use self::tail::Tail;
use self::writer::Operation;
use crate::encoding::decode;
use crate::local::LogDatabase;
use crate::{Error, Result, State, tuning};

const VOTE: &str = "vote";
const PURGED: &str = "purged";
const COMMITTED: &str = "committed";

/// Names an entry: the leader that proposed it, and its place in the log.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct LogId {
    pub term: u64,
    pub node: u64,
    pub index: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Vote {
    pub term: u64,
    pub node: u64,
    /// A majority has granted it.
    pub committed: bool,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Entry {
    pub id: LogId,
    pub payload: Bytes,
}

/// Called on the writer thread once a change is on disk, or has failed. After one failure every
/// later change fails too.
pub type Done = Box<dyn FnOnce(Result<()>) + Send>;

type SyncObserver = Arc<dyn Fn(Duration) + Send + Sync>;

#[derive(Clone)]
pub struct Log {
    shared: Arc<Shared>,
    _writer: Arc<WriterThread>,
}

struct Shared {
    database: Arc<LogDatabase>,
    view: Mutex<View>,
    work_waiting: Condvar,
}

/// The log as it will be once the queue is written.
#[derive(Default)]
struct View {
    vote: Option<Vote>,
    purged: Option<LogId>,
    committed: Option<LogId>,
    last: Option<LogId>,
    tail: Tail,
    queue: Vec<(Operation, Done)>,
    closing: bool,
    sync_observer: Option<SyncObserver>,
}

/// Lets the writer finish its queue when the last handle goes.
struct WriterThread {
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
}

impl Drop for WriterThread {
    fn drop(&mut self) {
        self.shared.view.lock().closing = true;
        self.shared.work_waiting.notify_one();
        // A `Done` may hold the last handle, and a thread cannot wait for itself.
        if let Some(thread) = self.thread.take()
            && thread.thread().id() != std::thread::current().id()
            && thread.join().is_err()
        {
            tracing::error!("the log writer panicked");
        }
    }
}

impl Log {
    pub(crate) fn open(database: Arc<LogDatabase>, state: State) -> Result<Log> {
        let purged: Option<LogId> = database.get(PURGED)?;
        let view = View {
            vote: database.get(VOTE)?,
            purged,
            committed: database.get::<Option<LogId>>(COMMITTED)?.flatten(),
            last: last_stored(&database)?.or(purged),
            ..View::default()
        };
        let stored_commit = view.committed;
        let shared =
            Arc::new(Shared { database, view: Mutex::new(view), work_waiting: Condvar::new() });
        let for_writer = shared.clone();
        let thread = std::thread::Builder::new()
            .name("log-writer".into())
            .spawn(move || writer::run(&for_writer, &state, stored_commit))
            .map_err(Error::io("start the writer of", shared.database.directory.path()))?;
        let writer = WriterThread { shared: shared.clone(), thread: Some(thread) };
        Ok(Log { shared, _writer: Arc::new(writer) })
    }

    pub fn vote(&self) -> Option<Vote> {
        self.shared.view.lock().vote
    }

    pub fn last_purged(&self) -> Option<LogId> {
        self.shared.view.lock().purged
    }

    /// The last entry, or the last purged one if none is left.
    pub fn last(&self) -> Option<LogId> {
        self.shared.view.lock().last
    }

    pub fn committed(&self) -> Option<LogId> {
        self.shared.view.lock().committed
    }

    /// How many changes wait for the writer.
    pub fn queue_depth(&self) -> usize {
        self.shared.view.lock().queue.len()
    }

    /// Reports how long each group took to write and sync.
    pub fn observe_syncs(&self, observer: impl Fn(Duration) + Send + Sync + 'static) {
        self.shared.view.lock().sync_observer = Some(Arc::new(observer));
    }

    /// Notes how far a restart may replay on its own. It reaches the disk soon, and unsynced:
    /// should it be lost, the leader says it again.
    pub fn save_committed(&self, committed: Option<LogId>) {
        self.shared.view.lock().committed = committed;
    }

    pub fn save_vote(&self, vote: Vote, done: Done) {
        self.submit(done, |view| {
            view.vote = Some(vote);
            Operation::Vote(vote)
        });
    }

    /// Adds consecutive entries at the end.
    pub fn append(&self, entries: Vec<Entry>, done: Done) {
        self.submit(done, |view| {
            view.last = entries.last().map(|entry| entry.id).or(view.last);
            view.tail.extend(&entries);
            Operation::Append(entries)
        });
    }

    /// Removes every entry after `keep`; all of them for `None`.
    pub fn truncate_after(&self, keep: Option<LogId>, done: Done) {
        self.submit(done, |view| {
            let from = index_after(keep);
            if from < index_after(view.last) {
                view.last = if from > index_after(view.purged) { keep } else { view.purged };
            }
            view.tail.truncate(from);
            Operation::Truncate { from }
        });
    }

    /// Removes every entry up to and including `upto`.
    ///
    /// The state is synced first if it is behind `upto` on disk. That holds up appends, so call
    /// [`State::sync`] beforehand from a thread that can wait.
    pub fn purge(&self, upto: LogId, done: Done) {
        self.submit(done, |view| {
            let upto = view.purged.filter(|purged| purged.index > upto.index).unwrap_or(upto);
            view.purged = Some(upto);
            if index_after(view.last) <= upto.index {
                view.last = Some(upto);
            }
            view.tail.purge(upto.index);
            Operation::Purge(upto)
        });
    }

    fn submit(&self, done: Done, change: impl FnOnce(&mut View) -> Operation) {
        let mut view = self.shared.view.lock();
        let operation = change(&mut view);
        view.queue.push((operation, done));
        drop(view);
        self.shared.work_waiting.notify_one();
    }

    /// Like [`Log::read`] but never blocks: `None` if part of the answer is only on disk.
    pub fn read_recent(&self, indexes: Range<u64>, max_bytes: usize) -> Option<Vec<Entry>> {
        let view = self.shared.view.lock();
        let (on_disk, recent) = view.locate(indexes);
        on_disk.is_empty().then(|| {
            let mut budget = Budget(max_bytes);
            view.tail.entries(recent).take_while(|entry| budget.admits(entry)).cloned().collect()
        })
    }

    /// The entries in `indexes` that the log holds, ending with the one that reaches `max_bytes`.
    pub fn read(&self, indexes: Range<u64>, max_bytes: usize) -> Result<Vec<Entry>> {
        let (on_disk, recent): (_, Vec<Entry>) = {
            let view = self.shared.view.lock();
            let (on_disk, recent) = view.locate(indexes);
            (on_disk, view.tail.entries(recent).cloned().collect())
        };
        let mut budget = Budget(max_bytes);
        let mut entries = self.read_stored(on_disk, &mut budget)?;
        // A truncation since we looked may have taken the entries between the two parts.
        let joins = entries.last().zip(recent.first());
        if joins.is_none_or(|(stored, next)| stored.id.index + 1 == next.id.index) {
            entries.extend(recent.into_iter().take_while(|entry| budget.admits(entry)));
        }
        Ok(entries)
    }

    fn read_stored(&self, indexes: Range<u64>, budget: &mut Budget) -> Result<Vec<Entry>> {
        let mut entries = Vec::new();
        if indexes.is_empty() {
            return Ok(entries);
        }
        let database = &self.shared.database;
        let mut options = tuning::scan();
        options.set_iterate_upper_bound(indexes.end.to_be_bytes());
        let mut cursor = database.db.raw_iterator_cf_opt(database.entries(), options);
        cursor.seek(indexes.start.to_be_bytes());
        while let Some(bytes) = cursor.value() {
            let entry = decode("a log entry", bytes)?;
            if !budget.admits(&entry) {
                break;
            }
            entries.push(entry);
            cursor.next();
        }
        cursor.status()?;
        Ok(entries)
    }
}

impl View {
    /// Splits what exists of `indexes` into the part on disk and the part in memory.
    fn locate(&self, indexes: Range<u64>) -> (Range<u64>, Range<u64>) {
        let start = indexes.start.max(index_after(self.purged));
        let end = indexes.end.min(index_after(self.last)).max(start);
        let split = self.tail.first_index().unwrap_or(end).clamp(start, end);
        (start..split, split..end)
    }
}

/// Bytes that a read may still return.
struct Budget(usize);

impl Budget {
    fn admits(&mut self, entry: &Entry) -> bool {
        let open = self.0 > 0;
        self.0 = self.0.saturating_sub(entry.payload.len());
        open
    }
}

fn index_after(id: Option<LogId>) -> u64 {
    id.map_or(0, |id| id.index + 1)
}

fn last_stored(database: &LogDatabase) -> Result<Option<LogId>> {
    let mut cursor = database.db.raw_iterator_cf(database.entries());
    cursor.seek_to_last();
    cursor.status()?;
    cursor.value().map(|bytes| Ok(decode::<Entry>("the last log entry", bytes)?.id)).transpose()
}
