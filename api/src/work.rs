//! Bounded use of threads for work that would stall the async ones.

use std::num::NonZero;
use std::sync::Arc;

use tokio::sync::Semaphore;

use crate::Failure;

/// How many pieces of work may run or wait.
const MAX_WAITING: usize = 1024;

/// A first-come queue before a fixed number of threads.
pub(crate) struct Workers {
    /// Names the work in a refusal.
    what: &'static str,
    places: Semaphore,
    running: Arc<Semaphore>,
}

impl Default for Workers {
    fn default() -> Self {
        Self::new("heavy requests", cores().max(2))
    }
}

pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, NonZero::get)
}

impl Workers {
    pub fn new(what: &'static str, threads: usize) -> Self {
        let running = Arc::new(Semaphore::new(threads));
        Self { what, places: Semaphore::new(MAX_WAITING), running }
    }

    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Failure> {
        let _place = self.places.try_acquire().map_err(|_| {
            Failure::overloaded(format!(
                "The limit of {MAX_WAITING} waiting {} is reached.",
                self.what
            ))
        })?;
        self.resume(work).await
    }

    /// Runs a further piece of work that was admitted before, and cannot be refused any more.
    pub async fn resume<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Failure> {
        // The turn goes with the work, which runs on even if its client hangs up.
        let turn = Arc::clone(&self.running).acquire_owned().await.map_err(Failure::internal)?;
        let work = move || {
            let _turn = turn;
            work()
        };
        tokio::task::spawn_blocking(work).await.map_err(Failure::internal)
    }
}
