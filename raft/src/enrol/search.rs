//! An empty node's search for its cluster.
//!
//! It joins any cluster that one of its peers belongs to. If all of them are up and empty, the one
//! with the lowest address founds a cluster of them all and stores that; the others then find a
//! member, and are welcomed as founders.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use tokio::time::sleep;

use super::door::{Admission, Answer, Candidate, Door, Question};
use crate::charter::{NodeId, Seat};
use crate::{HOLD, StartError};

const ASK_TIMEOUT: Duration = Duration::from_secs(2);
/// The member that is asked may itself wait for a leader, and then for two changes of the roster.
const JOIN_TIMEOUT: Duration = HOLD.saturating_mul(3);
const FIRST_RETRY: Duration = Duration::from_millis(25);
const LONGEST_RETRY: Duration = Duration::from_millis(250);
/// A member that has just lost its disk may still count as running for a moment.
const REFUSALS_TAKEN_AFTER: Duration = Duration::from_secs(3);
const REMINDER_INTERVAL: Duration = Duration::from_secs(10);

pub(super) enum Found {
    Cluster(Admission),
    /// This node is to found a cluster of these.
    Founders(BTreeMap<NodeId, Seat>),
}

pub(super) struct Search<'a> {
    pub door: &'a Door,
    pub own: Candidate,
    /// The node's address, as far as it is known.
    pub address: String,
}

enum Setback {
    Wait(String),
    Refused { peer: String, reason: String },
}

impl Search<'_> {
    pub async fn run(&mut self) -> Result<Found, StartError> {
        let (mut pause, mut said, mut refused_since) =
            (FIRST_RETRY, None::<(String, Instant)>, None);
        loop {
            match self.attempt().await {
                Ok(found) => return Ok(found),
                Err(Setback::Refused { peer, reason }) => {
                    if refused_since.get_or_insert_with(Instant::now).elapsed()
                        > REFUSALS_TAKEN_AFTER
                    {
                        return Err(StartError::Refused { peer, reason });
                    }
                }
                Err(Setback::Wait(reason)) => {
                    refused_since = None;
                    if said.as_ref().is_none_or(|(last, at)| {
                        *last != reason || at.elapsed() > REMINDER_INTERVAL
                    }) {
                        tracing::info!("waiting to found or join a cluster: {reason}");
                        said = Some((reason, Instant::now()));
                    }
                }
            }
            sleep(pause).await;
            pause = LONGEST_RETRY.min(2 * pause);
        }
    }

    async fn attempt(&mut self) -> Result<Found, Setback> {
        let peers = self.own.peers.clone();
        let asked = peers.iter().map(|peer| self.door.ask(peer, &Question::WhoAreYou, ASK_TIMEOUT));
        let (mut empty, mut members, mut setback) = (Vec::new(), Vec::new(), None);
        for (peer, answer) in peers.iter().zip(join_all(asked).await) {
            match answer {
                Ok(Answer::Empty(candidate)) => empty.push((peer, candidate)),
                Ok(Answer::Member(_)) => members.push(peer),
                other => Setback::of(peer, other).displace(&mut setback),
            }
        }
        if let Some((peer, _)) = empty.iter().find(|(_, candidate)| candidate.id == self.own.id) {
            self.address = self.own.advertise.clone().unwrap_or_else(|| (*peer).clone());
        }
        if !members.is_empty() {
            return self.join(members).await;
        }
        setback.map_or_else(|| self.found(empty), Err)
    }

    async fn join(&self, mut members: Vec<&String>) -> Result<Found, Setback> {
        let (name, address) = (self.own.name.clone(), self.address.clone());
        let seat = Seat { name, address, version: self.own.version };
        let question = Question::MayIJoin { id: self.own.id, seat };
        // One of them may be cut off from the leader.
        fastrand::shuffle(&mut members);
        match self.door.ask(members[0], &question, JOIN_TIMEOUT).await {
            Ok(Answer::Welcome(admission)) => Ok(Found::Cluster(admission)),
            other => Err(Setback::of(members[0], other)),
        }
    }

    /// `all` holds every peer, in order of address.
    fn found(&self, all: Vec<(&String, Candidate)>) -> Result<Found, Setback> {
        let wait = |reason| Err(Setback::Wait(reason));
        if let Some((peer, _)) = all.iter().find(|(_, other)| other.peers != self.own.peers) {
            return wait(format!("{peer} was started with another list of peers"));
        }
        if all.iter().all(|(_, other)| other.id != self.own.id) {
            return wait("its peers have no cluster yet, and it is not among them".to_owned());
        }
        let designated =
            all.first().filter(|(_, first)| first.id != self.own.id).map(|(peer, _)| *peer);
        let seats: BTreeMap<_, _> = (all.into_iter().rev())
            .map(|(peer, Candidate { id, name, advertise, version, .. })| {
                (id, Seat { name, address: advertise.unwrap_or_else(|| peer.clone()), version })
            })
            .collect();
        let mut names = BTreeSet::new();
        if let Some(twin) = seats.values().find(|seat| !names.insert(&seat.name)) {
            return wait(format!("two of the peers are named {:?}", twin.name));
        }
        match designated {
            Some(peer) => wait(format!("{peer} is to found it")),
            None => Ok(Found::Founders(seats)),
        }
    }
}

/// Restoring one backup on every node would make as many clusters, each taking writes.
pub(super) async fn ensure_no_other_member(door: &Door, own: &Candidate) -> Result<(), StartError> {
    let asked = own.peers.iter().map(|peer| door.ask(peer, &Question::WhoAreYou, ASK_TIMEOUT));
    for (peer, answer) in own.peers.iter().zip(join_all(asked).await) {
        if matches!(answer, Ok(Answer::Member(id)) if id != own.id) {
            return Err(StartError::Settings(format!(
                "this data directory would found a new cluster, but the peer {peer} has one already; \
                 restore or recover one node only, and start the others with empty data directories"
            )));
        }
    }
    Ok(())
}

impl Setback {
    fn of(peer: &str, answer: io::Result<Answer>) -> Self {
        match answer {
            Ok(Answer::Refused(reason)) => Self::Refused { peer: peer.to_owned(), reason },
            Ok(Answer::NotYet(reason)) => {
                Self::Wait(format!("{peer} cannot admit it yet: {reason}"))
            }
            Ok(_) => Self::Wait(format!("{peer} gave an answer that does not fit")),
            Err(error) => Self::Wait(format!("{peer} does not answer: {error}")),
        }
    }

    /// Keeps the first refusal, or else the last reason to wait.
    fn displace(self, kept: &mut Option<Self>) {
        if !matches!(kept, Some(Self::Refused { .. })) {
            *kept = Some(self);
        }
    }
}
