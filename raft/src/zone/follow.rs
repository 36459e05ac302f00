//! What a satellite does unasked: it follows a parent, and hands in its reports.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use quorate_model::Digest;
use tokio::net::TcpListener;
use tokio::time::{sleep, timeout};

use super::channel::{Incoming, Outcome, Question, Standing};
use super::round::{RETRY_PAUSE, Round};
use super::uplink::{Terms, decode_update};
use super::{Children, Rebuff, Satellite, Uplink, pass, session};
use crate::cluster::Node;
use crate::peer::{listener, wire};
use crate::threads::blocking;
use crate::{Cluster, Stopped, WriteError};

/// While its parent is cut off, a node asks its other parents this often whether they are not.
const LOOK_AROUND_EVERY: Duration = Duration::from_secs(2);
/// Each batch costs every member a sync, so one waits for more reports.
const BATCH_SPACING: Duration = Duration::from_millis(25);
/// A change of configuration is on disk this soon.
const SYNC_EVERY: Duration = Duration::from_millis(500);
/// Purges begin more often than this, so that a node that keeps crashing gets to them too.
const PURGE_EVERY: Duration = Duration::from_secs(30);

pub(super) async fn run(satellite: Arc<Satellite>, port: Option<TcpListener>) {
    let cluster = Cluster(Node::Satellite(Arc::clone(&satellite)));
    let reason = tokio::select! {
        reason = stay_connected(&satellite) => reason,
        reason = keep_house(&satellite) => reason,
        _ = async { tokio::join!(hand_in(&satellite), serve_children(cluster, port)) } => return,
    };
    satellite.stop(reason);
}

async fn serve_children(cluster: Cluster, port: Option<TcpListener>) {
    let Some(port) = port else { return };
    let parent = cluster.clone();
    let listen = listener::accept(port, move |hello, _, stranger| {
        let parent = parent.clone();
        async move {
            if !session::is_child(&hello.client_hello()) {
                return Err(wire::invalid("this node is a satellite, and takes only children"));
            }
            session::receive(parent, hello, stranger).await
        }
    });
    tokio::join!(listen, Children::tend(cluster));
}

async fn stay_connected(satellite: &Arc<Satellite>) -> Stopped {
    let parents = &satellite.settings.parents;
    let (mut round, mut better) = (Round::new(parents), None);
    loop {
        let (address, opened) = match better.take() {
            Some((address, uplink)) => (address, Ok(uplink)),
            None => {
                let address = round.next().await;
                (address, open(satellite, address, false).await)
            }
        };
        let reason = match opened {
            Ok(uplink) => {
                let began = Instant::now();
                let reason = match follow(satellite, uplink, address, &mut better).await {
                    Ok(reason) => reason,
                    Err(stopped) => return stopped,
                };
                tracing::warn!(address, reason, "lost the parent");
                // A parent that hangs up at once is not called again at once.
                if began.elapsed() > RETRY_PAUSE.1 {
                    round = Round::new(parents);
                }
                reason
            }
            Err(error) => {
                if let Rebuff::Denied(denial) = &error {
                    *satellite.denial.lock() = Some(denial.clone());
                }
                round.complain(address, &error, "cannot connect to a parent");
                error.to_string()
            }
        };
        satellite.is_rooted.store(false, Ordering::Relaxed);
        drop(satellite.uplink.send_replace(Err(format!("{address}: {reason}"))));
    }
}

async fn open(satellite: &Satellite, address: &str, is_choosy: bool) -> Result<Uplink, Rebuff> {
    // The present parent may still change the share, so the next must begin with a snapshot.
    let held = if is_choosy { Digest::default() } else { satellite.held.lock().share.digest() };
    let share = satellite.settings.accept_config.then_some(held);
    let revoked_keys = satellite.revoked_keys.lock().clone();
    let terms =
        Terms { parent_zone: satellite.status().parent_zone, revoked_keys, share, is_choosy };
    Uplink::open(address, &satellite.tls, terms).await
}

/// Returns when the parent at `present` is cut off, and another has been found that is not.
async fn find_better<'s>(satellite: &'s Satellite, present: &str) -> (&'s str, Uplink) {
    loop {
        sleep(LOOK_AROUND_EVERY.mul_f64(1.0 + fastrand::f64())).await;
        for address in satellite.settings.parents.iter().filter(|address| *address != present) {
            if !satellite.is_rooted()
                && let Ok(uplink) = open(satellite, address, true).await
            {
                return (address, uplink);
            }
        }
    }
}

/// Takes updates and orders until the connection ends or a `better` one is open, and says why.
async fn follow<'s>(
    satellite: &'s Arc<Satellite>,
    uplink: Uplink,
    address: &str,
    better: &mut Option<(&'s str, Uplink)>,
) -> Result<String, Stopped> {
    let Uplink { parent, lineage, channel, mut incoming } = uplink;
    tracing::info!(parent, "connected to the parent");
    *satellite.lineage.lock() = lineage;
    *satellite.denial.lock() = None;
    drop(satellite.uplink.send_replace(Ok((parent, channel.clone()))));
    let mut search = Box::pin(find_better(satellite, address));
    loop {
        let arrival = tokio::select! {
            arrival = incoming.recv() => arrival,
            found = &mut search => {
                *better = Some(found);
                return Ok("it is cut off, and another parent is not".to_owned());
            }
        };
        let own = Arc::clone(satellite);
        match arrival {
            None => return Ok(channel.reason()),
            Some(Incoming::Question(number, it)) => channel.answer(number, obey(own, it)).await,
            Some(Incoming::Standing(standing)) => blocking(move || heed(&own, standing)).await?,
            Some(Incoming::Update(bytes)) => {
                let applied = blocking(move || decode_update(&bytes).map(|it| own.apply(it)));
                match applied.await {
                    Ok(Ok(())) => {}
                    Ok(Err(failure @ Stopped::Storage(_))) => return Err(failure),
                    // What this release cannot read leaves the share that it has in force.
                    Ok(Err(unreadable)) => return Ok(unreadable.to_string()),
                    Err(unreadable) => return Ok(unreadable.to_string()),
                }
            }
        }
    }
}

/// A parent that is cut off may not know of the latest revocations, so its list does not count.
fn heed(satellite: &Satellite, standing: Standing) -> Result<(), Stopped> {
    let Standing { is_rooted, revoked_keys } = standing;
    if is_rooted && revoked_keys != *satellite.revoked_keys.lock() {
        satellite.store.local.set(pass::REVOKED_KEYS, &revoked_keys)?;
        tracing::info!(count = revoked_keys.len(), "keys of the parent zone are revoked");
        *satellite.revoked_keys.lock() = revoked_keys;
    }
    satellite.is_rooted.store(is_rooted, Ordering::Relaxed);
    Ok(())
}

async fn obey(satellite: Arc<Satellite>, question: Question) -> Outcome {
    let outcome = match question {
        Question::Order { node, order } if node != satellite.settings.name => {
            satellite.children.order(&satellite.local(), &node, order).await
        }
        Question::Order { node, order } => match satellite.orders.get() {
            Some(handler) if satellite.settings.accept_commands => handler(order).await,
            Some(_) => Err(format!("Endpoint '{node}' does not accept commands.")),
            None => Err(format!("Endpoint '{node}' is still starting.")),
        },
        _ => Err("a parent may not ask that".to_owned()),
    };
    outcome.map_err(WriteError::Internal)
}

async fn hand_in(satellite: &Satellite) {
    let (spool, mut unseen) = (&satellite.spool, 0);
    loop {
        let channel = satellite.channel().await;
        let is_rooted = satellite.is_rooted();
        let batch = spool.batch(if is_rooted { 0 } else { unseen });
        let Some(last) = batch.last().map(|entry| entry.id) else {
            drop(timeout(RETRY_PAUSE.0, spool.filled.notified()).await);
            sleep(BATCH_SPACING).await;
            continue;
        };
        let reports = batch.into_iter().map(|entry| entry.payload).collect();
        let outcome = if is_rooted {
            channel.ask::<u32>(Question::Reports(reports)).await.map(|refused| {
                satellite.refused.fetch_add(refused.into(), Ordering::Relaxed);
                spool.confirm(last);
            })
        } else {
            channel.ask(Question::Preview(reports)).await.map(|()| unseen = last.index + 1)
        };
        if let Err(error) = outcome {
            tracing::debug!(%error, "reports wait for the parent");
            sleep(RETRY_PAUSE.0).await;
        }
    }
}

/// Keeps the disk up to date, and the spool within its limit.
async fn keep_house(satellite: &Arc<Satellite>) -> Stopped {
    let (mut purged, mut pause) = (Instant::now(), SYNC_EVERY);
    loop {
        drop(timeout(SYNC_EVERY, satellite.spool.overfull.notified()).await);
        let (own, must_purge) = (Arc::clone(satellite), purged.elapsed() > pause);
        if must_purge {
            (purged, pause) = (Instant::now(), PURGE_EVERY.min(pause * 2));
        }
        let chores = blocking(move || {
            if own.is_unsynced.swap(false, Ordering::Relaxed) {
                own.store.state.sync()?;
            }
            own.spool.shrink(&own.local())?;
            if must_purge { own.spool.purge() } else { Ok(()) }
        });
        if let Err(reason) = chores.await {
            return reason;
        }
    }
}
