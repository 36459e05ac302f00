//! Takes a member's results and reports to the leader, in order and in batches, and holds them while there is none.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use parking_lot::Mutex;
use quorate_model::monitor::{self, Submission};
use quorate_model::sensu::events::{self, Event, Source};
use quorate_model::zones::Report;
use quorate_model::{ObjectKey, Str, Timestamp, Txn, codec};
use quorate_raft::{Call, Cluster, WriteError};
use serde::{Deserialize, Serialize};
use tokio::sync::Notify;
use tokio::time::{Instant, sleep, sleep_until};

use super::metrics::Metrics;
use super::{Member, RETRY_PAUSE, SHORTEST_NAP, write};

/// When the spool holds more, its oldest results are dropped.
const MAX_SPOOL_BYTES: usize = 64 << 20;
/// Other writes wait while a batch is worked in, so it stays small.
const MAX_BATCH_RESULTS: usize = 500;
const MAX_BATCH_BYTES: usize = 256 << 10;
/// Each batch costs every member a sync, so one that is not full waits for more.
const BATCH_SPACING: Duration = Duration::from_millis(25);
/// A batch that the leader refuses this often is dropped, or it would hold up all later ones.
const MAX_REFUSALS: u32 = 25;
const RESULT_VERSION: u8 = 1;

/// Handing one in twice must change nothing.
#[derive(Serialize, Deserialize)]
pub enum Item {
    Result(ObjectKey, Box<Submission>),
    /// What the member says of itself.
    Report(Box<Report>),
    /// The result of a Sensu check, and when that started.
    Event(Box<Event>, Timestamp),
}

/// Encoded [`Item`]s.
#[derive(Serialize, Deserialize)]
struct Results(Vec<Bytes>);

impl Call for Results {
    const NAME: &'static str = "results";
    type Reply = ();
}

pub fn answer_calls(cluster: &Cluster) {
    cluster.answer(|cluster, peer, Results(encoded)| async move {
        let results = encoded.iter().map(|bytes| codec::decode(RESULT_VERSION, bytes));
        let results: Vec<Item> = results
            .collect::<Result<_, _>>()
            .map_err(|error| WriteError::Internal(error.to_string()))?;
        let sender = Str::from(peer.name);
        write(&cluster, move |txn| {
            for item in results {
                match item {
                    Item::Result(key, it) => _ = monitor::process_result(txn, &key, *it),
                    Item::Report(report) => _ = report.apply(txn, &sender),
                    Item::Event(event, started) => accept(txn, *event, started),
                }
            }
        })
        .await
    });
}

fn accept(txn: &mut Txn, event: Event, started: Timestamp) {
    let key = event.key();
    if let Err(refusal) = events::accept_event(txn, event, Source::Agent { started }) {
        let (namespace, entity, check) = (key.namespace, key.entity, key.check);
        tracing::warn!(%namespace, %entity, %check, %refusal, "dropped the result of a Sensu check");
    }
}

pub struct Spool {
    queue: Mutex<Queue>,
    filled: Notify,
    metrics: Metrics,
}

impl Spool {
    pub fn new(metrics: Metrics) -> Self {
        Self { queue: Mutex::default(), filled: Notify::new(), metrics }
    }

    pub fn push(&self, item: &Item) {
        let encoded = codec::encode(RESULT_VERSION, item).into_boxed_slice();
        self.metrics.spooled_results.inc();
        let dropped = self.queue.lock().push(encoded.into());
        self.count_dropped(dropped);
        self.filled.notify_one();
    }

    /// Waits until the leader has taken every result.
    pub async fn emptied(&self) {
        while self.metrics.spooled_results.get() > 0 {
            sleep(SHORTEST_NAP).await;
        }
    }

    fn count_dropped(&self, count: usize) {
        self.metrics.spooled_results.dec_by(count as i64);
        if count > 0 && self.metrics.dropped_results.inc_by(count as u64) == 0 {
            tracing::warn!(limit_bytes = MAX_SPOOL_BYTES, "the spool is dropping check results");
        }
    }
}

pub async fn run(member: Arc<Member>) {
    let spool = &member.spool;
    loop {
        let (batch, is_all) = spool.queue.lock().take_batch();
        let (count, began) = (batch.len(), Instant::now());
        if count == 0 {
            spool.filled.notified().await;
            continue;
        }
        match hand_in(&member.cluster, &Results(batch)).await {
            Ok(()) => drop(spool.metrics.spooled_results.dec_by(count as i64)),
            Err(error) => {
                tracing::error!(%error, count, "the leader keeps refusing check results");
                spool.count_dropped(count);
            }
        }
        if is_all {
            sleep_until(began + BATCH_SPACING).await;
        }
    }
}

async fn hand_in(cluster: &Cluster, batch: &Results) -> Result<(), WriteError> {
    let mut refusals = 0;
    loop {
        let Err(error) = cluster.call_leader(batch).await else { return Ok(()) };
        refusals +=
            u32::from(matches!(error, WriteError::Internal(_) | WriteError::TooLarge { .. }));
        if refusals == MAX_REFUSALS {
            return Err(error);
        }
        tracing::debug!(%error, "check results wait for the leader");
        sleep(RETRY_PAUSE).await;
    }
}

#[derive(Default)]
struct Queue {
    results: VecDeque<Bytes>,
    bytes: usize,
}

impl Queue {
    /// Returns how many older results had to make room.
    fn push(&mut self, result: Bytes) -> usize {
        self.bytes += result.len();
        self.results.push_back(result);
        std::iter::from_fn(|| if self.bytes > MAX_SPOOL_BYTES { self.pop() } else { None }).count()
    }

    /// The oldest results, and whether they are all that there were.
    fn take_batch(&mut self) -> (Vec<Bytes>, bool) {
        let before = self.bytes;
        let next = || if before - self.bytes < MAX_BATCH_BYTES { self.pop() } else { None };
        (std::iter::from_fn(next).take(MAX_BATCH_RESULTS).collect(), self.results.is_empty())
    }

    fn pop(&mut self) -> Option<Bytes> {
        self.results.pop_front().inspect(|result| self.bytes -= result.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_spool_drops_its_oldest_results() {
        let mut queue = Queue::default();
        let large = Bytes::from(vec![0; MAX_SPOOL_BYTES / 2]);
        assert_eq!(queue.push(large.clone()), 0);
        assert_eq!(queue.push("second".into()), 0);
        assert_eq!(queue.push(large), 1);
        assert_eq!(queue.push("fourth".into()), 0);

        let (batch, is_all) = queue.take_batch();
        assert_eq!((batch.len(), &batch[0][..], is_all), (2, &b"second"[..], false));
        assert_eq!(queue.take_batch(), (vec!["fourth".into()], true));
    }
}
