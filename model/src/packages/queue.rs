//! The queue of deployments, from request to verdict.

use std::sync::Arc;

use super::{Action, Deployment, Mode, Package, PackageError, Report, Stage, StageKey};
use super::{Tally, Verdict, blobs, stages};
use crate::{BlobId, ETC_PACKAGE, Txn, World};

pub const MAX_WAITING: usize = 256;
/// A configuration that takes down each leader that compiles it is refused after this many.
pub const MAX_ATTEMPTS: u32 = 8;
const KEPT_DEPLOYMENTS: u64 = 1000;

/// The deployments without a verdict, newest first. They are judged in order, so they are the tail.
pub(super) fn waiting(world: &World) -> impl Iterator<Item = &Arc<Deployment>> {
    world.table::<Deployment>().iter().rev().take_while(|deployment| deployment.verdict.is_none())
}

pub fn next_deployment(world: &World) -> Option<&Arc<Deployment>> {
    waiting(world).last()
}

/// Whether the objects lag behind the active stages, or nothing was ever compiled, with no
/// deployment waiting that could mend it.
pub fn needs_reload(world: &World) -> bool {
    let lags = world.table::<Package>().iter().any(|package| package.active != package.live);
    next_deployment(world).is_none() && (lags || !crate::inventory::is_compiled(world))
}

pub(super) fn check_room(world: &World) -> Result<(), PackageError> {
    if waiting(world).count() < MAX_WAITING { Ok(()) } else { Err(PackageError::QueueFull) }
}

/// Queues `action` and returns the id of its deployment.
pub fn enqueue(txn: &mut Txn, action: Action) -> Result<u64, PackageError> {
    check_room(txn)?;
    if let Action::Stage(key, mode) = &action {
        let stage = txn.get::<Stage>(key);
        let usable = stage.is_some_and(|s| s.complete && (!s.trial || *mode == Mode::Preview));
        if !usable {
            return Err(PackageError::NoStage(key.name.clone()));
        }
    }
    let id = txn.table::<Deployment>().iter().next_back().map_or(1, |last| last.id + 1);
    let (author, queued) = (txn.actor().cloned(), txn.now());
    txn.put(Deployment {
        id,
        action,
        author,
        submitters: vec![],
        queued,
        attempts: 0,
        verdict: None,
    });
    Ok(id)
}

/// Counts one more start on the next deployment, and returns it.
pub fn begin_attempt(txn: &mut Txn) -> Option<Arc<Deployment>> {
    let next = Deployment::clone(next_deployment(txn)?);
    Some(txn.put(Deployment { attempts: next.attempts + 1, ..next }))
}

/// The stages that make up the configuration once `action` is done, `_etc` first.
pub fn stages_for(world: &World, action: &Action) -> Result<Vec<Arc<Stage>>, PackageError> {
    let others = world.table::<Package>().iter().filter(|p| Some(&p.name) != action.package());
    let mut keys: Vec<StageKey> = others
        .filter_map(|package| Some(StageKey::new(&package.name, package.active.as_ref()?)))
        .collect();
    if let Action::Stage(key, _) = action {
        keys.push(key.clone());
    }
    keys.sort_by_key(|key| (key.package != ETC_PACKAGE, key.package.clone()));
    let find = |key: StageKey| world.get(&key).cloned().ok_or(PackageError::NoStage(key.name));
    keys.into_iter().map(find).collect()
}

/// Gives the next deployment its verdict; `tally` is present if the configuration was valid.
/// For one that goes live, the caller changes the objects in this same transaction.
pub(super) fn conclude(txn: &mut Txn, tally: Option<Tally>, report: &Report) {
    let Some(deployment) = next_deployment(txn).cloned() else { return };
    let content = report.encode();
    let verdict = Verdict {
        accepted: tally.is_some(),
        at: txn.now(),
        revision: txn.next_revision(),
        tally: tally.unwrap_or_default(),
        report: BlobId::of(&content),
    };
    txn.put(Deployment { verdict: Some(verdict.clone()), ..Deployment::clone(&deployment) });
    blobs::store_blob(txn, verdict.report, content.into());

    if verdict.accepted {
        switch_stages(txn, &deployment.action);
        super::submission::record_accepted(txn, &deployment);
    }
    if let Action::Stage(key, mode) = &deployment.action {
        judge_stage(txn, key, *mode, verdict);
    }
    stages::prune_main_stages(txn);
    let forgotten = deployment.id.checked_sub(KEPT_DEPLOYMENTS);
    if let Some(old) = forgotten.and_then(|id| txn.delete::<Deployment>(&id)) {
        blobs::release(txn, old.report());
    }
}

fn switch_stages(txn: &mut Txn, action: &Action) {
    match action {
        Action::Stage(key, Mode::Deploy | Mode::Select) => {
            if let Some(package) = txn.get::<Package>(&key.package) {
                let package = Package { active: Some(key.name.clone()), ..Package::clone(package) };
                txn.put(package);
            }
        }
        Action::RemovePackage(name) => stages::drop_package(txn, name),
        Action::Stage(..) | Action::Reload => {}
    }
    if action.goes_live() {
        for package in txn.table::<Package>().clone().iter() {
            txn.put(Package { live: package.active.clone(), ..Package::clone(package) });
        }
    }
}

fn judge_stage(txn: &mut Txn, key: &StageKey, mode: Mode, verdict: Verdict) {
    let Some(stage) = txn.get::<Stage>(key).cloned() else { return };
    if stage.trial {
        stages::drop_stage(txn, key);
    } else if mode != Mode::Preview {
        txn.put(Stage { verdict: Some(verdict), ..Stage::clone(&stage) });
        blobs::release(txn, stage.verdict.as_ref().map(|earlier| earlier.report));
    }
}
