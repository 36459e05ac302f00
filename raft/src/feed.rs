//! The change feed: the events of recent revisions, in commit order.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use quorate_model::event::Event;
use quorate_model::{Object, ObjectKey};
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
    number: u64,
    events: Arc<[Event]>,
    departed: Vec<Arc<Object>>,
    bytes: usize,
}

impl Revision {
    /// `change_bytes`, the size of the encoded change, stands in for what the events point to.
    pub fn new(number: u64, events: Vec<Event>, change_bytes: usize) -> Option<Self> {
        // Counted in full, one deploy would push out events that nobody has had time to read.
        let bytes = (size_of_val(&events[..]) + change_bytes).min(FEED_BYTES / 4);
        (!events.is_empty()).then(|| Self {
            number,
            events: events.into(),
            departed: vec![],
            bytes,
        })
    }

    pub fn with_departed(self, departed: Vec<Arc<Object>>) -> Self {
        Self { departed, ..self }
    }
}

struct Ring {
    epoch: u64,
    /// Every event of a later revision is in `revisions`.
    floor: u64,
    latest: u64,
    revisions: VecDeque<Revision>,
    /// The objects that `revisions` deleted, by name and revision.
    departed: BTreeMap<(ObjectKey, u64), Arc<Object>>,
    bytes: usize,
    /// What ends a subscriber that is below the floor.
    loss: FeedError,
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
            departed: BTreeMap::new(),
            bytes: 0,
            loss: FeedError::TooOld,
            closed: false,
        }))
    }

    /// Must come before a World shows that these objects are gone, and [`Feed::extend`] after.
    pub fn note_departed(&self, revisions: &[Revision]) {
        self.0.send_if_modified(|ring| {
            for Revision { number, departed, .. } in revisions {
                let entries = departed.iter().map(|it| ((it.key.clone(), *number), Arc::clone(it)));
                ring.departed.extend(entries);
            }
            false
        });
    }

    /// Adds those of the revisions up to `latest` that have events.
    pub fn extend(&self, revisions: Vec<Revision>, latest: u64) {
        self.0.send_if_modified(|ring| {
            let has_events = !revisions.is_empty();
            ring.latest = latest;
            ring.bytes += revisions.iter().map(|revision| revision.bytes).sum::<usize>();
            ring.revisions.extend(revisions);
            while let Some(oldest) =
                ring.revisions.pop_front_if(|oldest| ring.bytes - oldest.bytes > FEED_BYTES)
            {
                ring.bytes -= oldest.bytes;
                ring.floor = oldest.number;
                for object in &oldest.departed {
                    ring.departed.remove(&(object.key.clone(), oldest.number));
                }
                ring.loss = FeedError::Lagged { limit: FEED_BYTES };
            }
            has_events
        });
    }

    /// Jumps to `revision`, as a snapshot does. Subscribers from before it end.
    pub fn skip_to(&self, revision: u64) {
        self.0.send_modify(|ring| {
            ring.revisions.clear();
            ring.departed.clear();
            ring.loss = FeedError::TooOld;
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

    /// The object that had this name at `revision`, as it was when it was deleted, if it was.
    pub fn departed(
        &self,
        key: &ObjectKey,
        revision: u64,
    ) -> Result<Option<Arc<Object>>, FeedError> {
        let ring = self.ring.borrow();
        if revision <= ring.floor {
            return Err(ring.loss.clone());
        }
        let mut later = ring.departed.range((key.clone(), revision)..=(key.clone(), u64::MAX));
        Ok(later.next().map(|(_, object)| Arc::clone(object)))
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
            return Err(ring.loss.clone());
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tests::rig::event;

    fn add(feed: &Feed, number: u64, events: usize, bytes: usize) {
        let revision = Revision::new(number, vec![event("host"); events], bytes);
        feed.extend(revision.into_iter().collect(), number);
    }

    fn drain(subscription: &mut Subscription) -> Result<Vec<(u64, u32)>, FeedError> {
        let mut positions = Vec::new();
        while let Some(events) = subscription.try_next()? {
            positions.extend(events.with_positions().map(|(at, _)| (at.revision, at.ordinal)));
        }
        Ok(positions)
    }

    #[test]
    fn a_subscription_resumes_in_the_middle_of_a_revision() {
        let feed = Feed::new(1, 4);
        [(5, 3), (6, 0), (7, 1)]
            .into_iter()
            .for_each(|(number, events)| add(&feed, number, events, 0));
        let after = |ordinal| {
            drain(&mut feed.subscribe(Some(Position { epoch: 1, revision: 5, ordinal }))?)
        };
        assert_eq!(after(0), Ok(vec![(5, 1), (5, 2), (7, 0)]));
        assert_eq!(after(2), Ok(vec![(7, 0)]));
        for too_old in [Position::end_of(1, 3), Position::end_of(2, 5)] {
            assert_eq!(feed.subscribe(Some(too_old)).err(), Some(FeedError::TooOld));
        }
    }

    #[test]
    fn a_subscriber_ends_rather_than_miss_an_event() {
        let feed = Feed::new(1, 0);
        let [mut quick, mut slow] = [(); 2].map(|()| feed.subscribe(None).unwrap());
        add(&feed, 1, 1, 0);
        add(&feed, 2, 1, 100 * FEED_BYTES);
        assert_eq!(drain(&mut quick), Ok(vec![(1, 0), (2, 0)]));
        (3..7).for_each(|number| add(&feed, number, 1, FEED_BYTES));
        assert_eq!(drain(&mut quick).map(|seen| seen.len()), Ok(4));
        assert_eq!(drain(&mut slow), Err(FeedError::Lagged { limit: FEED_BYTES }));
        feed.skip_to(9);
        assert_eq!(drain(&mut quick), Err(FeedError::TooOld));
    }
}
