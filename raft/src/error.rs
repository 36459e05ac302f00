//! What can go wrong, as callers of the cluster see it.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::replica::ApplyError;

/// Nothing was read or written, and trying again is safe.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum Unavailable {
    #[error(
        "no quorum: found no leader that a majority confirms within {waited:.1?}; \
         this member reaches {reachable} of {voters} voting members"
    )]
    NoQuorum { waited: Duration, reachable: usize, voters: usize },
    #[error("this member has not caught up with the leader within {waited:.1?}")]
    Behind { waited: Duration },
    /// The leader is alive, so [`crate::Cluster::forward`] can still have it answer.
    #[error("this member is behind, and is cut off from the leader that could bring it up to date")]
    CutOff,
    #[error("this member is stopping")]
    Stopping,
    #[error("this satellite is not connected to its parent zone")]
    NoParent,
}

/// Why a write has no answer from its rule. Only [`WriteError::Unknown`] may have changed anything.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum WriteError {
    #[error("this member is not the leader; nothing was written")]
    NotLeader,
    #[error("{0}; nothing was written")]
    Unavailable(#[from] Unavailable),
    #[error("the outcome is unknown, and the write may still take effect: {0}")]
    Unknown(String),
    #[error("the limit of {limit} waiting writes is reached; nothing was written")]
    Overloaded { limit: usize },
    #[error(
        "the change takes {bytes} bytes or more, over the limit of {limit}; nothing was written"
    )]
    TooLarge { bytes: usize, limit: usize },
    #[error("internal error: {0}; nothing was written")]
    Internal(String),
}

/// Why an operation on the cluster itself was not done.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum OperationError {
    #[error("the cluster has no member named {0:?}")]
    NoSuchMember(String),
    #[error("{0}")]
    Refused(String),
    #[error(transparent)]
    Write(#[from] WriteError),
}

/// Why a node did not become a running member.
#[derive(Debug, thiserror::Error)]
pub enum StartError {
    #[error("cannot listen for peers on {address}: {cause}")]
    Listen { address: SocketAddr, cause: io::Error },
    #[error("{0}")]
    Settings(String),
    #[error("{peer} refused this node: {reason}")]
    Refused { peer: String, reason: String },
    #[error(transparent)]
    Stopped(#[from] Stopped),
}

/// Why a member no longer runs.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Stopped {
    #[error("the member was shut down")]
    Shutdown,
    #[error(
        "this member was removed from the cluster, or another node took its name; \
         to join again, start it with an empty data directory"
    )]
    Removed,
    #[error("the member stopped because its storage failed: {0}")]
    Storage(String),
    #[error("the member stopped on an internal error: {0}")]
    Internal(String),
}

impl Stopped {
    pub(crate) fn storage(cause: impl ToString) -> Self {
        Self::Storage(cause.to_string().trim_start_matches("storage failed: ").to_owned())
    }

    pub(crate) fn internal(cause: impl ToString) -> Self {
        Self::Internal(cause.to_string())
    }
}

impl From<quorate_storage::Error> for Stopped {
    fn from(error: quorate_storage::Error) -> Self {
        Self::storage(error)
    }
}

impl From<ApplyError> for Stopped {
    fn from(error: ApplyError) -> Self {
        Self::storage(error)
    }
}

/// Why a subscription ended. It never skips an event instead.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FeedError {
    #[error("this member no longer holds the events that follow that position")]
    TooOld,
    #[error("the subscriber fell more than {limit} bytes of events behind")]
    Lagged { limit: usize },
    #[error("a satellite has no events; subscribe on a member")]
    Satellite,
    #[error("this member is stopping")]
    Stopping,
}
