//! Comments as a ledger. Adding one is not idempotent, so a write that is lost, or that a member
//! retried when it should not have, shows in the count.

use std::{
    cell::{Cell, RefCell},
    collections::HashMap,
    path::Path,
};

use anyhow::{Context, Result, ensure};
use futures_util::{
    FutureExt,
    future::{LocalBoxFuture, join_all},
};
use serde_json::json;

use super::Workload;
use crate::{
    chaos::{
        history::{Call, History, Outcome},
        stage::{Stage, success},
    },
    eventually,
};

const WRITERS: usize = 3;

#[derive(Default)]
pub struct Ledger {
    calls: History<Call<u64>>,
    next: Cell<u64>,
    found: RefCell<Vec<u64>>,
}

impl Ledger {
    async fn write(&self, stage: &Stage) {
        while stage.rest(50..400).await {
            let entry = self.next.replace(self.next.get() + 1);
            let comment =
                json!({ "host": "ledger", "author": "ledger", "comment": entry.to_string() });
            let send =
                async |client: crate::Client| client.post("/v1/actions/add-comment", comment).await;
            self.calls.push(stage.call(stage.any_member(), entry, send, success).await);
        }
    }
}

impl Workload for Ledger {
    fn name(&self) -> &'static str {
        "ledger"
    }

    fn run<'a>(&'a self, stage: &'a Stage) -> LocalBoxFuture<'a, Result<()>> {
        async move {
            join_all((0..WRITERS).map(|_| self.write(stage))).await;
            let comments = eventually("a last read", || async {
                let query = json!({ "filter": r#"comment.author == "ledger""#, "attrs": ["text"] });
                stage
                    .client(stage.any_member())
                    .query("/v1/objects/comments", query)
                    .await?
                    .results()
            });
            for comment in comments.await? {
                self.found.borrow_mut().push(
                    comment["attrs"]["text"].as_str().context("a comment has a text")?.parse()?,
                );
            }
            Ok(())
        }
        .boxed_local()
    }

    fn check(&self, _: &Stage, evidence: &Path) -> Result<String> {
        self.calls.save(evidence, self.name())?;
        let acknowledged = check(&self.calls.entries(), &self.found.borrow())?;
        Ok(format!("{acknowledged} acknowledged comments exist exactly once"))
    }
}

fn check(calls: &[Call<u64>], found: &[u64]) -> Result<usize> {
    let mut counts = HashMap::<u64, usize>::new();
    found.iter().for_each(|entry| *counts.entry(*entry).or_default() += 1);
    for call in calls {
        let count = counts.remove(&call.request).unwrap_or(0);
        match call.outcome {
            Outcome::Answered(()) => ensure!(count > 0, "an acknowledged write is lost: {call:?}"),
            Outcome::Refused => ensure!(count == 0, "a refused write took effect: {call:?}"),
            Outcome::Unknown => {}
        }
        ensure!(count <= 1, "a write took effect {count} times: {call:?}");
    }
    ensure!(counts.is_empty(), "nobody wrote {:?}", counts.keys());
    let acknowledged = calls.iter().filter_map(Call::answer).count();
    ensure!(acknowledged > 0, "no write was acknowledged");
    Ok(acknowledged)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lost_repeated_refused_and_invented_entries_are_rejected() {
        let outcomes = [Outcome::Answered(()), Outcome::Unknown, Outcome::Refused];
        let calls: Vec<_> = (1..)
            .zip(outcomes)
            .map(|(entry, outcome)| Call::during(0, 1, entry, outcome))
            .collect();
        for good in [&[1][..], &[2, 1]] {
            assert_eq!(check(&calls, good).unwrap(), 1);
        }
        let bad: [(&[u64], _); 5] = [
            (&[2], "lost"),
            (&[1, 1], "2 times"),
            (&[1, 2, 2], "2 times"),
            (&[1, 3], "refused"),
            (&[1, 4], "nobody"),
        ];
        for (found, complaint) in bad {
            assert!(check(&calls, found).unwrap_err().to_string().contains(complaint), "{found:?}");
        }
    }
}
