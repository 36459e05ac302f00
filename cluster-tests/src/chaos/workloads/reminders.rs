//! A service that stays critical. Its reminders count up without a gap, and no failover makes one
//! come early.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use futures_util::{FutureExt, future::LocalBoxFuture};
use serde::Serialize;

use super::{
    Workload, check_result,
    pages::{self, Page},
};
use crate::{
    Client, Reply,
    chaos::{
        history::{Call, History},
        stage::Stage,
    },
    eventually,
};

pub const SERVICE: &str = "stuck";
/// As in `main.conf`.
const INTERVAL_SECONDS: f64 = 2.0;

/// The cluster's own account of its last reminder. Pages cannot show the cadence, because they
/// queue up while their sender is down.
#[derive(Clone, Copy, Debug, Serialize)]
struct Issued {
    number: u64,
    at: f64,
}

#[derive(Default)]
pub struct Reminders {
    reads: History<Call<(), Issued>>,
}

impl Reminders {
    async fn read(&self, stage: &Stage) -> Option<Issued> {
        let send = async |client: Client| {
            client.get(&format!("/v1/objects/notifications/site!{SERVICE}!page")).await
        };
        let read = |reply: &Reply| {
            let attrs = &reply.ok()?["results"][0]["attrs"];
            let field =
                |name: &str| attrs[name].as_f64().with_context(|| format!("no {name}: {reply}"));
            Ok(Issued {
                number: field("notification_number")? as u64,
                at: field("last_notification")?,
            })
        };
        self.reads.record(stage.call(stage.any_member(), (), send, read).await)
    }
}

impl Workload for Reminders {
    fn name(&self) -> &'static str {
        "reminders"
    }

    fn run<'a>(&'a self, stage: &'a Stage) -> LocalBoxFuture<'a, Result<()>> {
        async move {
            eventually("the service is critical", || async {
                stage
                    .client(stage.any_member())
                    .action("process-check-result", check_result(SERVICE, 2, "down"))
                    .await
            })
            .await?;
            while stage.rest(300..900).await {
                self.read(stage).await;
            }
            let last =
                eventually("a last read", || async { self.read(stage).await.context("no answer") })
                    .await?;
            eventually("the reminders go on", || async {
                let pages = pages::about(stage, SERVICE)?;
                ensure!(
                    pages.iter().any(|page| page.number > last.number),
                    "none after number {}",
                    last.number
                );
                Ok(())
            })
            .await
        }
        .boxed_local()
    }

    fn check(&self, stage: &Stage, evidence: &Path) -> Result<String> {
        self.reads.save(evidence, self.name())?;
        let all = pages::about(stage, SERVICE)?;
        let distinct = pages::without_repeats(&all, &stage.episodes.entries())?;
        check_numbers(&distinct)?;
        check_cadence(
            &self.reads.entries().iter().filter_map(Call::answer).copied().collect::<Vec<_>>(),
        )?;
        Ok(format!(
            "{} in sequence and none early; {} repeats under the same id",
            distinct.len(),
            all.len() - distinct.len()
        ))
    }
}

fn check_numbers(pages: &[Page]) -> Result<()> {
    for (number, page) in (1..).zip(pages) {
        ensure!(
            page.kind == "PROBLEM" && page.number == number,
            "expected reminder {number}, got {page:?}"
        );
    }
    Ok(())
}

/// A late reminder may be followed by one on time, so a gap can be half an interval short.
fn check_cadence(issued: &[Issued]) -> Result<()> {
    for pair in issued.windows(2) {
        let steps = pair[1]
            .number
            .checked_sub(pair[0].number)
            .with_context(|| format!("counted down: {pair:?}"))?;
        ensure!(
            pair[1].at - pair[0].at >= (steps as f64 - 0.5) * INTERVAL_SECONDS,
            "reminded early: {pair:?}"
        );
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gap_or_a_restart_in_the_numbers_is_rejected() {
        let after_first =
            |line| check_numbers(&pages::made_up(&["1 n1 stuck a PROBLEM 1 down", line]));
        after_first("3 n2 stuck b PROBLEM 2 down").unwrap();
        assert!(after_first("3 n2 stuck b PROBLEM 1 down").is_err());
        assert!(after_first("3 n2 stuck b PROBLEM 3 down").is_err());
    }

    #[test]
    fn an_early_reminder_or_a_burst_is_rejected() {
        let after_first =
            |number, at| check_cadence(&[Issued { number: 1, at: 10.0 }, Issued { number, at }]);
        after_first(2, 12.0).and(after_first(2, 60.0)).unwrap();
        assert!(after_first(2, 10.5).is_err());
        assert!(after_first(9, 14.0).is_err());
    }
}
