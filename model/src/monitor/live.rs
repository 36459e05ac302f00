//! Which members take a share of the work.

use serde::{Deserialize, Serialize};

use super::outbox;
use crate::{Record, Str, Txn, World, zones};

/// The members that the leader hears from, by name and in order.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Live {
    /// Empty for the root zone.
    pub zone: Str,
    pub members: Vec<Str>,
}

impl Record for Live {
    type Key = Str;

    fn key(&self) -> Str {
        self.zone.clone()
    }
}

/// The live members of the root zone.
pub fn live(world: &World) -> &[Str] {
    world.table::<Live>().get("").map_or(&[], |live| &live.members)
}

/// Records who is live, frees the deliveries that the others had claimed, and ends their links.
pub fn set_live(txn: &mut Txn, mut members: Vec<Str>) {
    members.sort();
    members.dedup();
    let gone: Vec<Str> = live(txn).iter().filter(|name| !members.contains(name)).cloned().collect();
    txn.put(Live { zone: Str::new(), members });
    for member in gone {
        outbox::release(txn, &member, &[]);
        zones::disconnect_below(txn, &member);
    }
}
