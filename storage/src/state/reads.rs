//! Reading from the state.

use std::ops::{Bound, ControlFlow, RangeBounds, RangeInclusive};

use bytes::Bytes;
use quorate_model::{BlobId, World};
use rocksdb::ReadOptions;

use super::generation::{APPLIED, decode_applied};
use super::keys::after_chunks;
use super::{ChunkId, HistoryPosition, Space, State};
use crate::{Error, Result, tuning};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    OldestFirst,
    NewestFirst,
}

impl State {
    /// All current records, as of one applied entry.
    pub fn load_world(&self) -> Result<World> {
        let live = self.live();
        let frozen = live.db.snapshot();
        let mut world = World::at(decode_applied(frozen.get(APPLIED)?)?.revision);
        let mut cursor = frozen.raw_iterator_cf_opt(live.family(Space::Records), tuning::scan());
        cursor.seek_to_first();
        while let Some((key, value)) = cursor.item() {
            let loaded = world.load(key, value);
            loaded.map_err(|error| Error::Unreadable(format!("a record: {error}")))?;
            cursor.next();
        }
        cursor.status()?;
        Ok(world)
    }

    pub fn blob(&self, id: &BlobId) -> Result<Option<Bytes>> {
        let live = self.live();
        let content = live.db.get_cf_opt(live.family(Space::Blobs), id.0, &tuning::scan())?;
        Ok(content.map(Bytes::from))
    }

    /// Visits the blobs whose ids lie in `ids`, as of one moment.
    pub fn blobs(&self, ids: RangeInclusive<BlobId>, visit: &mut dyn FnMut(&[u8])) -> Result<()> {
        let mut options = tuning::scan();
        options.set_iterate_range(ids.start().0.to_vec()..[&ids.end().0[..], &[0]].concat());
        self.scan(Space::Blobs, options, Direction::OldestFirst, |_, content| {
            visit(content);
            Ok(ControlFlow::Continue(()))
        })
    }

    /// The chunks staged under `id`, in order. A batch that is not yet committed does not show.
    pub fn chunks(&self, id: &ChunkId) -> Result<Vec<Bytes>> {
        let mut options = tuning::scan();
        options.set_iterate_range(id.to_vec()..after_chunks(id));
        let mut chunks = Vec::new();
        self.scan(Space::Chunks, options, Direction::OldestFirst, |_, chunk| {
            chunks.push(Bytes::copy_from_slice(chunk));
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(chunks)
    }

    /// Visits the encoded history records in `range`, as of one moment, until `visit` breaks.
    pub fn history(
        &self,
        range: impl RangeBounds<HistoryPosition>,
        direction: Direction,
        mut visit: impl FnMut(HistoryPosition, &[u8]) -> ControlFlow<()>,
    ) -> Result<()> {
        let just_after = |position: &HistoryPosition| [position.key(), vec![0]].concat();
        let start = match range.start_bound() {
            Bound::Included(position) => position.key(),
            Bound::Excluded(position) => just_after(position),
            Bound::Unbounded => Vec::new(),
        };
        let end = match range.end_bound() {
            Bound::Included(position) => Some(just_after(position)),
            Bound::Excluded(position) => Some(position.key()),
            Bound::Unbounded => None,
        };
        let mut options = tuning::scan();
        match end {
            Some(end) if end <= start => return Ok(()),
            Some(end) => options.set_iterate_range(start..end),
            None => options.set_iterate_lower_bound(start),
        }
        self.scan(Space::History, options, direction, |key, record| {
            Ok(visit(HistoryPosition::from_key(key)?, record))
        })
    }

    fn scan(
        &self,
        space: Space,
        options: ReadOptions,
        direction: Direction,
        mut visit: impl FnMut(&[u8], &[u8]) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        let live = self.live();
        let mut cursor = live.db.raw_iterator_cf_opt(live.family(space), options);
        match direction {
            Direction::OldestFirst => cursor.seek_to_first(),
            Direction::NewestFirst => cursor.seek_to_last(),
        }
        while let Some((key, value)) = cursor.item() {
            match (visit(key, value)?, direction) {
                (ControlFlow::Break(()), _) => break,
                (_, Direction::OldestFirst) => cursor.next(),
                (_, Direction::NewestFirst) => cursor.prev(),
            }
        }
        Ok(cursor.status()?)
    }
}
