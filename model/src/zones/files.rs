//! The config files in a share: those of the live stages that lie in its zones' directories.

use std::collections::BTreeSet;

use super::tree::Scope;
use crate::packages::{Outline, Package, Stage, StageKey};
use crate::{BlobId, Context, Txn, World};

/// A World of only the packages that have files for `scope`, each with a stage of just those.
pub(super) fn cut_stages(source: &World, scope: &Scope) -> World {
    let mut cut = Txn::new(World::default(), Context::default());
    for package in source.table::<Package>().iter() {
        let key = package.live.as_ref().map(|name| StageKey::new(&package.name, name));
        let Some(stage) = key.and_then(|key| source.get::<Stage>(&key)) else { continue };
        let ours = |path: &str| zone_of_path(path).is_some_and(|zone| scope.zones.contains(zone));
        let files = stage.files.iter().filter(|(path, _)| ours(path));
        let files: Outline = files.map(|(path, pieces)| (path.clone(), pieces.clone())).collect();
        if !files.is_empty() {
            cut.put(Package { active: package.live.clone(), ..Package::clone(package) });
            // The main file's constants and the verdict's log speak of every zone.
            cut.put(Stage { key: stage.key.clone(), files, main: None, verdict: None, ..**stage });
        }
    }
    cut.finish().0
}

/// `Z` in `…/zones.d/Z/file`. The paths of `_etc` are absolute, and all others begin there.
fn zone_of_path(path: &str) -> Option<&str> {
    let in_etc = || Some(path.split_once("/zones.d/").filter(|_| path.starts_with('/'))?.1);
    Some(path.strip_prefix("zones.d/").or_else(in_etc)?.split_once('/')?.0)
}

/// The blobs that make up the files of a share.
pub fn file_pieces(share: &World) -> BTreeSet<BlobId> {
    let stages = share.table::<Stage>().iter();
    stages.flat_map(|stage| stage.files.values().flatten().copied()).collect()
}
