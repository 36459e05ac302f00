//! The thread that writes the log: all that is waiting goes into one batch and one sync.

use std::time::{Duration, Instant};

use crate::encoding::encode;
use rocksdb::WriteBatch;

use super::{COMMITTED, Done, Entry, LogId, PURGED, Shared, VOTE, Vote};
use crate::local::LogDatabase;
use crate::{Error, Result, State};

/// How long the commit position may wait for an append to travel with.
const COMMIT_POSITION_DELAY: Duration = Duration::from_millis(100);

pub(super) enum Operation {
    Vote(Vote),
    Append(Vec<Entry>),
    Truncate { from: u64 },
    Purge(LogId),
}

pub(super) fn run(shared: &Shared, state: &State, mut stored_commit: Option<LogId>) {
    // After a failed sync nobody knows what the file holds, so nothing more is acknowledged.
    let mut failure: Option<Error> = None;
    loop {
        let mut view = shared.view.lock();
        if view.queue.is_empty() && !view.closing {
            shared.work_waiting.wait_for(&mut view, COMMIT_POSITION_DELAY);
        }
        if view.queue.is_empty() && view.committed == stored_commit {
            if view.closing {
                return;
            }
            continue;
        }
        let queue = std::mem::take(&mut view.queue);
        let group = view.tail.close_group();
        let observer = view.sync_observer.clone();
        let mut batch = WriteBatch::default();
        if view.committed != stored_commit {
            stored_commit = view.committed;
            batch.put(COMMITTED, encode(&stored_commit));
        }
        drop(view);

        let started = Instant::now();
        if failure.is_none() {
            failure = write(&shared.database, state, batch, &queue).err();
        }
        if failure.is_none() && !queue.is_empty() {
            shared.view.lock().tail.group_written(group);
            observer.inspect(|observe| observe(started.elapsed()));
        }
        for (_, done) in queue {
            done(failure.clone().map_or(Ok(()), Err));
        }
    }
}

fn write(
    database: &LogDatabase,
    state: &State,
    mut batch: WriteBatch,
    queue: &[(Operation, Done)],
) -> Result<()> {
    if queue.is_empty() {
        return Ok(database.db.write(batch)?);
    }
    let entries = database.entries();
    let mut purged = None;
    for (operation, _) in queue {
        match operation {
            Operation::Vote(vote) => batch.put(VOTE, encode(vote)),
            Operation::Append(appended) => {
                for entry in appended {
                    batch.put_cf(entries, entry.id.index.to_be_bytes(), encode(entry));
                }
            }
            Operation::Truncate { from } => {
                batch.delete_range_cf(entries, from.to_be_bytes(), u64::MAX.to_be_bytes());
            }
            Operation::Purge(upto) => {
                state.sync_through(upto.index)?;
                batch.put(PURGED, encode(upto));
                batch.delete_range_cf(entries, [0; 8], (upto.index + 1).to_be_bytes());
                purged = Some(upto.index);
            }
        }
    }
    database.write_synced(batch)?;
    if let Some(upto) = purged {
        // Frees whole files now, instead of when a compaction comes by.
        database.db.delete_file_in_range_cf(entries, [0; 8], upto.to_be_bytes())?;
    }
    Ok(())
}
