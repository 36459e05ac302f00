//! What this member knows about another one.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::{Notify, watch};
use tokio_util::sync::CancellationToken;

use super::Link;
use super::message::Report;
use crate::charter::NodeId;
use crate::forward::Pool;

pub(crate) struct Remote {
    pub id: NodeId,
    /// Has [`crate::gossip`] call or ping it now.
    pub nudge: Notify,
    pub pool: Pool,
    /// The connection for all that is small and urgent. [`crate::gossip`] keeps it up.
    control: watch::Sender<Option<Link>>,
    healthy_within: Duration,
    known: Mutex<Known>,
}

pub(crate) struct Known {
    /// From the roster, until the member itself says otherwise.
    pub address: Option<String>,
    pub report: Option<Report>,
    /// When it last answered a ping; at first, when this member learnt of it.
    pub answered_at: Instant,
    /// The last call to its address was turned away, as when no process listens there.
    pub turned_away: bool,
    /// A revision at which its digest differed from ours, if the last comparison found one.
    pub diverged_at: Option<u64>,
    /// Connections from it that are open.
    callers: usize,
    /// Cancelling this closes all our connections to it.
    session: CancellationToken,
}

impl Remote {
    pub fn new(id: NodeId, healthy_within: Duration) -> Self {
        let known = Known {
            address: None,
            report: None,
            answered_at: Instant::now(),
            turned_away: false,
            diverged_at: None,
            callers: 0,
            session: CancellationToken::new(),
        };
        Self {
            id,
            nudge: Notify::new(),
            pool: Pool::default(),
            control: watch::Sender::new(None),
            healthy_within,
            known: Mutex::new(known),
        }
    }

    /// `visit` runs under a lock, so it must not use this remote.
    pub fn with_known<T>(&self, visit: impl FnOnce(&mut Known) -> T) -> T {
        visit(&mut self.known.lock())
    }

    pub fn address(&self) -> Option<String> {
        self.known.lock().address.clone()
    }

    pub fn set_address(&self, address: String) {
        self.known.lock().address = Some(address);
    }

    /// Its latest report, if it is healthy.
    pub fn report(&self) -> Option<Report> {
        self.is_healthy().then(|| self.known.lock().report.clone())?
    }

    pub fn control(&self) -> Option<Link> {
        self.control.borrow().clone().filter(|link| !link.is_closed())
    }

    /// Returns whether there was one before.
    pub fn set_control(&self, link: Option<Link>) -> bool {
        self.control.send_replace(link).is_some()
    }

    /// Waits for the control connection.
    pub async fn connected(&self) -> Link {
        let mut changes = self.control.subscribe();
        loop {
            if let Some(link) = self.control() {
                return link;
            }
            // The sender is ours, so this cannot fail.
            drop(changes.changed().await);
        }
    }

    pub fn is_healthy(&self) -> bool {
        self.control().is_some() && self.known.lock().answered_at.elapsed() < self.healthy_within
    }

    /// Whether its process has ended, as far as the network shows: it has closed its connections
    /// and takes no new ones. Mere silence is not enough.
    pub fn is_gone(&self) -> bool {
        let known = self.known.lock();
        known.turned_away && known.callers == 0
    }

    /// A token that is cancelled by [`Remote::disconnect`].
    pub fn session(&self) -> CancellationToken {
        self.known.lock().session.child_token()
    }

    /// Closes every connection to it, so that nobody waits on one that has gone dead.
    pub fn disconnect(&self) {
        std::mem::take(&mut self.known.lock().session).cancel();
    }

    /// Counts a connection from it for as long as the result lives.
    pub fn calling(self: &Arc<Self>) -> Calling {
        self.known.lock().callers += 1;
        Calling(Arc::clone(self))
    }
}

pub(crate) struct Calling(Arc<Remote>);

impl Drop for Calling {
    fn drop(&mut self) {
        self.0.known.lock().callers -= 1;
    }
}
