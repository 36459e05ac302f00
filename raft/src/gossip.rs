//! Keeps a connection to every other member, and trades reports with it.
//!
//! The reports tell who is alive, who has moved to a new address, who can relay to the leader, and
//! whether two members hold the same records at the same revision.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use openraft::async_runtime::WatchReceiver;
use tokio::time::{sleep, timeout};
use tokio_util::task::AbortOnDropHandle;

use crate::Stopped;
use crate::charter::Seat;
use crate::member::Member;
use crate::peer::message::{LeaderAccess, Reply, Report, Request};
use crate::peer::{Known, Link, LinkError, Remote};
use crate::route::Route;

const PINGS_PER_ELECTION_TIMEOUT: u32 = 8;
/// A member that learns of its removal first finishes the request that may have asked for it.
const REMOVAL_GRACE: Duration = Duration::from_millis(500);

/// Has one task for each other member in the roster.
pub(crate) async fn run(member: Arc<Member>) {
    // A cluster of one sends no report, and must know all the same when it began.
    crate::Process::own();
    let mut changes = member.raft.server_metrics();
    let (mut tasks, mut earlier) = (BTreeMap::new(), BTreeMap::<_, Seat>::new());
    loop {
        let mut seats = member.roster().seats.clone();
        if seats.is_empty() {
            seats = member.identity.first_roster.seats.clone();
        }
        tasks.retain(|id, _| seats.contains_key(id));
        for (&id, seat) in seats.iter().filter(|(id, _)| **id != member.id) {
            let remote = member.peers.remote(id);
            let is_changed = earlier.get(&id).is_some_and(|it| it.address != seat.address);
            if is_changed || remote.address().is_none() {
                remote.set_address(seat.address.clone());
            }
            tasks.entry(id).or_insert_with(|| {
                let contact =
                    Contact { member: Arc::clone(&member), remote, name: seat.name.clone() };
                AbortOnDropHandle::new(tokio::spawn(contact.keep()))
            });
        }
        earlier = seats;
        if changes.changed().await.is_err() {
            return;
        }
    }
}

struct Contact {
    member: Arc<Member>,
    remote: Arc<Remote>,
    name: String,
}

impl Drop for Contact {
    fn drop(&mut self) {
        self.remote.set_control(None);
    }
}

impl Contact {
    async fn keep(self) {
        let name = &self.name;
        let (mut complained, mut failures) = (false, 0);
        loop {
            let began = Instant::now();
            let error = match self.call(failures).await {
                Ok(link) => self.ping_until_error(link, &mut complained).await,
                Err(error) => error,
            };
            let was_connected = self.remote.set_control(None);
            self.member.peers.changed.notify_one();
            match error {
                LinkError::Removed => {
                    sleep(REMOVAL_GRACE).await;
                    return self.member.stop(Stopped::Removed);
                }
                LinkError::TimedOut => self.remote.disconnect(),
                _ => {}
            }
            failures = if was_connected { 0 } else { failures + 1 };
            // Members that start together miss each other for a moment, which is no news.
            let is_news = was_connected || failures >= PINGS_PER_ELECTION_TIMEOUT as usize;
            if is_news && !std::mem::replace(&mut complained, true) {
                tracing::warn!("cannot reach member {name}: {error}");
            }
            // The first call after a loss is made at once: it tells whether the member has ended.
            if failures > 0 {
                self.pause(self.interval().saturating_sub(began.elapsed())).await;
            }
        }
    }

    /// Every other attempt tries a configured peer address instead, in case all members have moved.
    async fn call(&self, failures: usize) -> Result<Link, LinkError> {
        let Member { peers, settings, seat, .. } = &*self.member;
        let mut taken = vec![Some(seat.address.clone()), self.remote.address()];
        let connected = self.member.others().into_iter().filter(|other| other.control().is_some());
        taken.extend(connected.map(|other| other.address()));
        let spare: Vec<_> =
            settings.peers.iter().filter(|it| !taken.iter().flatten().any(|t| t == *it)).collect();
        if failures % 2 == 1 && !spare.is_empty() {
            let address = spare[failures / 2 % spare.len()];
            let link = peers.open_link_at(&self.remote, address).await?;
            self.remote.set_address(address.clone());
            return Ok(link);
        }
        let called = peers.open_link(&self.remote).await;
        let turned_away = matches!(called, Err(LinkError::Io(_) | LinkError::Stranger));
        self.remote.with_known(|known| known.turned_away = turned_away);
        called
    }

    async fn ping_until_error(&self, link: Link, complained: &mut bool) -> LinkError {
        let Self { member, remote, name } = self;
        loop {
            let ping = link.send(Request::Ping(own_report(member)));
            match timeout(2 * member.settings.tuning.election_timeout, ping).await {
                Ok(Ok(Reply::Pong(report))) => {
                    remote.with_known(|known| hear(member, known, report))
                }
                Ok(Ok(_)) => return LinkError::Unexpected,
                Ok(Err(error)) => return error,
                Err(_) => return LinkError::TimedOut,
            }
            remote.with_known(|known| {
                (known.answered_at, known.turned_away) = (Instant::now(), false)
            });
            if remote.control().is_none() {
                remote.set_control(Some(link.clone()));
            }
            if std::mem::take(complained) {
                tracing::info!("reached member {name}");
            }
            tokio::select! {
                () = self.pause(self.interval()) => {}
                () = link.closed() => return LinkError::Closed,
            }
        }
    }

    fn interval(&self) -> Duration {
        self.member.settings.tuning.election_timeout / PINGS_PER_ELECTION_TIMEOUT
    }

    async fn pause(&self, time: Duration) {
        drop(timeout(time, self.remote.nudge.notified()).await);
    }
}

pub(crate) fn own_report(member: &Member) -> Report {
    let world = member.replica.current();
    Report {
        seat: member.seat.clone(),
        revision: world.revision(),
        digest: world.digest(),
        access: match member.direct_route() {
            Some(Route::Here) => LeaderAccess::Leads,
            Some(Route::To(_)) => LeaderAccess::Reaches,
            None => LeaderAccess::None,
        },
        retiring: member.is_retiring(),
        process: crate::Process::own(),
    }
}

/// A member's own word on its address counts for more than the roster, which may be unable to
/// change until that member is reached.
pub(crate) fn pinged(member: &Member, remote: &Remote, report: Report, from: IpAddr) {
    remote.set_address(reachable_address(&report.seat.address, from));
    remote.with_known(|known| hear(member, known, report));
    if remote.control().is_none() {
        remote.nudge.notify_one();
    }
}

/// A node that listens on all interfaces and advertises nothing is where it calls from.
pub(crate) fn reachable_address(stated: &str, from: IpAddr) -> String {
    match stated.parse::<SocketAddr>() {
        Ok(any) if any.ip().is_unspecified() => {
            SocketAddr::new(from.to_canonical(), any.port()).to_string()
        }
        _ => stated.to_owned(),
    }
}

/// Keeps the report, and compares digests. If the other member is ahead, its previous report may
/// be of a revision that this one has reached by now.
fn hear(member: &Member, known: &mut Known, report: Report) {
    let compared =
        [Some(&report), known.report.as_ref()].into_iter().flatten().find_map(|theirs| {
            Some((theirs.revision, member.replica.digest_at(theirs.revision)? == theirs.digest))
        });
    if let Some((revision, is_equal)) = compared {
        if !is_equal && known.diverged_at.is_none() {
            tracing::error!("{}", divergence(&member.seat.name, &report.seat.name, revision));
        }
        known.diverged_at = (!is_equal).then_some(revision);
    }
    known.report = Some(report);
}

pub(crate) fn divergence(ours: &str, theirs: &str, revision: u64) -> String {
    format!(
        "members {ours} and {theirs} hold different records at revision {revision}; \
         empty the data directory of the one that differs from the rest, and start it again"
    )
}
