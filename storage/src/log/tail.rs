//! The newest entries, kept in memory for replication and for applying.

use std::collections::VecDeque;
use std::ops::Range;

use super::Entry;

/// Entries that are on disk leave memory once the tail is larger than this.
const MAX_TAIL_BYTES: usize = 4 << 20;

#[derive(Default)]
pub(super) struct Tail {
    /// Consecutive entries, each with the group that writes it.
    entries: VecDeque<(Entry, u64)>,
    bytes: usize,
    open_group: u64,
}

impl Tail {
    pub fn first_index(&self) -> Option<u64> {
        self.entries.front().map(|(entry, _)| entry.id.index)
    }

    pub fn entries(&self, indexes: Range<u64>) -> impl Iterator<Item = &Entry> {
        let position = |index| self.entries.partition_point(|(entry, _)| entry.id.index < index);
        self.entries.range(position(indexes.start)..position(indexes.end)).map(|(entry, _)| entry)
    }

    pub fn extend(&mut self, entries: &[Entry]) {
        if let Some(first) = entries.first() {
            self.truncate(first.id.index);
        }
        self.bytes += entries.iter().map(size).sum::<usize>();
        self.entries.extend(entries.iter().map(|entry| (entry.clone(), self.open_group)));
    }

    pub fn truncate(&mut self, from: u64) {
        while let Some((entry, _)) = self.entries.pop_back_if(|(entry, _)| entry.id.index >= from) {
            self.bytes -= size(&entry);
        }
    }

    pub fn purge(&mut self, upto: u64) {
        self.drop_front_while(|entry, _, _| entry.id.index <= upto);
    }

    /// Ends the group that new entries join, and returns its number.
    pub fn close_group(&mut self) -> u64 {
        self.open_group += 1;
        self.open_group - 1
    }

    pub fn group_written(&mut self, written: u64) {
        self.drop_front_while(|_, group, bytes| group <= written && bytes > MAX_TAIL_BYTES);
    }

    fn drop_front_while(&mut self, unwanted: impl Fn(&Entry, u64, usize) -> bool) {
        while let Some((entry, _)) =
            self.entries.pop_front_if(|(entry, group)| unwanted(entry, *group, self.bytes))
        {
            self.bytes -= size(&entry);
        }
    }
}

fn size(entry: &Entry) -> usize {
    size_of::<Entry>() + entry.payload.len()
}
