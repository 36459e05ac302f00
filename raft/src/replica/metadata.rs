//! What is stored with the applied position, in the same batch as the data.

use std::sync::Arc;

use quorate_model::codec::{self, DecodeError};
use quorate_storage::{Applied, LogId};
use serde::{Deserialize, Serialize};

use super::PlanId;
use crate::charter::{Charter, NodeId, Roster};

const FORMAT: u8 = 1;
/// How many removed members are remembered. An older one is not told of its removal, but no
/// member votes for it or runs its requests.
const MAX_REMOVED: usize = 128;
/// Roughly what an entry takes on disk besides its payload.
const ENTRY_OVERHEAD_BYTES: u64 = 64;
/// The retained log is measured in this many stretches, and purged a stretch at a time.
const STRETCHES: usize = 2;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Metadata {
    pub charter: Arc<Charter>,
    pub roster: Arc<Roster>,
    pub roster_since: Option<LogId>,
    pub removed: Arc<Vec<NodeId>>,
    /// The committed cluster version. It never falls.
    pub version: u32,
    /// The plan that made the current World.
    pub head: PlanId,
    /// The plan whose chunks are stored, and how many of them.
    pub staged: Option<(PlanId, u32)>,
    stretch_ends: Vec<u64>,
    stretch_bytes: u64,
}

impl Metadata {
    pub fn founding(charter: Arc<Charter>, roster: Roster, at: LogId) -> Self {
        let mut metadata = Self { charter, ..Self::default() };
        metadata.set_roster(roster, at);
        metadata
    }

    pub fn of(applied: &Applied) -> Result<Self, DecodeError> {
        match &applied.metadata[..] {
            [] => Ok(Self::default()),
            bytes => codec::decode(FORMAT, bytes),
        }
    }

    pub fn applied(&self, log_id: Option<LogId>, revision: u64) -> Applied {
        Applied { log_id, revision, metadata: codec::encode(FORMAT, self).into() }
    }

    pub fn set_roster(&mut self, roster: Roster, at: LogId) {
        let removed = Arc::make_mut(&mut self.removed);
        removed.extend(self.roster.seats.keys().filter(|id| !roster.seats.contains_key(id)));
        removed.drain(..removed.len().saturating_sub(MAX_REMOVED));
        let lowest = roster.seats.values().map(|seat| seat.version).min();
        self.version = self.version.max(lowest.unwrap_or_default());
        (self.roster, self.roster_since) = (Arc::new(roster), Some(at));
    }

    pub fn count_entry(&mut self, index: u64, bytes: usize, retention_bytes: u64) {
        self.stretch_bytes += bytes as u64 + ENTRY_OVERHEAD_BYTES;
        if self.stretch_bytes >= retention_bytes / STRETCHES as u64 {
            self.stretch_bytes = 0;
            self.stretch_ends.push(index);
            self.stretch_ends.drain(..self.stretch_ends.len().saturating_sub(STRETCHES + 1));
        }
    }

    /// The last entry that can go while the retention is kept.
    pub fn purgeable(&self) -> Option<u64> {
        self.stretch_ends.iter().rev().nth(STRETCHES).copied()
    }
}
