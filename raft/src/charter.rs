//! What a cluster is and who belongs to it.
//!
//! These records are replicated and are part of snapshots, but they stay outside the World, so
//! that a restored cluster has the digest of its backup.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::pki::AuthorityKeys;

/// The newest set of encodings that this release reads. A cluster uses an encoding only once its
/// committed version, the lowest among its members, allows it.
pub const CLUSTER_VERSION: u32 = 1;

/// Derived from a key that is random for each data directory, so no id is ever used twice.
pub(crate) type NodeId = u64;

/// What is fixed when a cluster is founded.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Charter {
    pub cluster_id: u64,
    pub epoch: u64,
    pub authority: AuthorityKeys,
    pub founders: BTreeSet<String>,
}

/// One member's entry in the roster.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Seat {
    pub name: String,
    /// `HOST:PORT` of its peer listener.
    pub address: String,
    /// Its [`CLUSTER_VERSION`].
    pub version: u32,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Roster {
    /// The voters. While they change there are two sets, and a quorum is a majority of each.
    pub quorums: Vec<BTreeSet<NodeId>>,
    /// Voters and learners.
    pub seats: BTreeMap<NodeId, Seat>,
}

impl Roster {
    pub fn of_voters(seats: BTreeMap<NodeId, Seat>) -> Self {
        Self { quorums: vec![seats.keys().copied().collect()], seats }
    }

    pub fn is_voter(&self, id: NodeId) -> bool {
        self.quorums.iter().any(|voters| voters.contains(&id))
    }

    /// In order of id.
    pub fn voters(&self) -> impl DoubleEndedIterator<Item = NodeId> {
        self.seats.keys().copied().filter(|id| self.is_voter(*id))
    }

    pub fn named(&self, name: &str) -> Option<NodeId> {
        self.seats.iter().find(|(_, seat)| seat.name == name).map(|(id, _)| *id)
    }

    pub fn name_of(&self, id: NodeId) -> Option<String> {
        self.seats.get(&id).map(|seat| seat.name.clone())
    }

    /// Whether the members for which `counts` holds are a quorum.
    pub fn is_quorum(&self, counts: impl Fn(NodeId) -> bool) -> bool {
        let has_majority = |voters: &BTreeSet<NodeId>| {
            voters.iter().filter(|id| counts(**id)).count() > voters.len() / 2
        };
        !self.quorums.is_empty() && self.quorums.iter().all(has_majority)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quorum_during_a_change_is_a_majority_of_both_sets() {
        let roster =
            Roster { quorums: vec![[1, 2, 3].into(), [1, 2, 3, 4].into()], ..Roster::default() };
        assert!(!roster.is_quorum(|id| id <= 2));
        assert!(!roster.is_quorum(|id| id >= 3));
        assert!(roster.is_quorum(|id| id != 3));
        assert!(!Roster::default().is_quorum(|_| true));
    }
}
