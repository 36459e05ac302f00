//! Chaos: clients work on a cluster and record every call while faults hit it, and checkers then
//! judge what the clients saw. The same run works on local processes and on containers.

mod faults;
mod history;
mod linearizability;
mod stage;
mod testbed;
mod workloads;

use std::{collections::BTreeMap, fmt::Write, fs, time::Duration};

use anyhow::{Context, Result, anyhow, bail, ensure};
use futures_util::future::join_all;

pub use self::faults::Fault;
use self::{
    faults::Nemesis,
    stage::Stage,
    testbed::{Compose, DiskSwitch, Local, NODES, SLOTS, Testbed},
    workloads::Workloads,
};

/// A defect put in on purpose, to show that the checkers find it.
#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Sabotage {
    /// The members run with `--reads local`
    LocalReads,
    /// Once the cluster is founded, the members' syncs do nothing
    NoSyncs,
}

#[derive(Clone, Debug)]
pub struct Plan {
    /// Fixes the order of the faults and their choices, though not the timing of a real system.
    pub seed: u64,
    pub faults: Vec<Fault>,
    /// Every fault comes at least once, however short this is.
    pub duration: Duration,
    /// The names of the workloads to run. With none, all run.
    pub workloads: Vec<String>,
    pub sabotage: Option<Sabotage>,
}

impl Plan {
    /// Returns the report of a run that passed.
    pub async fn on_local_processes(&self, interruption: impl Future) -> Result<String> {
        self.run(Local::prepare(self.reads()).await?, interruption).await
    }

    pub async fn on_compose(&self, base_image: &str, interruption: impl Future) -> Result<String> {
        self.run(Compose::prepare(base_image, self.reads()).await?, interruption).await
    }

    fn reads(&self) -> &'static str {
        if self.sabotage == Some(Sabotage::LocalReads) { "local" } else { "linearizable" }
    }

    async fn run(&self, mut testbed: impl Testbed, interruption: impl Future) -> Result<String> {
        let evidence = testbed.evidence().to_owned();
        let outcome = tokio::select! {
            outcome = self.drive_and_judge(&mut testbed) => outcome,
            _ = interruption => Err(anyhow!("interrupted")),
        };
        let dismantled = testbed.dismantle().await;
        let whereabouts = || {
            format!(
                "seed {} failed; its histories and logs are in {}",
                self.seed,
                evidence.display()
            )
        };
        dismantled.context("cleaning up").and(outcome).with_context(whereabouts)
    }

    async fn drive_and_judge(&self, testbed: &mut impl Testbed) -> Result<String> {
        let (stage, workloads) = (Stage::new(testbed, self.seed)?, Workloads::default());
        let driven = self.drive(testbed, &stage, &workloads).await;

        let evidence = testbed.evidence();
        stage.episodes.save(evidence, "faults")?;
        fs::write(evidence.join("pages.txt"), fs::read(stage.spool.path("pages"))?)?;
        let mut report = summary(&stage);
        let mut failures: Vec<_> =
            driven.err().map(|error| format!("{error:#}")).into_iter().collect();
        let finished = failures.is_empty();
        for workload in workloads.named(&self.workloads)? {
            match workload.check(&stage, evidence) {
                Ok(finding) => writeln!(report, "{:12} {finding}", workload.name())?,
                Err(error) if finished || workload.holds_at_any_time() => {
                    failures.push(format!("{}: {error:#}", workload.name()))
                }
                Err(_) => {}
            }
        }
        failures.extend(
            stage
                .surprises
                .entries()
                .iter()
                .take(10)
                .map(|surprise| format!("a wrong reply {surprise}")),
        );
        for node in 0..NODES {
            let log = testbed.log(node).await?;
            failures
                .extend(log.lines().find(|line| line.contains(" panicked at ")).map(String::from));
        }
        if !failures.is_empty() {
            bail!("{}\n\nOtherwise:\n{report}", failures.join("\n"));
        }
        writeln!(report, "{:12} equal on all members after every fault and at the end", "digests")?;
        fs::write(evidence.join("report.txt"), &report)?;
        Ok(report)
    }

    async fn drive(
        &self,
        testbed: &mut impl Testbed,
        stage: &Stage,
        workloads: &Workloads,
    ) -> Result<()> {
        ensure!(!self.faults.is_empty(), "the plan has no faults");
        let chosen = workloads.named(&self.workloads)?;
        let mut nemesis = Nemesis::new(testbed, stage, workloads, self.seed);
        nemesis.found().await.context("founding the cluster")?;
        if self.sabotage == Some(Sabotage::NoSyncs) {
            (0..SLOTS).try_for_each(|node| stage.spool.switch_on(node, DiskSwitch::SyncLies))?;
        }
        let faults = async {
            let outcome = nemesis.rage(&self.faults, self.duration).await;
            stage.stop();
            outcome
        };
        let clients = chosen.into_iter().map(|workload| async {
            // A workload that gives up takes the others with it, but lets their calls finish.
            workload.run(stage).await.context(workload.name()).inspect_err(|_| stage.stop())
        });
        let (faults, clients) = tokio::join!(faults, join_all(clients));
        clients.into_iter().fold(faults, Result::and)?;
        nemesis.whole().await.context("at the end")
    }
}

fn summary(stage: &Stage) -> String {
    let (episodes, tally) = (stage.episodes.entries(), stage.tally.get());
    let mut counts = BTreeMap::<Fault, usize>::new();
    episodes.iter().for_each(|episode| *counts.entry(episode.fault).or_default() += 1);
    let seconds =
        episodes.first().zip(episodes.last()).map_or(0.0, |(first, last)| last.end - first.start);
    let counts: Vec<_> = counts.iter().map(|(fault, count)| format!("{fault} {count}")).collect();
    format!(
        "{:12} {} in {seconds:.0} s: {}\n{:12} {} answered, {} refused, {} with an unknown outcome\n",
        "faults",
        episodes.len(),
        counts.join(", "),
        "calls",
        tally.answered,
        tally.refused,
        tally.unknown
    )
}
