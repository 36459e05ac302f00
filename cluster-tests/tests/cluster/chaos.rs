//! Every fault once, on local processes, and the proof that such a run can fail.

use std::{future::pending, time::Duration};

use anyhow::Result;
use clap::ValueEnum;
use quorate_cluster_tests::chaos::{Fault, Plan, Sabotage};

/// The faults are dealt to this many tests, which can run side by side.
const SHARES: usize = 3;

async fn run(faults: Vec<Fault>, sabotage: Option<Sabotage>) -> Result<String> {
    // The other workloads would wait a long time for what the sabotage has destroyed.
    let workloads = sabotage.map(|_| "registers".to_owned()).into_iter().collect();
    Plan { seed: 1, faults, duration: Duration::ZERO, workloads, sabotage }
        .on_local_processes(pending::<()>())
        .await
}

async fn survives_share(share: usize) -> Result<()> {
    run(Fault::value_variants().iter().copied().skip(share).step_by(SHARES).collect(), None)
        .await
        .map(drop)
}

#[tokio::test]
async fn the_promises_hold_under_the_first_third_of_the_faults() -> Result<()> {
    survives_share(0).await
}

#[tokio::test]
async fn the_promises_hold_under_the_second_third_of_the_faults() -> Result<()> {
    survives_share(1).await
}

#[tokio::test]
async fn the_promises_hold_under_the_last_third_of_the_faults() -> Result<()> {
    survives_share(2).await
}

async fn assert_caught(fault: Fault, sabotage: Sabotage, finding: &str) {
    let verdict =
        format!("{:#}", run(vec![fault], Some(sabotage)).await.expect_err("the run must fail"));
    assert!(verdict.contains(finding) && verdict.contains("seed 1 failed"), "{verdict}");
}

#[tokio::test]
async fn stale_reads_are_caught() {
    assert_caught(
        Fault::Partition,
        Sabotage::LocalReads,
        "registers: the history is not linearizable",
    )
    .await;
}

#[tokio::test]
async fn a_missing_sync_is_caught() {
    assert_caught(
        Fault::PowerLoss,
        Sabotage::NoSyncs,
        "registers: the history is not linearizable",
    )
    .await;
}
