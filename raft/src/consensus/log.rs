//! The stored log, as openraft sees it.

use std::fmt::Debug;
use std::io;
use std::ops::{Bound, Range, RangeBounds};

use futures_util::{Stream, TryStreamExt, stream};
use openraft::storage::{IOFlushed, RaftLogStorage};
use openraft::{LogState, RaftLogReader};
use quorate_storage::{Done, Log};
use tokio::sync::oneshot;

use super::types::{Mirror, RaftEntry, RaftLogId, RaftVote, Types, decode_entry, encode_entry};
use crate::threads::blocking;

/// One read for a follower or for the applier ends with the entry that reaches this size.
const PAGE_BYTES: usize = 1 << 20;

#[derive(Clone)]
pub(super) struct LogStore(pub Log);

impl LogStore {
    async fn read(&self, indexes: Range<u64>, max_bytes: usize) -> io::Result<Vec<RaftEntry>> {
        let entries = match self.0.read_recent(indexes.clone(), max_bytes) {
            Some(entries) => entries,
            None => {
                let log = self.0.clone();
                blocking(move || log.read(indexes, max_bytes)).await?
            }
        };
        entries.into_iter().map(|entry| decode_entry(entry).map_err(io::Error::other)).collect()
    }
}

impl RaftLogReader<Types> for LogStore {
    async fn try_get_log_entries<R>(&mut self, range: R) -> io::Result<Vec<RaftEntry>>
    where
        R: RangeBounds<u64> + Clone + Debug + Send,
    {
        self.read(half_open(range), usize::MAX).await
    }

    async fn limited_get_log_entries(&mut self, from: u64, to: u64) -> io::Result<Vec<RaftEntry>> {
        self.read(from..to, PAGE_BYTES).await
    }

    /// Reads page by page, so that a long backlog is applied in bounded memory.
    async fn entries_stream<R>(
        &mut self,
        range: R,
    ) -> impl Stream<Item = io::Result<RaftEntry>> + Send
    where
        R: RangeBounds<u64> + Clone + Debug + Send,
    {
        let store = &*self;
        let pages = stream::try_unfold(half_open(range), move |rest| async move {
            let page = store.read(rest.clone(), PAGE_BYTES).await?;
            let rest = page.last().map(|last| last.log_id.index + 1..rest.end);
            io::Result::Ok(rest.map(|rest| (stream::iter(page.into_iter().map(Ok)), rest)))
        });
        pages.try_flatten()
    }

    async fn read_vote(&mut self) -> io::Result<Option<RaftVote>> {
        Ok(self.0.vote().to_raft())
    }
}

impl RaftLogStorage<Types> for LogStore {
    type LogReader = Self;

    async fn get_log_state(&mut self) -> io::Result<LogState<Types>> {
        Ok(LogState {
            last_purged_log_id: self.0.last_purged().to_raft(),
            last_log_id: self.0.last().to_raft(),
        })
    }

    async fn get_log_reader(&mut self) -> Self {
        self.clone()
    }

    async fn save_vote(&mut self, vote: &RaftVote) -> io::Result<()> {
        on_disk(|done| self.0.save_vote(Mirror::from_raft(vote), done)).await
    }

    async fn save_committed(&mut self, committed: Option<RaftLogId>) -> io::Result<()> {
        self.0.save_committed(Mirror::from_raft(&committed));
        Ok(())
    }

    async fn read_committed(&mut self) -> io::Result<Option<RaftLogId>> {
        Ok(self.0.committed().to_raft())
    }

    async fn append<I>(&mut self, entries: I, flushed: IOFlushed<Types>) -> io::Result<()>
    where
        I: IntoIterator<Item = RaftEntry> + Send,
    {
        let done =
            Box::new(|result: Result<_, _>| flushed.io_completed(result.map_err(Into::into)));
        self.0.append(entries.into_iter().map(encode_entry).collect(), done);
        Ok(())
    }

    /// Waits for the disk: the state must never get there ahead of a log that contradicts it.
    async fn truncate_after(&mut self, keep: Option<RaftLogId>) -> io::Result<()> {
        on_disk(|done| self.0.truncate_after(Mirror::from_raft(&keep), done)).await
    }

    /// Does not wait, as that would hold up heartbeats. A failure also fails the next append.
    async fn purge(&mut self, upto: RaftLogId) -> io::Result<()> {
        self.0.purge(Mirror::from_raft(&upto), Box::new(drop));
        Ok(())
    }
}

async fn on_disk(submit: impl FnOnce(Done)) -> io::Result<()> {
    let (sender, result) = oneshot::channel();
    submit(Box::new(|result| drop(sender.send(result))));
    Ok(result.await.map_err(|_| io::Error::other("the log writer has ended"))??)
}

fn half_open(range: impl RangeBounds<u64>) -> Range<u64> {
    let start = match range.start_bound() {
        Bound::Included(&index) => index,
        Bound::Excluded(&index) => index.saturating_add(1),
        Bound::Unbounded => 0,
    };
    let end = match range.end_bound() {
        Bound::Included(&index) => index.saturating_add(1),
        Bound::Excluded(&index) => index,
        Bound::Unbounded => u64::MAX,
    };
    start..end
}
