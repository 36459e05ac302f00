//! What a satellite does unasked: it enrols, follows a parent, and hands in its reports.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use quorate_storage::Store;
use ring::digest::{SHA256, digest};
use serde::{Deserialize, Serialize};
use tokio::net::TcpListener;
use tokio::time::{sleep, timeout};

use super::channel::{Incoming, Outcome, Question};
use super::uplink::decode_update;
use super::{Applicant, Children, Pass, Rebuff, Satellite, SatelliteSettings, Uplink, session};
use crate::cluster::Node;
use crate::enrol::Identity;
use crate::peer::{listener, wire};
use crate::threads::blocking;
use crate::{Cluster, StartError, Stopped, WriteError};

const ENROLLED: &str = "satellite";
const APPLICANT: &str = "satellite-applicant";
/// The pause between rounds over all parents doubles from the first to the second.
const RETRY_PAUSE: (Duration, Duration) = (Duration::from_millis(200), Duration::from_secs(3));
/// Each batch costs every member a sync, so one waits for more reports.
const BATCH_SPACING: Duration = Duration::from_millis(25);
/// A change of configuration is on disk this soon.
const SYNC_EVERY: Duration = Duration::from_millis(500);
const PURGE_EVERY: Duration = Duration::from_secs(30);

#[derive(Serialize, Deserialize)]
struct Enrolled {
    pass: Pass,
    ticket_hash: Vec<u8>,
}

pub(crate) fn is_enrolled(store: &Store) -> Result<bool, Stopped> {
    Ok(store.local.get::<Enrolled>(ENROLLED)?.is_some())
}

pub(super) async fn obtain_pass(
    own: &SatelliteSettings,
    store: &Store,
) -> Result<Pass, StartError> {
    let refuse = |reason: String| Err(StartError::Settings(reason));
    let stored: Option<Enrolled> = store.local.get(ENROLLED).map_err(Stopped::from)?;
    let has_log = store.state.applied().map_err(Stopped::from)?.log_id.is_some();
    if has_log || Identity::load(store)?.is_some() {
        return refuse("the data directory belongs to a member: start it without --zone".into());
    }
    let ticket = own.ticket.as_deref().map(str::trim).filter(|ticket| !ticket.is_empty());
    let hash = ticket.map(|ticket| digest(&SHA256, ticket.as_bytes()).as_ref().to_vec());
    let is_ours = |it: &Applicant| it.node == own.name && it.zone == own.zone;
    if let Some(Enrolled { pass, ticket_hash }) = stored
        && hash.as_ref().is_none_or(|hash| *hash == ticket_hash)
    {
        let Applicant { node, zone, .. } = &pass.holder;
        return if is_ours(&pass.holder) {
            Ok(pass)
        } else {
            refuse(format!("the data directory belongs to the node '{node}' of zone '{zone}'"))
        };
    }
    let (Some(ticket), Some(ticket_hash)) = (ticket, hash) else {
        return refuse("the first start needs --ticket; make one with generate-ticket".into());
    };

    // The key is stored first: the ticket may be used up for it even if no answer comes.
    let pending: Option<Applicant> = store.local.get(APPLICANT).map_err(Stopped::from)?;
    let applicant = match pending.filter(is_ours) {
        Some(applicant) => applicant,
        None => Applicant::new(&own.name, &own.zone).map_err(Stopped::internal)?,
    };
    store.local.set(APPLICANT, &applicant).map_err(Stopped::from)?;
    let mut round = Round::new(&own.parents);
    let pass = loop {
        let address = round.next().await;
        match applicant.enrol(address, ticket).await {
            Ok(pass) => break pass,
            Err(Rebuff::Denied(denial)) => {
                return Err(StartError::Refused {
                    peer: address.into(),
                    reason: denial.to_string(),
                });
            }
            Err(error) => round.complain(address, &error, "cannot enrol yet"),
        }
    };
    tracing::info!(zone = own.zone, "enrolled");
    let enrolled = Enrolled { pass, ticket_hash };
    let saved = store.local.set(ENROLLED, &enrolled).and_then(|()| store.local.remove(APPLICANT));
    saved.map_err(Stopped::from)?;
    Ok(enrolled.pass)
}

/// The parents' addresses in turn, from a random one on, so that many children spread evenly.
struct Round<'a> {
    addresses: &'a [String],
    first: usize,
    tries: usize,
    complaints: Vec<String>,
}

impl<'a> Round<'a> {
    fn new(addresses: &'a [String]) -> Self {
        let first = fastrand::usize(..addresses.len());
        Self { addresses, first, tries: 0, complaints: Vec::new() }
    }

    async fn next(&mut self) -> &'a str {
        let count = self.addresses.len();
        if self.tries > 0 && self.tries.is_multiple_of(count) {
            let doublings = (self.tries / count - 1).min(8) as u32;
            let pause = (RETRY_PAUSE.0 * 2u32.pow(doublings)).min(RETRY_PAUSE.1);
            sleep(pause.mul_f64(0.5 + fastrand::f64() / 2.0)).await;
        }
        self.tries += 1;
        &self.addresses[(self.first + self.tries) % count]
    }

    /// Logs a failure, unless it is among the latest.
    fn complain(&mut self, address: &str, error: &Rebuff, message: &str) {
        let complaint = format!("{address}: {error}");
        if !self.complaints.contains(&complaint) {
            tracing::warn!(cause = complaint, "{message}");
            self.complaints.insert(0, complaint);
            self.complaints.truncate(self.addresses.len());
        }
    }
}

pub(super) async fn run(satellite: Arc<Satellite>, port: TcpListener) {
    let cluster = Cluster(Node::Satellite(Arc::clone(&satellite)));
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
    let reason = tokio::select! {
        reason = stay_connected(&satellite) => reason,
        reason = keep_house(&satellite) => reason,
        _ = async { tokio::join!(listen, hand_in(&satellite), Children::tend(cluster)) } => return,
    };
    satellite.stop(reason);
}

async fn stay_connected(satellite: &Arc<Satellite>) -> Stopped {
    let mut round = Round::new(&satellite.settings.parents);
    loop {
        let address = round.next().await;
        let share = satellite.settings.accept_config.then(|| satellite.held.lock().share.digest());
        let parent_zone = satellite.status().parent_zone;
        let reason = match Uplink::open(address, &satellite.tls, &parent_zone, share).await {
            Ok(uplink) => {
                let began = Instant::now();
                let reason = match follow(satellite, uplink).await {
                    Ok(reason) => reason,
                    Err(stopped) => return stopped,
                };
                tracing::warn!(address, reason, "lost the parent");
                // A parent that hangs up at once is not called again at once.
                if began.elapsed() > RETRY_PAUSE.1 {
                    round = Round::new(round.addresses);
                }
                reason
            }
            Err(error) => {
                round.complain(address, &error, "cannot connect to a parent");
                error.to_string()
            }
        };
        drop(satellite.uplink.send_replace(Err(format!("{address}: {reason}"))));
    }
}

/// Takes updates and orders until the connection ends, and says why it did.
async fn follow(satellite: &Arc<Satellite>, uplink: Uplink) -> Result<String, Stopped> {
    let Uplink { parent, lineage, channel, mut incoming } = uplink;
    tracing::info!(parent, "connected to the parent");
    *satellite.lineage.lock() = lineage;
    drop(satellite.uplink.send_replace(Ok((parent, channel.clone()))));
    while let Some(arrival) = incoming.recv().await {
        let own = Arc::clone(satellite);
        match arrival {
            Incoming::Question(number, asked) => channel.answer(number, obey(own, asked)).await,
            Incoming::Update(bytes) => {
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
    Ok(channel.reason())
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
    let spool = &satellite.spool;
    loop {
        let channel = satellite.channel().await;
        let batch = spool.batch();
        let Some(last) = batch.last().map(|entry| entry.id) else {
            spool.filled.notified().await;
            sleep(BATCH_SPACING).await;
            continue;
        };
        let reports = batch.into_iter().map(|entry| entry.payload).collect();
        match channel.ask::<u32>(Question::Reports(reports)).await {
            Ok(refused) => {
                satellite.refused.fetch_add(refused.into(), Ordering::Relaxed);
                spool.confirm(last);
            }
            Err(error) => {
                tracing::debug!(%error, "reports wait for the parent");
                sleep(RETRY_PAUSE.0).await;
            }
        }
    }
}

/// Keeps the disk up to date, and the spool within its limit.
async fn keep_house(satellite: &Arc<Satellite>) -> Stopped {
    let mut purged = Instant::now();
    loop {
        drop(timeout(SYNC_EVERY, satellite.spool.overfull.notified()).await);
        let (own, must_purge) = (Arc::clone(satellite), purged.elapsed() > PURGE_EVERY);
        if must_purge {
            purged = Instant::now();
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
