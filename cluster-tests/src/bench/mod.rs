//! The benchmark: the same work for Quorate and for Icinga 2 or etcd, one after the other.
//!
//! To add a row, write an `async fn(&mut Bench) -> Result<()>` under `rows/`, and name it in [`Row`].

mod etcd;
mod grpc;
mod icinga;
mod load;
mod report;
mod rows;
mod server;
mod site;
mod tls;
mod usage;
mod wire;
mod work;

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use clap::{Parser, ValueEnum};
use nix::sys::resource::{Resource, getrlimit, setrlimit};

pub use self::icinga::Icinga;
pub use self::usage::disk_megabytes;
use self::{report::Report, rows::Row, server::Server};
use crate::Cluster;

/// Measures Quorate beside Icinga 2 and etcd, which it starts on loopback.
#[derive(Parser)]
pub struct Options {
    /// What to measure [default: all]
    #[arg(long, value_delimiter = ',')]
    rows: Vec<Row>,
    /// How long each load lasts
    #[arg(long, default_value_t = 8)]
    seconds: u64,
    /// How long the load of the row `endurance` lasts
    #[arg(long, default_value_t = 600)]
    endurance_seconds: u64,
    /// The hosts of the rows `large` and `sql`. The row `growth` goes up to ten times as many
    #[arg(long, default_value_t = 10_000, value_parser = clap::value_parser!(u32).range(1000..))]
    large_hosts: u32,
    /// How many events the row `overwrite` sends
    #[arg(long, default_value_t = 30_000)]
    overwrites: usize,
    /// Measure Quorate only
    #[arg(long)]
    no_peers: bool,
}

pub async fn run(options: Options) -> Result<()> {
    let (_, most_files) = getrlimit(Resource::RLIMIT_NOFILE)?;
    setrlimit(Resource::RLIMIT_NOFILE, most_files, most_files)?;
    let rows = if options.rows.is_empty() { Row::value_variants() } else { &options.rows }.to_vec();
    let mut bench = Bench { options, report: Report::default() };
    let mut failed = Vec::new();
    for row in rows {
        println!("\n# {row:?}");
        let start = Instant::now();
        if let Err(error) = row.run(&mut bench).await {
            println!("FAILED: {error:#}");
            failed.push(row);
        }
        println!("({:.0?})", start.elapsed());
    }
    println!("\n{}", bench.report);
    ensure!(failed.is_empty(), "these rows failed: {failed:?}");
    Ok(())
}

/// What a row is given.
struct Bench {
    options: Options,
    report: Report,
}

impl Bench {
    fn duration(&self) -> Duration {
        Duration::from_secs(self.options.seconds)
    }

    /// Measures a fresh cluster with default settings.
    async fn on_quorate<T>(
        &self,
        members: usize,
        config: &str,
        measure: impl AsyncFnOnce(&mut Cluster) -> Result<T>,
    ) -> Result<T> {
        let mut cluster = Cluster::builder(members).config(config).start().await?;
        for node in cluster.running() {
            cluster.voting(node).await?;
        }
        let measured = measure(&mut cluster).await?;
        cluster.finish_quietly();
        Ok(measured)
    }

    /// Measures a fresh Icinga, unless peers are left out.
    async fn on_icinga<T>(
        &self,
        config: &str,
        measure: impl AsyncFnOnce(&Server) -> Result<T>,
    ) -> Result<Option<T>> {
        if self.options.no_peers {
            return Ok(None);
        }
        measure(&Icinga::start(config).await?.server).await.map(Some)
    }
}
