//! Active checks that the members share. They go on through every fault, and a result never gives
//! way to an older one.

use std::{collections::BTreeMap, path::Path};

use anyhow::{Context, Result, ensure};
use futures_util::{FutureExt, future::LocalBoxFuture};
use serde::Serialize;
use serde_json::{Value, json};

use super::Workload;
use crate::{
    Client, Reply,
    chaos::{
        history::{Call, History},
        stage::Stage,
    },
    eventually,
};

#[derive(Clone, Debug, Serialize)]
struct Probe {
    started: f64,
    /// Only a run that is held back until it is out of date reports CRITICAL: see `probe.sh`.
    was_critical: bool,
}

type Probes = BTreeMap<String, Probe>;

#[derive(Default)]
pub struct Checks {
    reads: History<Call<(), Probes>>,
}

impl Checks {
    async fn read(&self, stage: &Stage) -> Option<Probes> {
        let query = json!({ "filter": r#"service.check_command == "probe""#, "attrs": ["last_check_result", "last_state_critical"] });
        let send = async |client: Client| client.query("/v1/objects/services", query).await;
        let probe = |service: &Value| {
            let started =
                service["attrs"]["last_check_result"]["execution_start"].as_f64().unwrap_or(0.0);
            let was_critical = service["attrs"]["last_state_critical"].as_f64()? > 0.0;
            Some((service["name"].as_str()?.to_owned(), Probe { started, was_critical }))
        };
        let read = |reply: &Reply| {
            reply.results()?.iter().map(probe).collect::<Option<_>>().context("a malformed service")
        };
        self.reads.record(stage.call(stage.any_member(), (), send, read).await)
    }
}

impl Workload for Checks {
    fn name(&self) -> &'static str {
        "checks"
    }

    fn run<'a>(&'a self, stage: &'a Stage) -> LocalBoxFuture<'a, Result<()>> {
        async move {
            while stage.rest(100..500).await {
                self.read(stage).await;
            }
            let end = stage.now();
            eventually("every check runs again", || async {
                let probes = self.read(stage).await.context("no answer")?;
                ensure!(
                    !probes.is_empty() && probes.values().all(|probe| probe.started > end),
                    "{probes:?}"
                );
                Ok(())
            })
            .await
        }
        .boxed_local()
    }

    fn check(&self, _: &Stage, evidence: &Path) -> Result<String> {
        self.reads.save(evidence, self.name())?;
        let results = check(self.reads.entries().iter().filter_map(Call::answer))?;
        Ok(format!("{results} plugin results seen, none out of date"))
    }
}

fn check<'a>(reads: impl Iterator<Item = &'a Probes>) -> Result<usize> {
    let (mut newest, mut results) = (BTreeMap::new(), 0);
    for (name, probe) in reads.flatten() {
        ensure!(!probe.was_critical, "an outdated result changed the state of {name}");
        let before = newest.insert(name, probe.started).unwrap_or(0.0);
        ensure!(
            probe.started >= before,
            "{name} went back from the result of {before} to that of {}",
            probe.started
        );
        results += usize::from(probe.started > before);
    }
    Ok(results)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_older_result_or_its_trace_is_rejected() {
        let read = |started, was_critical| {
            Probes::from([("probe0".to_owned(), Probe { started, was_critical })])
        };
        let after_first = |second| check([read(5.0, false), second].iter());
        assert_eq!(after_first(read(7.0, false)).unwrap(), 2);
        assert!(after_first(read(3.0, false)).is_err());
        assert!(after_first(read(7.0, true)).is_err());
    }
}
