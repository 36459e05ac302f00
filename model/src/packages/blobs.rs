//! File contents and reports: stored once however many stages hold them, and dropped with the last.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::Area;
use crate::{BlobId, Record, Txn, World};

/// Says that some content is on disk.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Blob {
    id: BlobId,
    bytes: u64,
}

impl Record for Blob {
    type Key = BlobId;

    fn key(&self) -> BlobId {
        self.id
    }
}

/// How many times each blob is named by a stage or a deployment.
#[derive(Clone, Default)]
pub(crate) struct Uses(imbl::OrdMap<BlobId, usize>);

pub(super) fn count_uses(
    world: &mut World,
    ended: impl IntoIterator<Item = BlobId>,
    begun: impl IntoIterator<Item = BlobId>,
) {
    let uses = &mut Area::indexes_mut(world).0;
    for id in begun {
        *uses.entry(id).or_default() += 1;
    }
    for id in ended {
        match uses.get_mut(&id) {
            Some(count) if *count > 1 => *count -= 1,
            _ => drop(uses.remove(&id)),
        }
    }
}

pub(super) fn has_blob(world: &World, id: BlobId) -> bool {
    world.get::<Blob>(&id).is_some()
}

/// Stores content that a record names already. Content that none names is not kept.
pub(super) fn store_blob(txn: &mut Txn, id: BlobId, content: Bytes) {
    if is_used(txn, id) && !has_blob(txn, id) {
        txn.put(Blob { id, bytes: content.len() as u64 });
        txn.put_blob(id, content);
    }
}

/// Drops those of `ids` that nothing names any more.
pub(super) fn release(txn: &mut Txn, ids: impl IntoIterator<Item = BlobId>) {
    for id in ids {
        if !is_used(txn, id) && txn.delete::<Blob>(&id).is_some() {
            txn.delete_blob(id);
        }
    }
}

fn is_used(world: &World, id: BlobId) -> bool {
    Area::indexes(world).0.contains_key(&id)
}
