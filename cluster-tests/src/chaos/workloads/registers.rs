//! Hosts as registers: created, modified, deleted and read through every member at once. The
//! history must be linearizable.

use std::{cell::Cell, collections::BTreeMap, path::Path};

use anyhow::{Context, Result};
use futures_util::{
    FutureExt,
    future::{LocalBoxFuture, join_all},
};
use serde_json::json;

use super::Workload;
use crate::{
    Client, Reply,
    chaos::{
        history::{Call, History, Outcome},
        linearizability::{self, Answer, Request},
        stage::Stage,
        testbed::SLOTS,
    },
    eventually,
};

const REGISTERS_IN_USE: usize = 3;
const WRITERS: usize = 3;
/// The search for an order grows with a register's calls, and steeply with its unknown outcomes.
/// Each register has this budget, and then the next one takes its place.
const BUDGET: usize = 600;
const COST_OF_AN_UNKNOWN: usize = 100;
/// The register that faults use to ask their own pointed questions.
const PROBE: usize = 0;

#[derive(Default)]
pub struct Registers {
    calls: History<Call<(usize, Request), Answer>>,
    last_value: Cell<u64>,
    spent: Cell<usize>,
}

impl Registers {
    /// Writes the probe register through these nodes in turn, until that succeeds.
    pub async fn write_probe(&self, stage: &Stage, nodes: &[usize]) -> Result<()> {
        let turn = Cell::new(stage.below(nodes.len()));
        eventually("a write succeeds", || async {
            let node = nodes[turn.replace(turn.get() + 1) % nodes.len()];
            let mut answer =
                self.call(stage, node, PROBE, Request::Modify(self.fresh_value())).await;
            if answer == Some(Answer::Absent) {
                answer = self.call(stage, node, PROBE, Request::Create(self.fresh_value())).await;
            }
            (answer == Some(Answer::Done))
                .then_some(())
                .with_context(|| format!("{} did not write", stage.names[node]))
        })
        .await
    }

    /// Reads the probe register once. The checker judges the answer, if there is one.
    pub async fn read_probe(&self, stage: &Stage, node: usize) {
        self.call(stage, node, PROBE, Request::Read).await;
    }

    fn fresh_value(&self) -> u64 {
        self.last_value.replace(self.last_value.get() + 1)
    }

    fn newest_register(&self) -> usize {
        PROBE + REGISTERS_IN_USE * (1 + self.spent.get() / (BUDGET * REGISTERS_IN_USE))
    }

    async fn call(
        &self,
        stage: &Stage,
        node: usize,
        register: usize,
        request: Request,
    ) -> Option<Answer> {
        let path = format!("/v1/objects/hosts/register{register}");
        let send =
            async |client: Client| match request {
                Request::Read => client.get(&format!("{path}?attrs=vars")).await,
                Request::Create(value) => client
                    .put(
                        &path,
                        json!({ "templates": ["passive-host"], "attrs": { "vars.value": value } }),
                    )
                    .await,
                Request::Modify(value) | Request::Set(value) => {
                    client.post(&path, json!({ "attrs": { "vars.value": value } })).await
                }
                Request::Delete => client.delete(&path).await,
            };
        let call =
            stage.call(node, (register, request), send, |reply| answer(request, reply)).await;
        let cost = match (&call.outcome, request) {
            (Outcome::Unknown, Request::Create(_) | Request::Delete) => COST_OF_AN_UNKNOWN,
            (Outcome::Answered(_), _) => 1,
            _ => 0,
        };
        self.spent.set(self.spent.get() + cost);
        self.calls.record(call)
    }

    async fn write(&self, stage: &Stage) {
        while stage.rest(10..80).await {
            let request = match stage.below(10) {
                0 => Request::Delete,
                1..4 => Request::Create(self.fresh_value()),
                _ => Request::Modify(self.fresh_value()),
            };
            self.call(
                stage,
                stage.any_member(),
                self.newest_register() - stage.below(REGISTERS_IN_USE),
                request,
            )
            .await;
        }
    }

    /// Each node has a reader of its own, which no wait at another node can hold up.
    async fn read(&self, stage: &Stage, node: usize) {
        while stage.rest(10..80).await {
            if stage.members.borrow().contains(&node) {
                self.call(
                    stage,
                    node,
                    self.newest_register() - stage.below(REGISTERS_IN_USE),
                    Request::Read,
                )
                .await;
            }
        }
    }
}

fn answer(request: Request, reply: &Reply) -> Result<Answer> {
    match (request, reply.status) {
        (Request::Create(_), 500) if reply.text.contains("exists") => Ok(Answer::Exists),
        (Request::Create(_), _) => reply.ok().map(|_| Answer::Done),
        (_, 404) => Ok(Answer::Absent),
        (Request::Read, _) => {
            let value = reply.ok()?["results"][0]["attrs"]["vars"]["value"].as_f64();
            Ok(Answer::Value(value.with_context(|| format!("no value: {reply}"))? as u64))
        }
        _ => reply.ok().map(|_| Answer::Done),
    }
}

impl Workload for Registers {
    fn name(&self) -> &'static str {
        "registers"
    }

    fn run<'a>(&'a self, stage: &'a Stage) -> LocalBoxFuture<'a, Result<()>> {
        async move {
            let writers = join_all((0..WRITERS).map(|_| self.write(stage)));
            tokio::join!(writers, join_all((0..SLOTS).map(|node| self.read(stage, node))));
            for register in PROBE..=self.newest_register() {
                let read = || async {
                    self.call(stage, stage.any_member(), register, Request::Read)
                        .await
                        .context("no answer")
                };
                eventually("a last read", read).await?;
            }
            Ok(())
        }
        .boxed_local()
    }

    fn holds_at_any_time(&self) -> bool {
        true
    }

    fn check(&self, _: &Stage, evidence: &Path) -> Result<String> {
        self.calls.save(evidence, self.name())?;
        let mut registers = BTreeMap::<usize, Vec<_>>::new();
        for call in self.calls.entries().iter() {
            let (register, request) = call.request;
            registers.entry(register).or_default().push(call.translate(request, |answer| *answer));
        }
        for (register, calls) in &registers {
            linearizability::check(calls, &evidence.join(format!("register{register}.html")))?;
        }
        Ok(format!(
            "{} calls on {} hosts are linearizable",
            self.calls.entries().len(),
            registers.len()
        ))
    }
}
