//! Purges the log behind the state, so that disk use levels off.

use std::sync::Arc;
use std::time::Duration;

use openraft::LogIdOptionExt;
use openraft::async_runtime::WatchReceiver;
use openraft::errors::Fatal;
use tokio::time::sleep;

use crate::consensus::types::Types;
use crate::member::Member;

const INTERVAL: Duration = Duration::from_millis(200);

pub(crate) async fn run(member: Arc<Member>) {
    let mut purged = member.store.log.last_purged().map(|id| id.index);
    loop {
        sleep(INTERVAL).await;
        let purgeable = member.replica.progress.borrow().metadata.purgeable();
        if let Some(upto) = purgeable.filter(|_| purgeable > purged) {
            if purge(&member, upto).await.is_err() {
                return;
            }
            purged = purgeable;
        }
    }
}

async fn purge(member: &Member, upto: u64) -> Result<(), Fatal<Types>> {
    // Building a snapshot puts the state on disk, where it takes the place of the log.
    while member.raft.metrics().borrow_watched().snapshot.index() < Some(upto) {
        member.raft.trigger().snapshot().await?;
        sleep(INTERVAL).await;
    }
    while member.peers.snapshots.need_the_log() {
        sleep(INTERVAL).await;
    }
    member.raft.trigger().purge_log(upto).await
}
