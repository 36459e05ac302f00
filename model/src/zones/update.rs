//! What takes a node from one share to the next.

use serde::{Deserialize, Serialize};

use super::revocation::ZoneKeys;
use super::{Enrolment, Link, file_pieces};
use crate::codec::{self, DecodeError};
use crate::inventory::{Global, Template};
use crate::monitor::{Annotation, CheckState};
use crate::packages::{Package, Stage};
use crate::{BlobId, BlobWrite, Change, Object, Stored, World, Write};

/// Every table of which a share can hold records.
const SHARED_TABLES: &[fn(&World, &World, &mut Vec<Write>)] = &[
    differences::<Object>,
    differences::<CheckState>,
    differences::<Annotation>,
    differences::<Template>,
    differences::<Global>,
    differences::<Package>,
    differences::<Stage>,
    differences::<Enrolment>,
    differences::<Link>,
    differences::<ZoneKeys>,
];

/// It leads from one revision straight to a later one, so a deploy is in it whole or not at all.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Update {
    pub revision: u64,
    /// It begins from nothing, and not from the share that the node has.
    pub is_snapshot: bool,
    pub writes: Vec<Write>,
    pub blobs: Vec<BlobWrite>,
}

impl Update {
    /// From `old`, or from nothing, to `new`. `read` fetches a piece of a file.
    pub fn between<E>(
        old: Option<&World>,
        new: &World,
        mut read: impl FnMut(&BlobId) -> Result<bytes::Bytes, E>,
    ) -> Result<Self, E> {
        let (is_snapshot, nothing) = (old.is_none(), World::default());
        let old = old.unwrap_or(&nothing);
        let (mut writes, mut blobs) = (Vec::new(), Vec::new());
        SHARED_TABLES.iter().for_each(|differences| differences(old, new, &mut writes));
        if !old.table::<Stage>().is_same(new.table()) {
            let (before, after) = (file_pieces(old), file_pieces(new));
            blobs.extend(before.difference(&after).map(|&id| BlobWrite { id, content: None }));
            for id in after.difference(&before) {
                blobs.push(BlobWrite { id: *id, content: Some(read(id)?) });
            }
        }
        Ok(Self { revision: new.revision(), is_snapshot, writes, blobs })
    }

    /// Whether it changes more than what checks found, which the next ones will find again.
    pub fn changes_configuration(&self) -> bool {
        self.writes.iter().any(|write| write.key.first() != Some(&CheckState::TAG))
    }

    /// The next share, and the change that takes a disk that holds `old` there.
    pub fn apply(self, old: &World) -> Result<(World, Change), DecodeError> {
        let Self { revision, is_snapshot, writes, blobs } = self;
        let mut change = Change { writes, blobs, ..Change::default() };
        let mut new = if is_snapshot { World::default() } else { old.clone() };
        new.apply(&change)?;
        if is_snapshot {
            change.writes.clear();
            SHARED_TABLES.iter().for_each(|differences| differences(old, &new, &mut change.writes));
            let (before, after) = (file_pieces(old), file_pieces(&new));
            change.blobs.retain(|blob| !before.contains(&blob.id));
            let gone = before.difference(&after).map(|&id| BlobWrite { id, content: None });
            change.blobs.extend(gone);
            // Going on from `old` lets those who compare the two see only what differs.
            new = old.clone();
            new.apply(&change)?;
        }
        Ok((new.with_revision(revision), change))
    }
}

fn differences<T: Stored>(old: &World, new: &World, writes: &mut Vec<Write>) {
    for (before, after) in old.table::<T>().changes(new.table()) {
        let Some(record) = after.or(before) else { continue };
        let value = after.map(|record| codec::encode(T::VERSION, &**record).into());
        writes.push(Write { key: codec::encode(T::TAG, &record.key()).into(), value });
    }
}
