//! Deploys that overlap, some of them invalid. Each gets a verdict, and readers see one whole
//! generation of the configuration: the one that the verdicts promise.

use std::{cell::Cell, collections::BTreeSet, path::Path};

use anyhow::{Context, Result, ensure};
use futures_util::{FutureExt, future::LocalBoxFuture};
use serde::Serialize;
use serde_json::json;

use super::Workload;
use crate::{
    Client, Reply,
    chaos::{
        history::{Call, History, Outcome},
        linearizability::{self, Answer, Request},
        stage::Stage,
    },
    eventually,
};

/// A generation changes this many hosts, and replaces as many.
const HOSTS: u64 = 10;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
struct Host {
    name: String,
    generation: u64,
}

#[derive(Default)]
pub struct Deploys {
    /// The generation, and whether it was accepted.
    uploads: History<Call<u64, bool>>,
    /// Answered with the generation seen, if any.
    reads: History<Call<(), Option<u64>>>,
    next: Cell<u64>,
}

fn is_valid(generation: u64) -> bool {
    generation % 4 != 3
}

fn hosts_of(generation: u64) -> BTreeSet<Host> {
    let names =
        (0..HOSTS).flat_map(|host| [format!("kept{host}"), format!("replaced{host}-{generation}")]);
    names.map(|name| Host { name, generation }).collect()
}

fn configuration(generation: u64) -> String {
    let body =
        format!("import \"passive-host\"; vars.deployed = true; vars.generation = {generation}");
    let hosts = hosts_of(generation)
        .into_iter()
        .map(|host| format!("object Host \"{}\" {{ {body} }}\n", host.name));
    let flaw = (!is_valid(generation))
        .then(|| "object Host \"flawed\" { check_command = \"missing\" }\n".to_owned());
    hosts.chain(flaw).collect()
}

/// The generation that a listing shows, which must be whole and valid.
fn generation_of(hosts: &BTreeSet<Host>) -> Result<Option<u64>> {
    let Some(generation) = hosts.first().map(|host| host.generation) else { return Ok(None) };
    ensure!(*hosts == hosts_of(generation), "a reader saw a mix of deploys: {hosts:?}");
    ensure!(is_valid(generation), "the invalid generation {generation} went live");
    Ok(Some(generation))
}

fn verdict(generation: u64, reply: &Reply) -> Result<bool> {
    let accepted = reply.ok().is_ok();
    ensure!(accepted == is_valid(generation), "wrong verdict on generation {generation}: {reply}");
    ensure!(
        accepted || reply.text.contains("missing"),
        "the verdict does not name the flaw: {reply}"
    );
    Ok(accepted)
}

impl Deploys {
    async fn upload(&self, stage: &Stage) -> Option<bool> {
        let generation = self.next.replace(self.next.get() + 1);
        let files = json!({ "files": { "conf.d/hosts.conf": configuration(generation) } });
        let send =
            async |client: Client| client.post("/v1/config/stages/chaos?wait=1", files).await;
        let read = |reply: &Reply| verdict(generation, reply);
        self.uploads.record(stage.call(stage.any_member(), generation, send, read).await)
    }

    async fn keep_uploading(&self, stage: &Stage) {
        while stage.rest(500..4000).await {
            self.upload(stage).await;
        }
    }

    async fn read(&self, stage: &Stage) -> Option<Option<u64>> {
        let query = json!({ "filter": "host.vars.deployed", "attrs": ["vars"] });
        let send = async |client: Client| client.query("/v1/objects/hosts", query).await;
        let read = |reply: &Reply| {
            let host = |result: &serde_json::Value| {
                let generation = result["attrs"]["vars"]["generation"].as_f64()? as u64;
                Some(Host { name: result["name"].as_str()?.to_owned(), generation })
            };
            let hosts: Option<_> = reply.results()?.iter().map(host).collect();
            generation_of(&hosts.context("a malformed host")?)
        };
        self.reads.record(stage.call(stage.any_member(), (), send, read).await)
    }
}

/// Uploads whose answer was lost in a fault have a verdict too, in their `status` file.
async fn all_stages_have_a_verdict(client: Client) -> Result<()> {
    let packages = client.get("/v1/config/packages").await?.results()?;
    let package = packages
        .iter()
        .find(|package| package["name"] == "chaos")
        .context("the package is gone")?;
    for stage in
        package["stages"].as_array().into_iter().flatten().filter_map(|stage| stage.as_str())
    {
        let status = client
            .header("Accept", "*/*")
            .get(&format!("/v1/config/files/chaos/{stage}/status"))
            .await?;
        ensure!(status.status == 200, "stage {stage} has no verdict: {status}");
    }
    Ok(())
}

impl Workload for Deploys {
    fn name(&self) -> &'static str {
        "deploys"
    }

    fn run<'a>(&'a self, stage: &'a Stage) -> LocalBoxFuture<'a, Result<()>> {
        async move {
            let any = || stage.client(stage.any_member());
            eventually("the package exists", || async {
                any().post("/v1/config/packages/chaos", json!({})).await?.ok()
            })
            .await?;
            tokio::join!(self.keep_uploading(stage), self.keep_uploading(stage), async {
                while stage.rest(20..300).await {
                    self.read(stage).await;
                }
            });
            eventually("a last deploy goes live", || async {
                self.upload(stage).await.filter(|accepted| *accepted).context("it did not")
            })
            .await?;
            eventually("every upload has a verdict", || all_stages_have_a_verdict(any())).await?;
            eventually("a last read", || async { self.read(stage).await.context("no answer") })
                .await
                .map(drop)
        }
        .boxed_local()
    }

    fn check(&self, _: &Stage, evidence: &Path) -> Result<String> {
        self.uploads.save(evidence, "deploy-uploads")?;
        self.reads.save(evidence, "deploy-reads")?;
        let (uploads, reads) = (self.uploads.entries(), self.reads.entries());
        let sets = uploads.iter().filter(|call| is_valid(call.request));
        let sets = sets.map(|call| call.translate(Request::Set(call.request), |_| Answer::Done));
        let gets = reads.iter().map(|call| {
            call.translate(Request::Read, |seen| seen.map_or(Answer::Absent, Answer::Value))
        });
        linearizability::check(
            &sets.chain(gets).collect::<Vec<_>>(),
            &evidence.join("deploys.html"),
        )?;
        let with_verdict = |accepted| {
            uploads.iter().filter(|call| call.outcome == Outcome::Answered(accepted)).count()
        };
        let listings = reads.iter().filter_map(Call::answer).count();
        Ok(format!(
            "{} went live and {} were rejected; {listings} listings saw no mix",
            with_verdict(true),
            with_verdict(false)
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mixed_partial_and_invalid_generations_are_rejected() {
        assert_eq!(generation_of(&hosts_of(1)).unwrap(), Some(1));
        let mixed =
            hosts_of(1).into_iter().take(5).chain(hosts_of(2).into_iter().skip(5)).collect();
        let partial = hosts_of(1).into_iter().skip(1).collect();
        for hosts in [mixed, partial, hosts_of(3)] {
            assert!(generation_of(&hosts).is_err(), "{hosts:?}");
        }
    }
}
