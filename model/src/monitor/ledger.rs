//! The few values of which the cluster has just one.

use serde::{Deserialize, Serialize};

use crate::{ObjectType, Record, Str, Timestamp, Txn, World};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Ledger {
    /// When the first object was stored.
    pub since: Timestamp,
    pub last_legacy_id: u64,
    /// Earlier history has been dropped.
    pub history_from: Timestamp,
}

impl Ledger {
    pub fn of(world: &World) -> Self {
        world.get::<Self>(&()).map(|ledger| **ledger).unwrap_or_default()
    }

    pub(crate) fn open(txn: &mut Txn) {
        if txn.table::<Self>().is_empty() {
            txn.put(Self { since: txn.now(), last_legacy_id: 0, history_from: txn.now() });
        }
    }

    pub(super) fn next_legacy_id(txn: &mut Txn) -> u64 {
        let ledger = Self::of(txn);
        txn.put(Self { last_legacy_id: ledger.last_legacy_id + 1, ..ledger }).last_legacy_id
    }
}

impl Record for Ledger {
    type Key = ();

    fn key(&self) {}
}

#[derive(PartialEq, Serialize, Deserialize)]
pub(crate) struct TicketSalt(Str);

impl Record for TicketSalt {
    type Key = ();

    fn key(&self) {}
}

/// The secret from which plain tickets derive: the configured one, or else the cluster's own.
pub fn ticket_salt(world: &World) -> Option<Str> {
    let mut listeners = world.objects(ObjectType::ApiListener);
    let configured = listeners.find_map(|listener| listener.text("ticket_salt"));
    configured.or_else(|| own_ticket_salt(world))
}

/// A secret that no configuration sets and no script reads.
pub fn own_ticket_salt(world: &World) -> Option<Str> {
    Some(world.get::<TicketSalt>(&())?.0.clone())
}

/// As [`own_ticket_salt`], which becomes `random` if there is none yet.
pub fn keep_ticket_salt(txn: &mut Txn, random: Str) -> Str {
    own_ticket_salt(txn).unwrap_or_else(|| txn.put(TicketSalt(random)).0.clone())
}
