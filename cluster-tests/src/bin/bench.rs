//! The benchmark. `make bench` builds and starts it.

use anyhow::Result;
use clap::Parser;
use quorate_cluster_tests::bench::{self, Options};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    bench::run(Options::parse()).await
}
