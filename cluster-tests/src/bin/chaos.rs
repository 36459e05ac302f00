//! A chaos run of any length. `make chaos` and `make chaos-local` start it.

use std::time::Duration;

use anyhow::Result;
use clap::{Parser, ValueEnum};
use quorate_cluster_tests::chaos::{Fault, Plan, Sabotage};
use tokio::signal::unix::{SignalKind, signal};

/// Injects faults into a cluster of its own, and checks what clients saw meanwhile.
#[derive(Parser)]
struct Options {
    /// How long to go on. Every fault comes at least once.
    #[arg(long, default_value_t = 0)]
    seconds: u64,
    /// Repeats the faults of an earlier run [default: a random one]
    #[arg(long)]
    seed: Option<u64>,
    /// The faults to choose from [default: all]
    #[arg(long, value_delimiter = ',')]
    faults: Vec<Fault>,
    /// The workloads to run, named as in the report [default: all]
    #[arg(long, value_delimiter = ',')]
    workloads: Vec<String>,
    /// A defect to put in, so that the run must fail
    #[arg(long)]
    sabotage: Option<Sabotage>,
    /// Uses docker-compose.yml with this base image, instead of local processes
    #[arg(long, value_name = "IMAGE")]
    compose_on: Option<String>,
}

fn main() -> Result<()> {
    let options = Options::parse();
    let seed = options.seed.unwrap_or_else(|| fastrand::u64(..1_000_000));
    // The harness names the folder with the evidence after the thread, as it does for a test.
    let thread = std::thread::Builder::new()
        .name(format!("chaos-{seed}"))
        .spawn(move || run(options, seed))?;
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

#[tokio::main(flavor = "current_thread")]
async fn run(options: Options, seed: u64) -> Result<()> {
    let faults =
        if options.faults.is_empty() { Fault::value_variants().to_vec() } else { options.faults };
    let plan = Plan {
        seed,
        faults,
        duration: Duration::from_secs(options.seconds),
        workloads: options.workloads,
        sabotage: options.sabotage,
    };
    let (mut interrupt, mut terminate) =
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    let interruption = async {
        tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {} }
    };
    println!("Seed {seed}");
    let report = match &options.compose_on {
        Some(base_image) => plan.on_compose(base_image, interruption).await?,
        None => plan.on_local_processes(interruption).await?,
    };
    println!("\n{report}\nSeed {seed} passed.");
    Ok(())
}
