//! openraft's type parameters, and conversions between its types and those that we store and send.

use std::fmt;

use bytes::Bytes;
use openraft::errors::Fatal;
use openraft::impls::leader_id_adv;
use openraft::raft::responder::Responder;
use openraft::type_config::alias::{EntryOf, LogIdOf, StoredMembershipOf, VoteOf};
use openraft::{EntryPayload, RaftTypeConfig};
use quorate_model::codec::{self, DecodeError};
use quorate_storage::{Entry, LogId, Vote};

use crate::Stopped;
use crate::charter::{NodeId, Roster, Seat};
use crate::replica::{ROSTER_FORMAT, Verdict};

pub(crate) type LeaderId = leader_id_adv::LeaderId<u64, NodeId>;
pub(crate) type Membership = openraft::Membership<NodeId, Seat>;
pub(crate) type RaftEntry = EntryOf<Types>;
pub(crate) type RaftLogId = LogIdOf<Types>;
pub(crate) type RaftVote = VoteOf<Types>;
pub(crate) type StoredMembership = StoredMembershipOf<Types>;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Types;

impl RaftTypeConfig for Types {
    type D = Proposal;
    type R = Verdict;
    type NodeId = NodeId;
    type Node = Seat;
    type Term = u64;
    type LeaderId = LeaderId;
    type Vote = openraft::Vote<LeaderId>;
    type Payload = EntryPayload<Proposal, NodeId, Seat>;
    type Entry = openraft::Entry<LeaderId, Self::Payload>;
    type Responder<T: Send + 'static> = Callback<T>;
    type Batch<T: Send + 'static> = openraft::impls::InlineBatch<T>;
    type AsyncRuntime = openraft::TokioRuntime;
    type ErrorSource = openraft::impls::BoxedErrorSource;
}

/// An encoded [`crate::replica::Command`]. It is encoded once, and not read before it is applied.
#[derive(Clone)]
pub(crate) struct Proposal(pub Bytes);

impl fmt::Display for Proposal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} bytes", self.0.len())
    }
}

impl fmt::Debug for Proposal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Receives the outcome of a proposal on the thread that learns it, which saves a wake-up.
pub(crate) struct Callback<T>(pub Box<dyn FnOnce(T) + Send>);

impl<T: 'static> Responder<Types, T> for Callback<T> {
    fn on_complete(self, outcome: T) {
        (self.0)(outcome);
    }
}

/// Our own form of one of openraft's types.
pub(crate) trait Mirror<Theirs> {
    fn from_raft(theirs: &Theirs) -> Self;
    fn to_raft(&self) -> Theirs;
}

impl<Theirs, Ours: Mirror<Theirs>> Mirror<Option<Theirs>> for Option<Ours> {
    fn from_raft(theirs: &Option<Theirs>) -> Self {
        theirs.as_ref().map(Ours::from_raft)
    }

    fn to_raft(&self) -> Option<Theirs> {
        self.as_ref().map(Ours::to_raft)
    }
}

impl Mirror<RaftLogId> for LogId {
    fn from_raft(id: &RaftLogId) -> Self {
        Self { term: id.leader_id.term, node: id.leader_id.node_id, index: id.index }
    }

    fn to_raft(&self) -> RaftLogId {
        RaftLogId::new(LeaderId { term: self.term, node_id: self.node }, self.index)
    }
}

impl Mirror<RaftVote> for Vote {
    fn from_raft(vote: &RaftVote) -> Self {
        Self { term: vote.leader_id.term, node: vote.leader_id.node_id, committed: vote.committed }
    }

    fn to_raft(&self) -> RaftVote {
        let leader_id = LeaderId { term: self.term, node_id: self.node };
        RaftVote { leader_id, committed: self.committed }
    }
}

impl Mirror<Membership> for Roster {
    fn from_raft(membership: &Membership) -> Self {
        Self {
            quorums: membership.get_joint_config().clone(),
            seats: membership.nodes().map(|(id, seat)| (*id, seat.clone())).collect(),
        }
    }

    fn to_raft(&self) -> Membership {
        // It is refused only if a voter has no seat, and openraft makes no such membership.
        Membership::new(self.quorums.clone(), self.seats.clone()).unwrap_or_default()
    }
}

/// A leader's first entry has no payload. Any other begins with the byte of its format.
pub(crate) fn encode_entry(entry: RaftEntry) -> Entry {
    let payload = match entry.payload {
        EntryPayload::Blank => Bytes::new(),
        EntryPayload::Normal(proposal) => proposal.0,
        EntryPayload::Membership(membership) => {
            codec::encode(ROSTER_FORMAT, &Roster::from_raft(&membership)).into()
        }
    };
    Entry { id: LogId::from_raft(&entry.log_id), payload }
}

pub(crate) fn decode_entry(entry: Entry) -> Result<RaftEntry, DecodeError> {
    let payload = match entry.payload.first() {
        None => EntryPayload::Blank,
        Some(&ROSTER_FORMAT) => {
            let roster: Roster = codec::decode(ROSTER_FORMAT, &entry.payload)?;
            EntryPayload::Membership(roster.to_raft())
        }
        Some(_) => EntryPayload::Normal(Proposal(entry.payload)),
    };
    Ok(RaftEntry { log_id: entry.id.to_raft(), payload })
}

impl From<Fatal<Types>> for Stopped {
    fn from(fatal: Fatal<Types>) -> Self {
        match fatal {
            Fatal::StorageError(error) => {
                // openraft keeps only the text of our error, behind its own context and the type.
                let text = error.to_string();
                Self::storage(text.rsplit("std::io::error::Error: ").next().unwrap_or(&text))
            }
            other => Self::internal(other),
        }
    }
}
