//! Numbered results, and subscribers that watch them go by. A stream is complete and in order, or
//! it ends. One that resumes where the last ended makes a single stream with it.

use std::{
    cell::Cell,
    collections::HashMap,
    path::Path,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use futures_util::{FutureExt, future::LocalBoxFuture};
use serde::Serialize;
use serde_json::{Value, json};

use super::{Workload, check_result};
use crate::{
    Client, EventStream, PATIENCE,
    chaos::{
        history::{Call, History, Outcome},
        stage::{Stage, success},
    },
    eventually,
};

/// Subscribers move to another member about this often, besides when their stream ends.
const LONGEST_STAY: Duration = Duration::from_secs(20);

#[derive(Debug, Default, Serialize)]
struct Stream {
    /// When the member had accepted the subscription.
    opened: f64,
    /// More than one if it was resumed.
    nodes: Vec<usize>,
    numbers: Vec<u64>,
}

#[derive(Default)]
pub struct Streams {
    results: History<Call<u64>>,
    streams: History<Stream>,
    last: Cell<u64>,
    subscribers: Cell<usize>,
    /// Every subscriber must get as far as this result.
    finale: Cell<Option<u64>>,
}

impl Streams {
    async fn submit(&self, stage: &Stage) -> Option<u64> {
        let number = self.last.get() + 1;
        self.last.set(number);
        let send = async |client: Client| {
            client.post("/v1/actions/process-check-result", check_result("feed", 0, number)).await
        };
        self.results
            .record(stage.call(stage.any_member(), number, send, success).await)
            .map(|()| number)
    }

    async fn write(&self, stage: &Stage) -> Result<()> {
        while stage.rest(10..100).await {
            self.submit(stage).await;
        }
        self.finale.set(Some(self.last.get() + 1));
        eventually("the subscribers see the last results", || async {
            self.submit(stage).await;
            ensure!(self.subscribers.get() == 0, "a stream is open but silent");
            Ok(())
        })
        .await
    }

    fn is_over(&self, stream: &Stream) -> bool {
        self.finale.get().zip(stream.numbers.last()).is_some_and(|(finale, last)| *last >= finale)
    }

    async fn subscribe(&self, stage: &Stage, resumes: bool) -> Result<()> {
        self.subscribers.set(self.subscribers.get() + 1);
        let (mut stream, mut position) = (Stream::default(), None);
        while !self.is_over(&stream) {
            stage.rest(50..300).await;
            let mut parameters = json!({ "queue": "chaos", "types": ["CheckResult"], "filter": r#"event.service == "feed""# });
            if resumes {
                parameters["positions"] = true.into();
            }
            if let Some(position) = &position {
                parameters["after"] = Value::clone(position);
            }
            let node = stage.any_member();
            let events = match stage.client(node).events(parameters).await {
                Ok(events) => events,
                // A member that has restarted no longer holds the events, and says so.
                Err(error) if error.to_string().contains("answered 410") => {
                    position = None;
                    continue;
                }
                Err(_) => continue,
            };
            if position.is_none() {
                self.streams.push(std::mem::replace(
                    &mut stream,
                    Stream { opened: stage.now(), ..Stream::default() },
                ));
            }
            stream.nodes.push(node);
            position = self.follow(events, &mut stream).await?.or(position);
        }
        self.streams.push(stream);
        self.subscribers.set(self.subscribers.get() - 1);
        Ok(())
    }

    /// Returns the position of the last event, if events have positions.
    async fn follow(&self, mut events: EventStream, stream: &mut Stream) -> Result<Option<Value>> {
        let (start, mut position) = (Instant::now(), None);
        while !self.is_over(stream) && start.elapsed() < LONGEST_STAY {
            let next = tokio::time::timeout(PATIENCE / 2, events.next_or_end()).await;
            // A container that dies cannot always close its connections.
            let Some(event) =
                next.unwrap_or(Ok(None))?.filter(|event| event["type"] == "CheckResult")
            else {
                break;
            };
            stream.numbers.push(
                event["check_result"]["output"].as_str().context("a result has output")?.parse()?,
            );
            position = event.get("position").cloned();
        }
        Ok(position)
    }
}

impl Workload for Streams {
    fn name(&self) -> &'static str {
        "streams"
    }

    fn run<'a>(&'a self, stage: &'a Stage) -> LocalBoxFuture<'a, Result<()>> {
        async move {
            tokio::try_join!(
                self.subscribe(stage, false),
                self.subscribe(stage, true),
                self.write(stage)
            )
            .map(drop)
        }
        .boxed_local()
    }

    fn check(&self, _: &Stage, evidence: &Path) -> Result<String> {
        self.results.save(evidence, "stream-results")?;
        self.streams.save(evidence, self.name())?;
        let streams = self.streams.entries();
        streams.iter().try_for_each(|stream| check(&self.results.entries(), stream))?;
        let events: usize = streams.iter().map(|stream| stream.numbers.len()).sum();
        let connections: usize = streams.iter().map(|stream| stream.nodes.len()).sum();
        let resumed: usize =
            streams.iter().map(|stream| stream.nodes.len().saturating_sub(1)).sum();
        Ok(format!(
            "{events} events without gap or repeat on {connections} connections, {resumed} of them resumed"
        ))
    }
}

/// The results were submitted one after another, so the acknowledged ones were committed in order.
fn check(results: &[Call<u64>], stream: &Stream) -> Result<()> {
    let whose = format!("the stream opened at {} on nodes {:?}", stream.opened, stream.nodes);
    let mut places = HashMap::new();
    for (place, number) in stream.numbers.iter().enumerate() {
        ensure!(places.insert(*number, place).is_none(), "{whose} repeats result {number}");
    }
    let newest = stream.numbers.iter().max().copied().unwrap_or(0);
    let mut previous = None;
    for result in results.iter().take_while(|result| result.request <= newest) {
        let place = places.get(&result.request).copied();
        match result.outcome {
            Outcome::Answered(()) if place.is_some() => {
                ensure!(previous < place, "{whose} has {result:?} out of order");
                previous = place;
            }
            Outcome::Answered(()) => ensure!(
                previous.is_none() && result.start < stream.opened,
                "{whose} skips {result:?}"
            ),
            Outcome::Refused => ensure!(place.is_none(), "{whose} has the refused {result:?}"),
            Outcome::Unknown => {}
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gaps_repeats_and_disorder_are_rejected() {
        let outcome = |number| if number == 4 { Outcome::Unknown } else { Outcome::Answered(()) };
        let results: Vec<_> = (1..=6)
            .map(|number| Call::during(number, number, number.into(), outcome(number)))
            .collect();
        let is_sound = |numbers: &[u64]| {
            check(&results, &Stream { opened: 1.5, nodes: vec![0], numbers: numbers.into() })
                .is_ok()
        };
        for numbers in [&[][..], &[1, 2], &[2, 3, 5], &[2, 3, 5, 4, 6]] {
            assert!(is_sound(numbers), "{numbers:?}");
        }
        for numbers in [&[3][..], &[2, 5], &[2, 3, 3], &[3, 2]] {
            assert!(!is_sound(numbers), "{numbers:?}");
        }
    }
}
