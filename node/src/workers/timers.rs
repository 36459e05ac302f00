//! While this member leads, it acts on the deadlines that have come and drops old history.

use std::sync::Arc;

use quorate_model::{history, monitor};
use tokio::time::sleep;

use super::{Member, RETRY_PAUSE, SHORTEST_NAP, nap, now, write};

pub async fn run(member: Arc<Member>) {
    let cluster = &member.cluster;
    let keep_seconds = member.options.history_retention.as_secs_f64();
    let mut worlds = cluster.watch_world();
    loop {
        if !cluster.is_leader() {
            sleep(RETRY_PAUSE).await;
            continue;
        }
        let world = Arc::clone(&worlds.borrow_and_update());
        let deadline = monitor::next_deadline(&world);
        let sweep = history::retention_due(&world, now(), keep_seconds);
        drop(world);
        if !sweep && deadline.is_none_or(|at| at > now()) {
            nap(&mut worlds, deadline).await;
            continue;
        }
        let fired = write(cluster, move |txn| {
            if sweep {
                history::forget(txn, keep_seconds);
            }
            monitor::fire_due(txn)
        });
        match fired.await {
            Ok(monitor::MAX_DEADLINES_PER_TRANSACTION) => {}
            Ok(_) => sleep(SHORTEST_NAP).await,
            Err(error) => {
                tracing::debug!(%error, "could not act on a deadline");
                sleep(RETRY_PAUSE).await;
            }
        }
    }
}
