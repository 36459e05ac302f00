//! A check on the satellite that counts its runs and changes state at each. Whatever happens to
//! the satellite or the members, every change is in the history once, in order.

use std::{cell::RefCell, fs, path::Path};

use anyhow::{Context, Result, ensure};
use futures_util::{FutureExt, future::LocalBoxFuture};

use super::Workload;
use crate::{
    chaos::{stage::Stage, testbed::SATELLITE_NAME},
    eventually,
};

pub const HOST: &str = "outpost";

#[derive(Default)]
pub struct Zone {
    /// The numbers of the runs that the history shows.
    runs: RefCell<Vec<u64>>,
}

async fn recorded_runs(stage: &Stage) -> Result<Vec<u64>> {
    let (client, mut runs, mut cursor) = (stage.client(stage.any_member()), vec![], String::new());
    loop {
        let path = format!("/cluster/history?type=state&host={HOST}&order=asc&limit=10000{cursor}");
        let page = client.get(&path).await?.ok()?;
        for change in page["results"].as_array().context("no results")? {
            runs.push(change["output"].as_str().context("no output")?.parse()?);
        }
        let Some(next) = page["next"].as_str() else { return Ok(runs) };
        cursor = format!("&cursor={next}");
    }
}

impl Workload for Zone {
    fn name(&self) -> &'static str {
        "zone"
    }

    fn run<'a>(&'a self, stage: &'a Stage) -> LocalBoxFuture<'a, Result<()>> {
        async move {
            while stage.rest(100..500).await {}
            let counted = fs::read_to_string(stage.spool.path("count")).unwrap_or_default();
            let last = counted.lines().count() as u64;
            let runs = eventually("the satellite's results arrive", || async {
                let runs = recorded_runs(stage).await?;
                ensure!(runs.last() > Some(&last), "the latest is {:?}, of {last}", runs.last());
                Ok(runs)
            });
            self.runs.replace(runs.await?);
            Ok(())
        }
        .boxed_local()
    }

    fn check(&self, stage: &Stage, evidence: &Path) -> Result<String> {
        let runs = self.runs.borrow();
        fs::write(evidence.join("zone.json"), serde_json::to_vec(&*runs)?)?;
        let episodes = stage.episodes.entries();
        let kills = episodes.iter().filter(|it| it.victims.iter().any(|it| it == SATELLITE_NAME));
        check(&runs, kills.count())?;
        Ok(format!("{} changes of state on the satellite, each recorded once", runs.len()))
    }
}

/// A kill loses the run in progress, and the next one then changes nothing.
fn check(runs: &[u64], kills: usize) -> Result<()> {
    let mut gaps = 0;
    for (before, after) in [0].iter().chain(runs).zip(runs) {
        ensure!(after > before, "run {after} is recorded after run {before}");
        gaps += usize::from(after - before > 1);
        ensure!(after - before <= 3 && gaps <= kills, "runs between {before} and {after} are lost");
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_repeat_or_a_loss_that_no_kill_explains_is_rejected() {
        assert!(check(&[1, 2, 5, 6], 1).is_ok());
        for (runs, kills) in [([1, 2, 5, 6], 0), ([1, 2, 2, 3], 1), ([1, 2, 9, 10], 1)] {
            assert!(check(&runs, kills).is_err(), "{runs:?}");
        }
    }
}
