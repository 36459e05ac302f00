//! `/cluster/status`: the cluster as this member sees it, with or without a quorum.

use axum::response::Response;
use http::StatusCode;
use quorate_model::monitor::outbox;
use quorate_model::zones::{self, ZoneStatus};
use quorate_model::{Str, Timestamp, World};
use quorate_raft::{MemberStatus, SatelliteStatus, Status};
use serde::{Deserialize, Serialize};

use super::require_admin;
use crate::{Call, Failure, Reading, now, reply};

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
    /// Every zone that has a parent, as far as this node holds it.
    #[serde(default)]
    pub zones: Vec<Zone>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub satellite: Option<Satellite>,
}

#[derive(Serialize, Deserialize)]
pub struct Zone {
    pub name: Str,
    pub parent: Str,
    pub connected: bool,
    pub lag_seconds: f64,
    pub nodes: Vec<ZoneNode>,
}

#[derive(Serialize, Deserialize)]
pub struct ZoneNode {
    pub name: Str,
    pub enrolled: bool,
    pub connected: bool,
    /// The node of the parent zone that it is connected to.
    pub via: Option<Str>,
}

/// What only a satellite says of itself.
#[derive(Serialize, Deserialize)]
pub struct Satellite {
    pub zone: Str,
    pub parent_zone: Str,
    pub parent: Option<String>,
    pub spooled_results: usize,
    pub dropped_results: u64,
    pub refused_results: u64,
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
    let (cluster, Reading { world, caller }) = (call.api().cluster(), call.local());
    // A satellite does not know the built-in user.
    match cluster.satellite() {
        Some(_) => drop(caller.grant("status/query")?),
        None => require_admin(caller)?,
    }
    let document = StatusDocument {
        zones: ZoneStatus::all(world, now()).map(|zone| Zone::new(world, zone)).collect(),
        satellite: cluster.satellite().map(|satellite| satellite.status().into()),
        ..StatusDocument::new(cluster.status(), outbox::summary(world))
    };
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
            zones: Vec::new(),
            satellite: None,
            deliveries: Deliveries {
                pending: outbox.pending,
                failing: outbox.failing,
                oldest: outbox.oldest.map(Timestamp::seconds),
                last_error: outbox.last_error.map(|failure| failure.error.to_string()),
            },
        }
    }
}

impl Zone {
    fn new(world: &World, zone: ZoneStatus) -> Self {
        let describe = |name: Str| ZoneNode {
            enrolled: zones::holder(world, &name).is_some(),
            connected: zones::is_connected(world, &name),
            via: zones::route(world, name.clone()).nth(1),
            name,
        };
        Self {
            name: zone.name,
            parent: zone.parent,
            connected: zone.is_connected,
            lag_seconds: zone.lag_seconds,
            nodes: zone.nodes.into_iter().map(describe).collect(),
        }
    }
}

impl From<SatelliteStatus> for Satellite {
    fn from(status: SatelliteStatus) -> Self {
        Self {
            zone: status.zone,
            parent_zone: status.parent_zone,
            parent: status.parent,
            spooled_results: status.spooled_reports,
            dropped_results: status.dropped_reports,
            refused_results: status.refused_reports,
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
