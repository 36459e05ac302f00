//! The change feed: the events of recent revisions, in commit order.

use std::collections::VecDeque;
use std::sync::Arc;

use quorate_model::event::Event;
use serde::{Deserialize, Serialize};
use tokio::sync::watch;

use crate::FeedError;

/// A revision's events are kept until this many bytes of later ones have come.
pub const FEED_BYTES: usize = 16 << 20;

/// The place of one event in the feed. It means the same on every member.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Position {
    pub epoch: u64,
    pub revision: u64,
    pub ordinal: u32,
}

impl Position {
    /// The place after all events of `revision`.
    pub fn end_of(epoch: u64, revision: u64) -> Self {
        Self { epoch, revision, ordinal: u32::MAX }
    }
}

/// Events of one revision.
#[derive(Clone, Debug)]
pub struct Events {
    first: Position,
    all: Arc<[Event]>,
}

impl Events {
    pub fn revision(&self) -> u64 {
        self.first.revision
    }

    pub fn events(&self) -> &[Event] {
        &self.all[self.first.ordinal as usize..]
    }

    pub fn with_positions(&self) -> impl Iterator<Item = (Position, &Event)> {
        let positions = (self.first.ordinal..).map(|ordinal| Position { ordinal, ..self.first });
        positions.zip(self.events())
    }
}

/// What one revision adds to the feed.
pub(crate) struct Revision {
    pub number: u64,
    pub events: Arc<[Event]>,
    pub bytes: usize,
}

struct Ring {
    epoch: u64,
    /// Every event of a later revision is in `revisions`.
    floor: u64,
    latest: u64,
    revisions: VecDeque<Revision>,
    bytes: usize,
    closed: bool,
}

pub(crate) struct Feed(watch::Sender<Ring>);

impl Feed {
    pub fn new(epoch: u64, revision: u64) -> Self {
        Self(watch::Sender::new(Ring {
            epoch,
            floor: revision,
            latest: revision,
            revisions: VecDeque::new(),
            bytes: 0,
            closed: false,
        }))
    }

    /// Adds those of the revisions up to `latest` that have events.
    pub fn extend(&self, revisions: Vec<Revision>, latest: u64) {
        self.0.send_if_modified(|ring| {
            let has_events = !revisions.is_empty();
            ring.latest = latest;
            ring.bytes += revisions.iter().map(|revision| revision.bytes).sum::<usize>();
            ring.revisions.extend(revisions);
            // The oldest does not count, so that one huge revision is not gone before it is read.
            while let Some(oldest) =
                ring.revisions.pop_front_if(|oldest| ring.bytes - oldest.bytes > FEED_BYTES)
            {
                ring.bytes -= oldest.bytes;
                ring.floor = oldest.number;
            }
            has_events
        });
    }

    /// Jumps to `revision`, as a snapshot does. Subscribers from before it end.
    pub fn skip_to(&self, revision: u64) {
        self.0.send_modify(|ring| {
            ring.revisions.clear();
            (ring.floor, ring.latest, ring.bytes) = (revision, revision, 0);
        });
    }

    pub fn close(&self) {
        self.0.send_modify(|ring| ring.closed = true);
    }

    pub fn subscribe(&self, after: Option<Position>) -> Result<Subscription, FeedError> {
        let ring = self.0.borrow();
        let after = after.unwrap_or(Position::end_of(ring.epoch, ring.latest));
        if after.epoch != ring.epoch || after < Position::end_of(ring.epoch, ring.floor) {
            return Err(FeedError::TooOld);
        }
        Ok(Subscription { ring: self.0.subscribe(), after })
    }
}

/// Every event after a position, or an error that ends it.
pub struct Subscription {
    ring: watch::Receiver<Ring>,
    after: Position,
}

impl Subscription {
    /// The position up to which events have been handed out.
    pub fn position(&self) -> Position {
        self.after
    }

    /// Waits for the next revision that has events. Dropping the future loses none.
    pub async fn next(&mut self) -> Result<Events, FeedError> {
        loop {
            if let Some(events) = self.try_next()? {
                return Ok(events);
            }
            self.ring.changed().await.map_err(|_| FeedError::Stopping)?;
        }
    }

    /// As [`Subscription::next`], without waiting.
    pub fn try_next(&mut self) -> Result<Option<Events>, FeedError> {
        let ring = self.ring.borrow_and_update();
        let after = self.after;
        if after < Position::end_of(ring.epoch, ring.floor) {
            return Err(FeedError::Lagged { limit: FEED_BYTES });
        }
        let last_of = |revision: &Revision| (revision.number, revision.events.len() as u32 - 1);
        let seen =
            ring.revisions.partition_point(|r| last_of(r) <= (after.revision, after.ordinal));
        let Some(next) = ring.revisions.get(seen) else {
            return if ring.closed { Err(FeedError::Stopping) } else { Ok(None) };
        };
        let ordinal = if next.number == after.revision { after.ordinal + 1 } else { 0 };
        self.after = Position::end_of(ring.epoch, next.number);
        let first = Position { ordinal, ..self.after };
        Ok(Some(Events { first, all: Arc::clone(&next.events) }))
    }
}
