//! The keys that spoke for a zone once, and no longer do.
//!
//! Their certificates still name the zone, so its child zones must be told to refuse them.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::{holder, tree};
use crate::{ObjectType, Record, Str, Txn, World};

/// Past this many enrolments in one zone, the oldest key is forgotten.
const MAX_REMEMBERED_KEYS: usize = 1024;

/// The keys that have enrolled in a zone, oldest first.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ZoneKeys {
    zone: Str,
    keys: Vec<u64>,
}

impl Record for ZoneKeys {
    type Key = Str;

    fn key(&self) -> Str {
        self.zone.clone()
    }
}

pub(super) fn remember(txn: &mut Txn, zone: &Str, key: u64) {
    let mut keys = txn.get::<ZoneKeys>(zone).map(|known| known.keys.clone()).unwrap_or_default();
    keys.push(key);
    keys.drain(..keys.len().saturating_sub(MAX_REMEMBERED_KEYS));
    txn.put(ZoneKeys { zone: zone.clone(), keys });
}

/// The keys whose certificates name `zone` in vain.
pub fn revoked_keys(world: &World, zone: &Str) -> Vec<u64> {
    let Some(known) = world.get::<ZoneKeys>(zone) else { return Vec::new() };
    let nodes = world.find(ObjectType::Zone, zone).map_or(Vec::new(), |it| tree::endpoints(it));
    let valid: HashSet<u64> = nodes.iter().filter_map(|it| Some(holder(world, it)?.key)).collect();
    known.keys.iter().copied().filter(|key| !valid.contains(key)).collect()
}
