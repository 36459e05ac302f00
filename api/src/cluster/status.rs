//! `/cluster/status`: the cluster as this member sees it, with or without a quorum.

use axum::response::Response;
use http::StatusCode;
use quorate_model::Timestamp;
use quorate_model::monitor::outbox;
use quorate_raft::{MemberStatus, Status};
use serde::{Deserialize, Serialize};

use super::require_admin;
use crate::{Call, Failure, reply};

#[derive(Serialize, Deserialize)]
pub struct StatusDocument {
    pub cluster_id: String,
    pub epoch: u64,
    pub cluster_version: u32,
    pub leader: Option<String>,
    pub term: u64,
    #[serde(rename = "self")]
    pub own: Own,
    pub members: Vec<Member>,
    pub alarms: Vec<String>,
    pub deliveries: Deliveries,
}

/// Notifications that are due and not yet sent.
#[derive(Serialize, Deserialize)]
pub struct Deliveries {
    pub pending: usize,
    pub failing: usize,
    /// When the oldest became due, in Unix seconds.
    pub oldest: Option<f64>,
    pub last_error: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Own {
    pub name: String,
    pub revision: u64,
    pub digest: String,
    pub version: String,
}

#[derive(Serialize, Deserialize)]
pub struct Member {
    pub name: String,
    pub role: String,
    pub healthy: bool,
    pub revision: Option<u64>,
    pub id: String,
    pub peer_address: String,
    pub silent_seconds: f64,
}

pub(super) async fn status(call: Call) -> Result<Response, Failure> {
    require_admin(&call.local().caller)?;
    let document =
        StatusDocument::new(call.api().cluster().status(), outbox::summary(&call.local().world));
    Ok(reply::json(StatusCode::OK, &document))
}

impl StatusDocument {
    fn new(status: Status, outbox: outbox::Summary) -> Self {
        Self {
            cluster_id: status.cluster_id,
            epoch: status.epoch,
            cluster_version: status.version,
            leader: status.leader,
            term: status.term,
            own: Own {
                name: status.name,
                revision: status.revision,
                digest: status.digest.to_string(),
                version: env!("CARGO_PKG_VERSION").into(),
            },
            members: status.members.into_iter().map(Member::from).collect(),
            alarms: status.alarms,
            deliveries: Deliveries {
                pending: outbox.pending,
                failing: outbox.failing,
                oldest: outbox.oldest.map(Timestamp::seconds),
                last_error: outbox.last_error.map(|failure| failure.error.to_string()),
            },
        }
    }
}

impl From<MemberStatus> for Member {
    fn from(member: MemberStatus) -> Self {
        Self {
            name: member.name,
            role: member.role.as_str().into(),
            healthy: member.healthy,
            revision: member.revision,
            id: member.id,
            peer_address: member.peer_address,
            silent_seconds: member.silent_for.as_millis() as f64 / 1000.0,
        }
    }
}
