//! Finds out what has changed, once for all of this member's sockets. It runs only while there are
//! any, so it costs a cluster without them nothing.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use quorate_model::World;
use quorate_model::apic::live::{Changes, Interest};
use quorate_model::history::Entry;
use quorate_storage::Direction;
use tokio::sync::{Semaphore, broadcast, watch};
use tokio::time::{Instant, sleep, sleep_until};

use crate::apic::sessions::stamp;
use crate::{Api, now};

pub(super) const MAX_SOCKETS: usize = 1000;
/// A socket that falls this many rounds behind is closed.
pub(super) const MAX_BACKLOG: usize = 1024;
/// The least time between two rounds.
const PAUSE: Duration = Duration::from_millis(20);
/// A member that cannot confirm for this long that it is up to date closes its sockets.
const MAX_CUT_OFF: Duration = Duration::from_secs(30);
const TICK: Duration = Duration::from_secs(5);
/// The history is in the order of time. After a leader whose clock was ahead, a round's entries
/// lie behind older ones, and this many of those are passed over.
const MAX_PASSED_OVER: usize = 2_000_000;

pub(crate) struct Hub {
    pub(super) places: Arc<Semaphore>,
    running: Mutex<Option<broadcast::Sender<Arc<Changes>>>>,
}

impl Default for Hub {
    fn default() -> Self {
        Self { places: Arc::new(Semaphore::new(MAX_SOCKETS)), running: Mutex::default() }
    }
}

/// Every change from now on. The channel closes if one would be missed.
pub(super) fn join(api: &Api) -> broadcast::Receiver<Arc<Changes>> {
    let mut running = api.0.apic_hub.running.lock();
    if let Some(sender) = &*running {
        return sender.subscribe();
    }
    let (sender, receiver) = broadcast::channel(MAX_BACKLOG);
    *running = Some(sender.clone());
    let mut worlds = api.cluster().watch_world();
    let (api, first) = (api.clone(), Arc::clone(&worlds.borrow_and_update()));
    tokio::spawn(async move {
        if let Err(cause) = run(&api, &sender, worlds, first).await {
            tracing::warn!(cause, "closing the WebSockets");
            api.0.apic_hub.running.lock().take();
        }
    });
    receiver
}

async fn run(
    api: &Api,
    sender: &broadcast::Sender<Arc<Changes>>,
    mut worlds: watch::Receiver<Arc<World>>,
    mut seen: Arc<World>,
) -> Result<(), String> {
    let mut in_touch = Instant::now();
    // Under the lock, so that nobody joins a hub that has just stopped.
    let stop_if_idle =
        || api.0.apic_hub.running.lock().take_if(|it| it.receiver_count() == 0).is_some();
    while !stop_if_idle() {
        tokio::select! {
            biased;
            changed = worlds.changed() => changed.map_err(|_| "the member has stopped")?,
            () = sleep_until(in_touch + TICK) => match api.cluster().read().await {
                Ok(_) => {}
                Err(cause) if in_touch.elapsed() > MAX_CUT_OFF => return Err(cause.to_string()),
                Err(_) => {
                    sleep(PAUSE).await;
                    continue;
                }
            }
        }
        in_touch = Instant::now();
        let after = Arc::clone(&worlds.borrow_and_update());
        let before = std::mem::replace(&mut seen, Arc::clone(&after));
        if let Some(interest) = Interest::of(&after).filter(|_| !Arc::ptr_eq(&before, &after)) {
            let reader = api.clone();
            let work = move || collect(&reader, Changes::new(before, after, interest)?);
            let changes = api.0.workers.resume(work).await.map_err(|_| "an internal error")??;
            if !changes.is_empty() {
                // Without a receiver the loop ends.
                sender.send(Arc::new(changes)).ok();
            }
            sleep(PAUSE).await;
        }
    }
    Ok(())
}

fn collect(api: &Api, mut changes: Changes) -> Result<Changes, String> {
    if changes.lacks_entries() {
        let (revisions, mut passed_over, mut outcome) = (changes.revisions(), 0, Ok(()));
        let history = &api.cluster().store().state;
        let scan = history.history(.., Direction::NewestFirst, |position, bytes| {
            if revisions.contains(&position.revision) {
                let entry = Entry::decode(bytes).map_err(|cause| cause.to_string());
                outcome = entry.and_then(|entry| changes.add(stamp(position), &entry));
            } else {
                passed_over += 1;
            }
            let goes_on =
                changes.lacks_entries() && passed_over <= MAX_PASSED_OVER && outcome.is_ok();
            if goes_on { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        scan.map_err(|cause| cause.to_string())?;
        outcome?;
    }
    changes.finish(now())
}
