//! How a member describes the cluster.

use std::sync::LazyLock;
use std::time::{Duration, SystemTime};

use quorate_model::{Digest, Str, Timestamp};
use serde::{Deserialize, Serialize};

use crate::charter::Seat;
use crate::gossip::divergence;
use crate::member::Member;
use crate::replica::Progress;

/// The cluster as one member sees it. Taking it needs no quorum.
#[derive(Clone, Debug)]
pub struct Status {
    pub cluster_id: String,
    /// Rises with each restore or recovery.
    pub epoch: u64,
    /// The newest format that every member can read.
    pub version: u32,
    pub leader: Option<String>,
    pub term: u64,
    pub name: String,
    pub revision: u64,
    pub digest: Digest,
    /// In order of name, this member included.
    pub members: Vec<MemberStatus>,
    /// What needs an operator, such as members whose digests differ.
    pub alarms: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct MemberStatus {
    pub name: String,
    pub id: String,
    pub peer_address: String,
    pub role: Role,
    /// Whether it has answered lately.
    pub healthy: bool,
    /// The last revision that it reported.
    pub revision: Option<u64>,
    /// The time since it last answered, or since this member started if it never has.
    pub silent_for: Duration,
    /// As it last reported.
    pub process: Option<Process>,
}

/// The program that a node runs.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Process {
    pub release: Str,
    pub started: Timestamp,
}

impl Process {
    /// The first call must come when the node starts.
    pub(crate) fn own() -> Self {
        static OWN: LazyLock<Process> = LazyLock::new(|| Process {
            release: concat!("quorate-", env!("CARGO_PKG_VERSION")).into(),
            started: SystemTime::now().into(),
        });
        OWN.clone()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Leader,
    Follower,
    /// It receives the log, but has no vote yet.
    Learner,
    /// No member at all, but a node of a lower zone.
    Satellite,
}

impl Role {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Leader => "leader",
            Self::Follower => "follower",
            Self::Learner => "learner",
            Self::Satellite => "satellite",
        }
    }
}

/// Who leads, as far as this member knows. It is a hint: to act on a confirmed quorum, use
/// [`crate::Cluster::read`] or [`crate::Cluster::write`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Leadership {
    pub term: u64,
    pub leader: Option<String>,
    /// This member leads, and takes writes.
    pub is_leader: bool,
}

impl Member {
    pub(crate) fn status(&self) -> Status {
        let (view, roster) = (*self.view.borrow(), self.roster());
        let Progress { world, metadata, .. } = self.replica.progress.borrow().clone();
        let (mut members, mut alarms) = (Vec::new(), Vec::new());
        // A node that has not yet received the roster knows at least itself.
        let own_seat = (!roster.seats.contains_key(&self.id)).then_some((&self.id, &self.seat));
        for (&id, Seat { name, address, .. }) in roster.seats.iter().chain(own_seat) {
            let mut member = MemberStatus {
                name: name.clone(),
                id: format!("{id:016x}"),
                peer_address: address.clone(),
                role: match (view.leader == Some(id), roster.is_voter(id)) {
                    (true, _) => Role::Leader,
                    (false, true) => Role::Follower,
                    (false, false) => Role::Learner,
                },
                healthy: self.is_healthy(id),
                revision: Some(world.revision()),
                silent_for: Duration::ZERO,
                process: Some(Process::own()),
            };
            if id != self.id {
                self.peers.remote(id).with_known(|known| {
                    member.revision = known.report.as_ref().map(|report| report.revision);
                    member.process = known.report.as_ref().map(|report| report.process.clone());
                    member.silent_for = known.answered_at.elapsed();
                    alarms
                        .extend(known.diverged_at.map(|at| divergence(&self.seat.name, name, at)));
                });
            }
            members.push(member);
        }
        members.sort_by(|a, b| a.name.cmp(&b.name));
        Status {
            cluster_id: format!("{:016x}", self.identity.charter.cluster_id),
            epoch: self.identity.charter.epoch,
            version: metadata.version,
            leader: view.leader.and_then(|id| roster.name_of(id)),
            term: view.term,
            name: self.seat.name.clone(),
            revision: world.revision(),
            digest: world.digest(),
            members,
            alarms,
        }
    }
}
