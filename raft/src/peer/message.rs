//! What members say to each other. The order of variants and fields is the wire format.

use bytes::Bytes;
use quorate_model::Digest;
use quorate_storage::{Entry, LogId, Vote};
use serde::{Deserialize, Serialize};

use crate::charter::{NodeId, Seat};
use crate::rehearsal::Rehearsal;

/// Who speaks to whom. Each message carries it, so a stray one is never acted on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Parties {
    pub cluster_id: u64,
    pub from: NodeId,
    pub to: NodeId,
}

impl Parties {
    #[must_use]
    pub fn reversed(self) -> Self {
        Self { from: self.to, to: self.from, ..self }
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Envelope<T> {
    pub parties: Parties,
    /// A reply has the number of its request.
    pub number: u64,
    pub body: T,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Request {
    Ping(Report),
    Append(Append),
    PreVote(Ballot),
    Vote(Ballot),
    Transfer {
        from: Vote,
        to: NodeId,
        last: Option<LogId>,
    },
    /// Asks whether the receiver has voted for nobody later than this leader.
    Confirm(Vote),
    /// Asks for the index that a read must wait for. A member that does not lead may pass it on.
    ReadIndex {
        may_relay: bool,
    },
    SnapshotPiece(Vote, Bytes),
    SnapshotEnd(Vote),
    Rehearse(Rehearsal),
}

impl Request {
    /// Whether it can change the receiver's vote, log or state.
    pub fn has_effect(&self) -> bool {
        !matches!(self, Self::Ping(_) | Self::Confirm(_) | Self::ReadIndex { .. })
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Reply {
    /// The sender is no longer a member, and must stop.
    Removed,
    Refused(String),
    Done,
    Pong(Report),
    Appended(Appended),
    Voted {
        vote: Vote,
        last: Option<LogId>,
        granted: bool,
    },
    ReadIndex(u64),
    Installed(Vote),
}

/// What a member tells every other one about itself, several times a second.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Report {
    pub seat: Seat,
    pub revision: u64,
    pub digest: Digest,
    pub access: LeaderAccess,
    pub retiring: bool,
    pub process: crate::Process,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum LeaderAccess {
    None,
    /// It can reach the leader directly, so it can relay.
    Reaches,
    Leads,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Append {
    /// Appends of one stream are handled in order, and those after a failed one are refused.
    pub stream: u64,
    pub vote: Vote,
    pub previous: Option<LogId>,
    pub committed: Option<LogId>,
    pub entries: Vec<Entry>,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Appended {
    /// The log matches the leader's up to here, on disk.
    Through(Option<LogId>),
    Conflict(LogId),
    HigherVote(Vote),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Ballot {
    pub vote: Vote,
    pub last: Option<LogId>,
    /// The leader asked for this election, so its lease is no objection.
    pub handed_over: bool,
}
