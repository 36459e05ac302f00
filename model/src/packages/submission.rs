//! When a node's `--config` is deployed.
//!
//! Only a change to a node's own files counts. A node that returns with files which the cluster
//! has since replaced, or that is new to it, rolls nothing back.

use serde::{Deserialize, Serialize};

use super::{Action, Deployment, MainFile, Mode, Outline, Package, PackageError, Stage, StageKey};
use super::{discard_upload, finish_stage, queue};
use crate::{BlobId, ETC_PACKAGE, Record, Str, Txn, World, codec};

/// Tells one main configuration from another, whichever node it is on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fingerprint(BlobId);

impl Fingerprint {
    pub fn of(files: &Outline, main: &MainFile) -> Self {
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

/// Notes what `node` has, for files that are not to be deployed.
pub fn record_submission(txn: &mut Txn, node: Str, fingerprint: Option<Fingerprint>) {
    txn.put(Submission { node, fingerprint });
}

/// Files that are deployed are noted with their acceptance, so refused ones are tried again.
pub(super) fn record_accepted(txn: &mut Txn, deployment: &Deployment) {
    let Action::Stage(key, _) = &deployment.action else { return };
    for node in &deployment.submitters {
        let fingerprint = fingerprint_of(txn, key);
        record_submission(txn, node.clone(), fingerprint);
    }
}

/// Queues the main files that `node` has uploaded, and returns the deployment to wait for.
/// Members that start together with the same files share one.
pub fn finish_submission(txn: &mut Txn, key: &StageKey, node: Str) -> Result<u64, PackageError> {
    let own = fingerprint_of(txn, key);
    let twin = queue::waiting(txn).next().filter(|last| match &last.action {
        Action::Stage(other, Mode::Deploy) => own.is_some() && fingerprint_of(txn, other) == own,
        _ => false,
    });
    let id = match twin.map(|twin| twin.id) {
        Some(id) => id,
        None => finish_stage(txn, key, Mode::Deploy)?,
    };
    discard_upload(txn, key);
    if let Some(mut deployment) = txn.get::<Deployment>(&id).map(|own| Deployment::clone(own)) {
        deployment.submitters.push(node);
        txn.put(deployment);
    }
    Ok(id)
}

fn active_fingerprint(world: &World) -> Option<Fingerprint> {
    let active = world.get::<Package>(&ETC_PACKAGE)?.active.as_ref()?;
    fingerprint_of(world, &StageKey::new(ETC_PACKAGE, active))
}

fn fingerprint_of(world: &World, key: &StageKey) -> Option<Fingerprint> {
    let stage = world.get::<Stage>(key)?;
    Some(Fingerprint::of(&stage.files, stage.main.as_ref()?))
}
