//! Creating and deleting packages and stages.
//!
//! A stage arrives in steps, so that a large upload does not hold up other writes:
//! [`begin_stage`] names its files, [`super::store_batch`] brings their content a few at a time,
//! and [`finish_stage`] makes it visible and queues it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Action, MainFile, Mode, Outline, Package, PackageError, Stage, StageKey};
use super::{blobs, check_package_name, check_upload_paths, enqueue, queue};
use crate::{ETC_PACKAGE, Str, Timestamp, Txn, World};

/// An upload that is not finished by now never will be.
const UPLOAD_SECONDS: f64 = 600.0;
/// Nobody deletes the stages of `_etc`, so only the latest are kept.
const KEPT_MAIN_STAGES: usize = 20;

/// The outline of a new stage.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Upload {
    pub package: Str,
    pub files: Outline,
    /// Given for `_etc`, and for no other package.
    pub main: Option<MainFile>,
    pub mode: Mode,
}

pub fn create_package(txn: &mut Txn, name: &Str) -> Result<(), PackageError> {
    check_package_name(name)?;
    if txn.get::<Package>(name).is_some() {
        return Err(PackageError::PackageExists(name.clone()));
    }
    txn.put(Package { name: name.clone(), active: None, live: None });
    Ok(())
}

/// Deletes a package at once if no object can depend on it, and else queues its removal.
pub fn delete_package(txn: &mut Txn, name: &Str) -> Result<Option<u64>, PackageError> {
    check_package_name(name)?;
    let package = txn.get::<Package>(name).ok_or_else(|| PackageError::NoPackage(name.clone()))?;
    let waiting = queue::waiting(txn).any(|deployment| deployment.action.package() == Some(name));
    if package.active.is_some() || waiting {
        return enqueue(txn, Action::RemovePackage(name.clone())).map(Some);
    }
    drop_package(txn, name);
    Ok(None)
}

pub(super) fn drop_package(txn: &mut Txn, name: &Str) {
    for stage in stages_of(txn, name) {
        drop_stage(txn, &stage.key);
    }
    txn.delete::<Package>(name);
}

/// The stages of a package, oldest first, the unlisted ones too.
pub fn stages_of(world: &World, package: &Str) -> Vec<Arc<Stage>> {
    let rest = world.table::<Stage>().range(StageKey::new(package, "")..);
    let mut stages: Vec<_> = rest.take_while(|s| s.key.package == *package).cloned().collect();
    stages.sort_by_key(|stage| stage.revision);
    stages
}

pub fn begin_stage(txn: &mut Txn, upload: Upload) -> Result<StageKey, PackageError> {
    let Upload { package, files, main, mode } = upload;
    if package == ETC_PACKAGE && main.is_some() {
        if txn.get::<Package>(&package).is_none() {
            txn.put(Package { name: package.clone(), active: None, live: None });
        }
    } else {
        check_package_name(&package)?;
        check_upload_paths(files.keys())?;
        // A dry run may ask what a new package would do.
        if txn.get::<Package>(&package).is_none() && mode != Mode::Preview {
            return Err(PackageError::NoPackage(package));
        }
    }
    queue::check_room(txn)?;
    let key = StageKey::new(package, txn.new_uuid());
    txn.put(Stage {
        key: key.clone(),
        created: txn.now(),
        revision: txn.next_revision(),
        files,
        main,
        complete: false,
        trial: mode == Mode::Preview,
        verdict: None,
    });
    Ok(key)
}

/// Queues a stage whose files have all arrived, and returns the id of its deployment.
pub fn finish_stage(txn: &mut Txn, key: &StageKey, mode: Mode) -> Result<u64, PackageError> {
    let stage = txn.get::<Stage>(key).ok_or_else(|| PackageError::NoStage(key.name.clone()))?;
    if let Some((path, _)) =
        stage.files.iter().find(|(_, ids)| ids.iter().any(|id| !blobs::has_blob(txn, *id)))
    {
        return Err(PackageError::Incomplete(path.clone()));
    }
    let stage = Stage { complete: true, ..Stage::clone(stage) };
    txn.put(stage);
    enqueue(txn, Action::Stage(key.clone(), mode))
}

/// Deletes a stage that is neither in use nor waiting.
pub fn delete_stage(txn: &mut Txn, key: &StageKey) -> Result<(), PackageError> {
    check_deletable(txn, key)?;
    drop_stage(txn, key);
    Ok(())
}

fn check_deletable(world: &World, key: &StageKey) -> Result<(), PackageError> {
    let name = || key.name.clone();
    let package = world.get::<Package>(&key.package);
    let package = package.ok_or_else(|| PackageError::NoPackage(key.package.clone()))?;
    world.get::<Stage>(key).ok_or_else(|| PackageError::NoStage(name()))?;
    if package.active.as_ref() == Some(&key.name) {
        return Err(PackageError::StageActive(name()));
    }
    let mut actions = queue::waiting(world).map(|deployment| &deployment.action);
    if actions.any(|action| matches!(action, Action::Stage(waiting, _) if waiting == key)) {
        return Err(PackageError::StageWaiting(name()));
    }
    Ok(())
}

pub(super) fn drop_stage(txn: &mut Txn, key: &StageKey) {
    if let Some(stage) = txn.delete::<Stage>(key) {
        blobs::release(txn, stage.blobs());
    }
}

pub(super) fn prune_main_stages(txn: &mut Txn) {
    let mut stages = stages_of(txn, &ETC_PACKAGE);
    stages.retain(|stage| stage.is_listed());
    for stage in &stages[..stages.len().saturating_sub(KEPT_MAIN_STAGES)] {
        if check_deletable(txn, &stage.key).is_ok() {
            drop_stage(txn, &stage.key);
        }
    }
}

/// The stages whose upload was cut short, and which are to be deleted.
pub fn abandoned_uploads(world: &World, now: Timestamp) -> Vec<StageKey> {
    let unfinished = world.table::<Stage>().iter().filter(|stage| !stage.complete);
    let abandoned = unfinished.filter(|stage| now.seconds_since(stage.created) > UPLOAD_SECONDS);
    abandoned.map(|stage| stage.key.clone()).collect()
}

/// Drops a stage that never became complete.
pub fn discard_upload(txn: &mut Txn, key: &StageKey) {
    if txn.get::<Stage>(key).is_some_and(|stage| !stage.complete) {
        drop_stage(txn, key);
    }
}
