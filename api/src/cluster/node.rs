//! What the routes need of the process that serves them.

use std::sync::Arc;

use parking_lot::{Mutex, MutexGuard};
use prometheus_client::registry::Registry;
use tokio::sync::{Notify, Semaphore, watch};
use tokio_util::sync::CancellationToken;

use super::backup::MAX_BACKUPS;

pub struct Node {
    /// `Ok` once the member's own config is active or superseded; else what it waits for.
    pub(super) config: watch::Receiver<Result<(), String>>,
    pub(super) stop: CancellationToken,
    pub(super) backups: Arc<Semaphore>,
    restart: Notify,
    registry: Mutex<Registry>,
}

impl Node {
    pub fn new(config: watch::Receiver<Result<(), String>>, stop: CancellationToken) -> Self {
        let backups = Arc::new(Semaphore::new(MAX_BACKUPS));
        Self {
            config,
            stop,
            backups,
            restart: Notify::new(),
            registry: Mutex::new(Registry::with_prefix("quorate")),
        }
    }

    /// All that `/metrics` shows. It needs no login, so nothing here may hold object data.
    pub fn registry(&self) -> MutexGuard<'_, Registry> {
        self.registry.lock()
    }

    /// Stops this member as SIGTERM does.
    pub fn request_shutdown(&self) {
        self.stop.cancel();
    }

    pub fn request_restart(&self) {
        self.restart.notify_one();
    }

    /// Waits for [`Node::request_restart`].
    pub async fn restart_requested(&self) {
        self.restart.notified().await;
    }
}
