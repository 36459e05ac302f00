//! A closed loop: each connection sends its next operation when the last one is answered.

use std::{
    cell::{Cell, RefCell},
    fmt,
    time::{Duration, Instant},
};

use anyhow::{Result, ensure};
use futures_util::{TryStreamExt, stream::FuturesUnordered};

use super::usage::Processes;

pub const CONNECTIONS: usize = 64;

/// What a load achieved.
pub struct Load {
    /// The operations numbered below this have all succeeded.
    pub done: usize,
    pub per_second: f64,
    pub p50: Duration,
    pub p99: Duration,
    /// Of all the server's processes together, for one operation.
    pub cpu: Duration,
}

impl Load {
    /// Runs operations, numbered from 0, for a time. One that fails ends the load.
    pub async fn drive<C>(
        connections: Vec<C>,
        server: &Processes,
        duration: Duration,
        operate: impl AsyncFn(&mut C, usize) -> Result<()>,
    ) -> Result<Self> {
        let (next, latencies) = (Cell::new(0), RefCell::new(Vec::new()));
        let (cpu_before, start) = (server.cpu(), Instant::now());
        let work = async |mut connection: C| {
            let mut sent = Instant::now();
            while sent - start < duration {
                operate(&mut connection, next.replace(next.get() + 1)).await?;
                let answered = Instant::now();
                latencies.borrow_mut().push(answered - sent);
                sent = answered;
            }
            anyhow::Ok(())
        };
        let workers: FuturesUnordered<_> = connections.into_iter().map(&work).collect();
        workers.try_collect::<()>().await?;
        let (elapsed, cpu) = (start.elapsed(), server.cpu().saturating_sub(cpu_before));

        let mut latencies = latencies.take();
        latencies.sort_unstable();
        let done = latencies.len();
        ensure!(done > 0, "there was no time for a single operation");
        Ok(Self {
            done,
            per_second: done as f64 / elapsed.as_secs_f64(),
            p50: latencies[done / 2],
            p99: latencies[done * 99 / 100],
            cpu: cpu.div_f64(done as f64),
        })
    }
}

impl fmt::Display for Load {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { per_second, p50, p99, cpu, .. } = self;
        let cpu = cpu.as_micros();
        write!(f, "{per_second:.0}/s, p50 {p50:.1?}, p99 {p99:.1?}, {cpu} µs of CPU each")
    }
}

pub fn median(mut times: Vec<Duration>) -> Duration {
    times.sort_unstable();
    times.get(times.len() / 2).copied().unwrap_or_default()
}
