//! How a member describes the cluster.

use std::time::Duration;

use quorate_model::Digest;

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
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Leader,
    Follower,
    /// It receives the log, but has no vote yet.
    Learner,
}

impl Role {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Leader => "leader",
            Self::Follower => "follower",
            Self::Learner => "learner",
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
