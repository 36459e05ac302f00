//! A limit on how many tests run clusters at once, so that a small machine is not swamped.

use std::{
    cell::RefCell,
    sync::{Arc, LazyLock, Weak},
};

use anyhow::Result;
use tokio::sync::{Semaphore, SemaphorePermit};

pub type Seat = Arc<SemaphorePermit<'static>>;

static SEATS: LazyLock<Semaphore> = LazyLock::new(|| {
    let chosen = std::env::var("CLUSTERS_AT_ONCE").ok().and_then(|count| count.parse().ok());
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    Semaphore::new(chosen.unwrap_or(cores + 1).max(1))
});

thread_local! {
    static HELD: RefCell<Weak<SemaphorePermit<'static>>> = const { RefCell::new(Weak::new()) };
}

/// The clusters of one test share a seat: waiting for a second one could deadlock.
pub async fn take() -> Result<Seat> {
    if let Some(seat) = HELD.with_borrow(Weak::upgrade) {
        return Ok(seat);
    }
    let seat = Arc::new(SEATS.acquire().await?);
    HELD.set(Arc::downgrade(&seat));
    Ok(seat)
}
