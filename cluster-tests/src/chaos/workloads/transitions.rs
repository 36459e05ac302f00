//! A service that goes critical and recovers, over and over. Each change pages exactly once, in
//! order.

use std::{cell::Cell, path::Path};

use anyhow::{Context, Result, ensure};
use futures_util::{
    FutureExt,
    future::{LocalBoxFuture, join_all},
};
use tokio::sync::{Mutex, MutexGuard};

use super::{
    Workload, check_result,
    pages::{self, Page},
};
use crate::{
    Client,
    chaos::{
        history::{Call, History},
        stage::{Stage, success},
    },
    eventually,
};

const SERVICE: &str = "flipping";

#[derive(Default)]
pub struct Transitions {
    calls: History<Call<u64>>,
    /// Changes are numbered from 1. The odd ones are problems.
    changes: Cell<u64>,
    turn: Mutex<()>,
}

impl Transitions {
    /// Stops the workload with the service OK and all pages sent, so that a fault can drive it.
    pub async fn borrow(&self, stage: &Stage) -> Result<MutexGuard<'_, ()>> {
        let turn = self.turn.lock().await;
        if self.changes.get() % 2 == 1 {
            self.flip(stage, &[]).await?;
        }
        Ok(turn)
    }

    /// Changes the state and waits for the page. Returns the number of the change. The result
    /// goes to all of `nodes` at once, or to any member if there are none.
    pub async fn flip(&self, stage: &Stage, nodes: &[usize]) -> Result<u64> {
        let change = self.changes.get() + 1;
        self.changes.set(change);
        let mut result = check_result(SERVICE, if change % 2 == 1 { 2 } else { 0 }, change);
        // Its time keeps a copy that was stuck on a cut link from counting as news later.
        let now = stage.now();
        (result["execution_start"], result["execution_end"]) = (now.into(), now.into());
        let submit = async |node: usize| {
            let send = async |client: Client| {
                client.post("/v1/actions/process-check-result", result.clone()).await
            };
            self.calls.record(stage.call(node, change, send, success).await)
        };
        eventually("the result is taken", || async {
            let nodes = if nodes.is_empty() { &[stage.any_member()] } else { nodes };
            join_all(nodes.iter().copied().map(&submit))
                .await
                .into_iter()
                .flatten()
                .next()
                .context("no answer")
        })
        .await?;
        eventually("the change pages", || async {
            ensure!(Self::times_paged(stage, change)? > 0, "no page for change {change}");
            Ok(change)
        })
        .await
    }

    pub fn times_paged(stage: &Stage, change: u64) -> Result<usize> {
        Ok(pages::about(stage, SERVICE)?
            .iter()
            .filter(|page| page.output == change.to_string())
            .count())
    }
}

impl Workload for Transitions {
    fn name(&self) -> &'static str {
        "transitions"
    }

    fn run<'a>(&'a self, stage: &'a Stage) -> LocalBoxFuture<'a, Result<()>> {
        async move {
            while stage.rest(200..1500).await {
                let _turn = self.turn.lock().await;
                self.flip(stage, &[]).await?;
            }
            Ok(())
        }
        .boxed_local()
    }

    fn check(&self, stage: &Stage, evidence: &Path) -> Result<String> {
        self.calls.save(evidence, self.name())?;
        let all = pages::about(stage, SERVICE)?;
        let distinct = pages::without_repeats(&all, &stage.episodes.entries())?;
        check(&distinct, self.changes.get())?;
        Ok(format!(
            "{} changes paged once each; {} repeats under the same id",
            distinct.len(),
            all.len() - distinct.len()
        ))
    }
}

fn check(pages: &[Page], changes: u64) -> Result<()> {
    for (change, page) in (1_u64..).zip(pages) {
        let kind = if change % 2 == 1 { "PROBLEM" } else { "RECOVERY" };
        ensure!(
            page.kind == kind && page.output == change.to_string(),
            "expected {kind} {change}, got {page:?}"
        );
    }
    ensure!(pages.len() as u64 == changes, "{changes} changes gave {} pages", pages.len());
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn missing_doubled_and_swapped_pages_are_rejected() {
        let (problem, recovery) = ("1 n1 flipping a PROBLEM 1 1", "2 n1 flipping b RECOVERY 2 2");
        let doubled = "1 n2 flipping c PROBLEM 1 1";
        check(&pages::made_up(&[problem, recovery]), 2).unwrap();
        for lines in [&[problem][..], &[problem, doubled, recovery], &[recovery, problem]] {
            assert!(check(&pages::made_up(lines), 2).is_err(), "{lines:?}");
        }
    }
}
