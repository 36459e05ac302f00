//! The thread on which consensus runs, apart from the API and from all that blocks.

use std::io;
use std::panic::resume_unwind;
use std::time::Duration;

use tokio::runtime::{Builder, Handle};
use tokio_util::sync::CancellationToken;

/// How long a stop waits for blocking work. A lookup of a host name can hang for much longer.
const BLOCKING_GRACE: Duration = Duration::from_secs(3);

/// A runtime on one thread of its own, so that no load on the API can starve heartbeats.
#[derive(Clone)]
pub(crate) struct PeerThread {
    pub handle: Handle,
    /// Cancelling this drops every task and closes every peer connection.
    pub halt: CancellationToken,
    ended: CancellationToken,
}

impl PeerThread {
    pub fn spawn() -> io::Result<Self> {
        let runtime =
            Builder::new_current_thread().enable_all().thread_name("peer-disk").build()?;
        let thread = Self {
            handle: runtime.handle().clone(),
            halt: CancellationToken::new(),
            ended: CancellationToken::new(),
        };
        let (halt, ended) = (thread.halt.clone(), thread.ended.clone().drop_guard());
        std::thread::Builder::new().name("peer".into()).spawn(move || {
            runtime.block_on(halt.cancelled());
            runtime.shutdown_timeout(BLOCKING_GRACE);
            drop(ended);
        })?;
        Ok(thread)
    }

    pub async fn ended(&self) {
        self.ended.cancelled().await;
    }
}

/// Runs `work` where it may wait for the disk.
pub(crate) async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    match tokio::task::spawn_blocking(work).await.map_err(|error| error.try_into_panic()) {
        Ok(value) => value,
        Err(Ok(panic)) => resume_unwind(panic),
        // The runtime is ending, and is about to drop the caller.
        Err(Err(_)) => std::future::pending().await,
    }
}
