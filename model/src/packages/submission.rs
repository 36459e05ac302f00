//! When a node's `--config` is deployed.
//!
//! Only a change to a node's own files counts. A node that returns with files which the cluster
//! has since replaced, or that is new to it, rolls nothing back.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{MainFile, Package, Stage, StageKey};
use crate::{BlobId, ETC_PACKAGE, Record, Str, Txn, World, codec};

/// Tells one main configuration from another, whichever node it is on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fingerprint(BlobId);

impl Fingerprint {
    pub fn of(files: &BTreeMap<Str, BlobId>, main: &MainFile) -> Self {
        let constants = main.constants.without("NodeName");
        Self(BlobId::of(&codec::encode(1, &(files, &main.path, constants, &main.answers))))
    }
}

/// What the node of a name last had as its `--config`.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Submission {
    node: Str,
    /// Absent for a node that had none.
    fingerprint: Option<Fingerprint>,
}

impl Record for Submission {
    type Key = Str;

    fn key(&self) -> Str {
        self.node.clone()
    }
}

/// What a node is to do about its `--config`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wanted {
    Nothing,
    /// Only note it, so that a later change can be told.
    Record,
    Deploy,
}

pub fn submission_wanted(
    world: &World,
    node: &Str,
    is_founder: bool,
    fingerprint: Option<Fingerprint>,
) -> Wanted {
    match (world.get::<Submission>(node), fingerprint) {
        (Some(_), None) => Wanted::Nothing,
        (Some(last), _) if last.fingerprint == fingerprint => Wanted::Nothing,
        (None, None) => Wanted::Record,
        (None, _) if !is_founder => Wanted::Record,
        _ if active_fingerprint(world) == fingerprint => Wanted::Record,
        _ => Wanted::Deploy,
    }
}

/// Notes what `node` has. For files that were deployed, this follows their acceptance, so that
/// refused ones are tried again.
pub fn record_submission(txn: &mut Txn, node: Str, fingerprint: Option<Fingerprint>) {
    txn.put(Submission { node, fingerprint });
}

fn active_fingerprint(world: &World) -> Option<Fingerprint> {
    let active = world.get::<Package>(&ETC_PACKAGE)?.active.as_ref()?;
    let stage = world.get::<Stage>(&StageKey::new(ETC_PACKAGE, active))?;
    Some(Fingerprint::of(&stage.files, stage.main.as_ref()?))
}
