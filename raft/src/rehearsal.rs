//! Lets followers work out a large change before it commits.
//!
//! Once it has committed, every read must wait until it is applied, and decoding a million records
//! takes seconds. So the leader holds the final entry back while the followers build the next World
//! from the chunks, and reads go on against the present one. Nothing depends on this but speed.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use serde::{Deserialize, Serialize};
use tokio::time::timeout;

use crate::member::Member;
use crate::peer::Peers;
use crate::peer::message::Request;
use crate::replica::PlanId;
use crate::threads::blocking;

/// Writes wait meanwhile, so a slow follower gets only so long.
const TIME_PER_CHUNK: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Rehearsal {
    pub id: PlanId,
    pub chunks: u32,
    pub checksum: u128,
}

impl Rehearsal {
    fn time_limit(self) -> Duration {
        TIME_PER_CHUNK.saturating_mul(self.chunks)
    }

    pub async fn direct(self, peers: &Peers) {
        let links = peers.healthy_links();
        let done = links.iter().map(|link| link.send(Request::Rehearse(self)));
        drop(timeout(self.time_limit(), join_all(done)).await);
    }

    pub async fn perform(self, member: &Member) {
        let replica = Arc::clone(&member.replica);
        let mut progress = replica.progress.subscribe();
        let staged = progress.wait_for(|now| now.metadata.staged == Some((self.id, self.chunks)));
        if timeout(self.time_limit(), staged).await.is_ok() {
            let state = member.store.state.clone();
            blocking(move || replica.rehearse(&state, self.id, self.checksum)).await;
        }
    }
}
