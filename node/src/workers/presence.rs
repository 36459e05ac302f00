//! The set of live members. A member adds itself once it has caught up, and removes itself when it
//! stops. The leader removes those that fall silent.

use std::sync::Arc;
use std::time::Duration;

use quorate_model::{Str, Txn, monitor};
use quorate_raft::{Call, Cluster};
use serde::{Deserialize, Serialize};
use tokio::time::sleep;

use super::{Member, write};

/// A member that has not answered for this long loses its share.
const MAX_SILENCE: Duration = Duration::from_secs(5);
const TICK: Duration = Duration::from_millis(250);
/// A leader that was itself frozen finds everyone silent, until their next answers arrive.
const TICKS_TO_CONFIRM: u32 = 4;

#[derive(Serialize, Deserialize)]
struct Presence {
    is_live: bool,
}

impl Call for Presence {
    const NAME: &'static str = "presence";
    type Reply = ();
}

pub fn answer_calls(cluster: &Cluster) {
    cluster.answer(|cluster, peer, Presence { is_live }| async move {
        let name = Str::from(peer.name);
        let joins = is_live && answering(&cluster).contains(&name);
        write(&cluster, move |txn| {
            let mut live = monitor::live(txn).to_vec();
            live.retain(|other| is_live || *other != name);
            live.extend(joins.then_some(name));
            monitor::set_live(txn, live);
        })
        .await
    });
}

pub async fn stay_live(member: Arc<Member>) {
    loop {
        if !monitor::live(&member.cluster.local()).contains(&member.name)
            && member.cluster.read().await.is_ok()
            && let Err(error) = member.cluster.call_leader(&Presence { is_live: true }).await
        {
            tracing::debug!(%error, "could not ask for a share of the checks");
        }
        sleep(TICK).await;
    }
}

pub async fn leave(member: &Member) {
    if let Err(error) = member.cluster.call_leader(&Presence { is_live: false }).await {
        tracing::debug!(%error, "could not give up this member's share of the checks");
    }
}

pub async fn drop_the_silent(member: Arc<Member>) {
    let cluster = &member.cluster;
    let mut suspects: Vec<(Str, u32)> = Vec::new();
    loop {
        sleep(TICK).await;
        let (world, answering) = (cluster.local(), answering(cluster));
        let silent = monitor::live(&world).iter().filter(|name| !answering.contains(name));
        let ticks = |name: &Str| suspects.iter().find(|it| it.0 == *name).map_or(0, |it| it.1);
        suspects = silent.map(|name| (name.clone(), ticks(name).saturating_add(1))).collect();
        let confirmed = suspects.iter().filter(|(_, ticks)| *ticks >= TICKS_TO_CONFIRM);
        let dead: Vec<Str> = confirmed.map(|(name, _)| name.clone()).collect();
        if dead.is_empty() || !cluster.is_leader() {
            continue;
        }
        let names = dead.join(", ");
        if write(cluster, move |txn| remove(txn, &dead)).await.is_ok() {
            tracing::warn!(members = names, "moved the checks of members that do not answer");
        }
    }
}

fn remove(txn: &mut Txn, dead: &[Str]) {
    let left = monitor::live(txn).iter().filter(|name| !dead.contains(name)).cloned().collect();
    monitor::set_live(txn, left);
}

fn answering(cluster: &Cluster) -> Vec<Str> {
    let members = cluster.status().members.into_iter();
    let heard = members.filter(|it| it.silent_for < MAX_SILENCE || it.name == cluster.name());
    heard.map(|member| member.name.into()).collect()
}
