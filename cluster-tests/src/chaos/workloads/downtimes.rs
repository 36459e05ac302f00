//! One request puts a whole rack into downtime, and another ends that. Nobody ever sees a part.

use std::{collections::BTreeMap, path::Path};

use anyhow::{Context, Result, ensure};
use futures_util::{FutureExt, future::LocalBoxFuture};
use serde_json::json;

use super::Workload;
use crate::{
    Client, Reply,
    chaos::{
        history::{Call, History},
        stage::{Stage, success},
    },
    eventually,
};

/// As in `main.conf`.
const SERVICES: usize = 100;

/// How many downtimes of each batch a listing had.
type Batches = BTreeMap<u64, usize>;

#[derive(Default)]
pub struct Downtimes {
    schedules: History<Call<u64>>,
    /// Each removes all batches before the one that it names.
    removals: History<Call<u64>>,
    reads: History<Call<(), Batches>>,
}

impl Downtimes {
    /// Schedules the next batch and removes those before it.
    async fn replace_batch(&self, stage: &Stage) -> Option<()> {
        let batch = self.schedules.entries().len() as u64;
        let downtime = json!({
            "type": "Service", "filter": r#"host.name == "rack""#,
            "author": "rack", "comment": batch.to_string(),
            "start_time": stage.now(), "end_time": stage.now() + 86_400.0,
        });
        let send =
            async |client: Client| client.post("/v1/actions/schedule-downtime", downtime).await;
        let scheduled =
            self.schedules.record(stage.call(stage.any_member(), batch, send, success).await);

        let filter = format!(r#"downtime.author == "rack" && number(downtime.comment) < {batch}"#);
        let older = json!({ "type": "Downtime", "filter": filter });
        let send = async |client: Client| client.post("/v1/actions/remove-downtime", older).await;
        let none_or_removed =
            |reply: &Reply| if reply.status == 404 { Ok(()) } else { success(reply) };
        self.removals.push(stage.call(stage.any_member(), batch, send, none_or_removed).await);
        scheduled
    }

    async fn write(&self, stage: &Stage) {
        while stage.rest(500..3000).await {
            self.replace_batch(stage).await;
        }
    }

    async fn read(&self, stage: &Stage) -> Option<Batches> {
        let query = json!({ "filter": r#"downtime.author == "rack""#, "attrs": ["comment"] });
        let send = async |client: Client| client.query("/v1/objects/downtimes", query).await;
        let count = |reply: &Reply| {
            let mut batches = Batches::new();
            for downtime in reply.results()? {
                *batches
                    .entry(downtime["attrs"]["comment"].as_str().context("no comment")?.parse()?)
                    .or_default() += 1;
            }
            Ok(batches)
        };
        self.reads.record(stage.call(stage.any_member(), (), send, count).await)
    }
}

impl Workload for Downtimes {
    fn name(&self) -> &'static str {
        "downtimes"
    }

    fn run<'a>(&'a self, stage: &'a Stage) -> LocalBoxFuture<'a, Result<()>> {
        async move {
            tokio::join!(self.write(stage), async {
                while stage.rest(100..600).await {
                    self.read(stage).await;
                }
            });
            eventually("a last batch", || async {
                self.replace_batch(stage).await.context("no answer")
            })
            .await?;
            eventually("a last read", || async { self.read(stage).await.context("no answer") })
                .await
                .map(drop)
        }
        .boxed_local()
    }

    fn check(&self, _: &Stage, evidence: &Path) -> Result<String> {
        self.schedules.save(evidence, "downtime-schedules")?;
        self.removals.save(evidence, "downtime-removals")?;
        self.reads.save(evidence, "downtime-reads")?;
        let (schedules, reads) = (self.schedules.entries(), self.reads.entries());
        check(&schedules, &self.removals.entries(), &reads)?;
        let (batches, listings) =
            (schedules.iter().filter_map(Call::answer), reads.iter().filter_map(Call::answer));
        Ok(format!(
            "{} batches of {SERVICES} were whole in {} listings",
            batches.count(),
            listings.count()
        ))
    }
}

fn check(
    schedules: &[Call<u64>],
    removals: &[Call<u64>],
    reads: &[Call<(), Batches>],
) -> Result<()> {
    for read in reads {
        let Some(batches) = read.answer() else { continue };
        ensure!(
            batches.values().all(|count| *count == SERVICES),
            "a reader saw part of a batch: {read:?}"
        );
        let ended_before = |call: &&Call<u64>| call.answer().is_some() && call.end < read.start;
        let started = removals.iter().filter(|removal| removal.start <= read.end);
        let maybe_removed = started.map(|removal| removal.request).max().unwrap_or(0);
        let removed = removals.iter().rfind(ended_before).map_or(0, |removal| removal.request);
        for schedule in schedules.iter().filter(ended_before) {
            let (batch, is_listed) = (schedule.request, batches.contains_key(&schedule.request));
            ensure!(is_listed || batch < maybe_removed, "{read:?} lacks {schedule:?}");
            ensure!(!is_listed || batch >= removed, "{read:?} has the removed {schedule:?}");
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::chaos::history::Outcome::Answered;

    #[test]
    fn a_partial_lost_or_revived_batch_is_rejected() {
        let (schedules, removals) =
            ([Call::during(0, 1, 1, Answered(()))], [Call::during(10, 11, 2, Answered(()))]);
        let seen_at = |at, batches| {
            check(&schedules, &removals, &[Call::during(at, at + 1, (), Answered(batches))])
        };
        seen_at(5, Batches::from([(1, SERVICES)])).and(seen_at(20, Batches::new())).unwrap();
        assert!(seen_at(5, Batches::from([(1, SERVICES - 1)])).is_err());
        assert!(seen_at(5, Batches::new()).is_err());
        assert!(seen_at(20, Batches::from([(1, SERVICES)])).is_err());
    }
}
