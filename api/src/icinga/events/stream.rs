//! Turns one subscription into the chunks of a response.

use std::convert::Infallible;
use std::time::Duration;

use bytes::Bytes;
use futures_util::Stream;
use quorate_dsl::Json;
use quorate_model::access::Proof;
use quorate_model::event::Event;
use quorate_model::query::{Filter, Judge, QueryError};
use quorate_model::{Context, Data, Dict, Object, ObjectKey, Txn, World};
use quorate_raft::{Events, FeedError, Position, Subscription};
use tokio::time::{Instant, sleep_until};

use super::{document, position_text};
use crate::history::{Sight, owner_key};
use crate::{Api, Call, now};

/// A chunk ends after so many events, sent or not, or once it is this large.
const MAX_CHUNK_EVENTS: usize = 256;
const MAX_CHUNK_BYTES: usize = 128 << 10;
/// How often the login is looked at while nothing happens, and how often bookmarks go out.
const TICK: Duration = Duration::from_secs(5);
/// A member that is cut off hears of no events. Its silence must not pass for calm.
const MAX_CUT_OFF: Duration = Duration::from_secs(30);

pub(super) struct Interest {
    /// Places in [`Event::TYPES`].
    pub types: Vec<usize>,
    pub filter: Option<Filter>,
    /// Whether each event names its position, and the end of the stream its reason.
    pub positions: bool,
    pub bookmarks: bool,
}

/// Why a stream ends.
#[derive(Debug, thiserror::Error)]
enum End {
    #[error(transparent)]
    Feed(#[from] FeedError),
    #[error("the subscriber's login or permissions have changed")]
    Rights,
    #[error("this member has lost touch with the cluster")]
    CutOff,
    #[error(transparent)]
    Filter(QueryError),
}

pub(super) struct Subscriber {
    api: Api,
    proof: Proof,
    interest: Interest,
    subscription: Subscription,
    /// A revision that is partly sent, and how many of its events are.
    unfinished: Option<(Events, usize)>,
    /// All up to here has been sent, or was not wanted.
    position: Position,
    next_tick: Instant,
    /// When this member was last known to be hearing of events.
    in_touch: Instant,
}

impl Subscriber {
    pub fn new(call: &Call, interest: Interest, subscription: Subscription) -> Self {
        Self {
            api: call.api().clone(),
            proof: call.proof().clone(),
            interest,
            position: subscription.position(),
            subscription,
            unfinished: None,
            next_tick: Instant::now() + TICK,
            in_touch: Instant::now(),
        }
    }

    pub fn into_stream(self) -> impl Stream<Item = Result<Bytes, Infallible>> {
        futures_util::stream::unfold(Some(self), async |subscriber| {
            let (chunk, subscriber) = subscriber?.next_chunk().await?;
            Some((Ok(chunk.into()), subscriber))
        })
    }

    /// Some lines, and the subscriber unless they are its last.
    async fn next_chunk(mut self) -> Option<(Vec<u8>, Option<Self>)> {
        let mut chunk = Vec::new();
        while chunk.is_empty() {
            let mut outcome = self.wait().await;
            if outcome.is_ok() {
                let is_costly = self.interest.filter.is_some();
                let api = self.api.clone();
                let fill = move || (self.fill(&mut chunk), self, chunk);
                (outcome, self, chunk) = if is_costly {
                    api.0.workers.resume(fill).await.ok()?
                } else {
                    tokio::task::yield_now().await;
                    fill()
                };
            }
            if let Err(end) = outcome {
                tracing::debug!(%end, "an event stream ends");
                if self.interest.positions {
                    self.note(&mut chunk, "End", [("reason", end.to_string().into())]);
                }
                return (!chunk.is_empty()).then_some((chunk, None));
            }
            if Instant::now() >= self.next_tick {
                self.next_tick = Instant::now() + TICK;
                if self.interest.bookmarks {
                    self.note(&mut chunk, "Bookmark", []);
                }
            }
        }
        Some((chunk, Some(self)))
    }

    async fn wait(&mut self) -> Result<(), End> {
        if self.api.stopping().is_cancelled() {
            return Err(FeedError::Stopping.into());
        }
        if self.unfinished.is_none() {
            tokio::select! {
                events = self.subscription.next() => self.unfinished = Some((events?, 0)),
                () = self.api.stopping().cancelled() => {}
                () = sleep_until(self.next_tick) => {
                    if self.api.cluster().read().await.is_err() {
                        let is_lost = self.in_touch.elapsed() > MAX_CUT_OFF;
                        return if is_lost { Err(End::CutOff) } else { Ok(()) };
                    }
                }
            }
        }
        self.in_touch = Instant::now();
        Ok(())
    }

    fn fill(&mut self, chunk: &mut Vec<u8>) -> Result<(), End> {
        let mut wanted = Vec::new();
        let taken = self.take(&mut wanted);
        // Taken second, the World is at least as new as the events.
        let world = self.api.cluster().local();
        let caller = self.proof.caller(&world).ok_or(End::Rights)?;
        let has_filters = caller.permissions().iter().any(|(_, has_filter)| *has_filter);
        let sent = Judge::with(&world, &caller, now(), |judge| {
            let mut present = Sight::new(&world, &caller);
            for (position, event) in &wanted {
                let subject = document::subject(event);
                let past = match has_filters {
                    true => self.with_departed(&world, &subject, position.revision)?,
                    false => None,
                };
                match &past {
                    Some(past) => {
                        let mut sight = Sight::new(past, &caller);
                        self.send(chunk, judge, &mut sight, &subject, (*position, event))?;
                    }
                    None => self.send(chunk, judge, &mut present, &subject, (*position, event))?,
                }
                self.position = *position;
            }
            Ok::<_, End>(())
        });
        sent?;
        self.position = taken?;
        Ok(())
    }

    /// Collects a chunk's worth of events of the wanted types. Returns how far that reaches.
    fn take(&mut self, wanted: &mut Vec<(Position, Event)>) -> Result<Position, End> {
        let (mut reached, mut looked_at, mut bytes) = (self.position, 0, 0);
        loop {
            let next = match self.unfinished.take() {
                Some(unfinished) => Some(unfinished),
                None => self.subscription.try_next()?.map(|events| (events, 0)),
            };
            let Some((events, done)) = next else { return Ok(reached) };
            let mut stopped_at = None;
            for (index, (position, event)) in events.with_positions().enumerate().skip(done) {
                if looked_at >= MAX_CHUNK_EVENTS || bytes >= MAX_CHUNK_BYTES {
                    stopped_at = Some(index);
                    break;
                }
                if self.interest.types.contains(&event.heading().0) {
                    bytes += document::text_bytes(event);
                    wanted.push((position, event.clone()));
                }
                (reached, looked_at) = (position, looked_at + 1);
            }
            if let Some(index) = stopped_at {
                self.unfinished = Some((events, index));
                return Ok(reached);
            }
            reached = self.subscription.position();
        }
    }

    /// `world` with the subject, its service and its host as they were at `revision`, if any of
    /// them has been deleted since. Permission filters must not judge by a namesake, or by nothing.
    fn with_departed(
        &self,
        world: &World,
        subject: &ObjectKey,
        revision: u64,
    ) -> Result<Option<World>, End> {
        let mut past = None;
        for key in std::iter::successors(Some(subject.clone()), owner_key) {
            if world.object(&key).is_none_or(|object| object.incarnation > revision)
                && let Some(object) = self.subscription.departed(&key, revision)?
            {
                let txn = past.get_or_insert_with(|| Txn::new(world.clone(), Context::default()));
                txn.put(Object::clone(&object));
            }
        }
        Ok(past.map(|txn| txn.finish().0))
    }

    fn send(
        &self,
        chunk: &mut Vec<u8>,
        judge: &mut Judge,
        sight: &mut Sight,
        subject: &ObjectKey,
        (position, event): (Position, &Event),
    ) -> Result<(), End> {
        let (kind, ..) = event.heading();
        let permission = format!("events/{}", Event::TYPES[kind]);
        let grant = sight.rights.caller().grant(&permission).map_err(|_| End::Rights)?;
        let mut fields = document::of(event);
        let value = Data::Dict(fields.clone());
        let object = sight.world.object(subject);
        let is_granted = object.is_some_and(|object| sight.rights.reaches(&grant, object))
            || sight.rights.reaches_value(&grant, "event", &value);
        if !is_granted || !sight.is_within_filters(subject) {
            return Ok(());
        }
        match self.interest.filter.as_ref().map(|it| judge.matches_value(it, "event", &value)) {
            None | Some(Ok(true)) => {}
            Some(Err(costly @ QueryError::OverBudget(_))) => return Err(End::Filter(costly)),
            // A filter that is written for one type of event may well fail on another.
            Some(Ok(false) | Err(_)) => return Ok(()),
        }
        if self.interest.positions {
            fields = fields.with("position", position_text(position));
        }
        write_line(chunk, fields);
        Ok(())
    }

    /// Adds a line of our own, with the position from which to resume.
    fn note<const N: usize>(&self, chunk: &mut Vec<u8>, kind: &str, more: [(&str, Data); N]) {
        let fields = [("type", kind.into()), ("position", position_text(self.position).into())];
        write_line(chunk, fields.into_iter().chain(more).collect());
    }
}

fn write_line(chunk: &mut Vec<u8>, fields: Dict) {
    serde_json::to_writer(&mut *chunk, &Json(&Data::Dict(fields)))
        .expect("a vector takes any data");
    chunk.push(b'\n');
}
