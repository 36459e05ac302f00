//! Which package names and file paths are accepted.

use std::collections::BTreeSet;

use super::PackageError;
use crate::Str;

pub(super) const MAX_NAME_BYTES: usize = 255;
pub(super) const MAX_FILES: usize = 200_000;
const MAX_PATH_BYTES: usize = 4096;
/// Files that validation adds to a stage.
const OWN_FILES: [&str; 2] = ["status", "startup.log"];

/// Accepts the names that clients may create, upload to and delete.
pub fn check_package_name(name: &Str) -> Result<(), PackageError> {
    if name.starts_with('_') {
        return Err(PackageError::ReservedName(name.clone()));
    }
    let fits = name.len() <= MAX_NAME_BYTES
        && name.starts_with(char::is_alphanumeric)
        && name.chars().all(|c| c.is_alphanumeric() || "-_.".contains(c));
    if fits { Ok(()) } else { Err(PackageError::BadName(name.clone())) }
}

/// Accepts the paths of an uploaded stage: relative, inside the stage, and able to form one tree.
pub fn check_upload_paths<'a>(paths: impl Iterator<Item = &'a Str>) -> Result<(), PackageError> {
    let all: BTreeSet<&str> = paths.map(Str::as_str).collect();
    if all.len() > MAX_FILES {
        return Err(PackageError::TooManyFiles);
    }
    for path in &all {
        let mut folders = path.match_indices('/').map(|(end, _)| &path[..end]);
        let reason = if path.len() > MAX_PATH_BYTES {
            "it is longer than 4096 bytes"
        } else if path.split(['/', '\\']).any(|part| part == "..") {
            "'..' would leave the stage"
        } else if path.starts_with('/') {
            "it must be relative to the stage"
        } else if path.split('/').any(|part| part.is_empty() || part == ".") {
            "it has an empty or '.' part"
        } else if path.chars().any(char::is_control) {
            "it holds a control character"
        } else if path.split('/').next().is_some_and(|top| OWN_FILES.contains(&top)) {
            "validation writes a file of that name"
        } else if ["conf.d", "zones.d"].contains(path) || folders.any(|dir| all.contains(dir)) {
            "a file and a directory would have one name"
        } else {
            continue;
        };
        return Err(PackageError::BadPath { path: (*path).into(), reason });
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn accepts(paths: &[&str]) -> bool {
        let paths: Vec<Str> = paths.iter().copied().map(Str::from).collect();
        check_upload_paths(paths.iter()).is_ok()
    }

    #[test]
    fn paths_stay_inside_the_stage() {
        assert!(accepts(&["conf.d/a b.conf", "zones.d/münchen/x..y.conf", "README"]));
        for bad in ["../a", "conf.d/../a", "conf.d\\..\\a", "/etc/a", "a//b", "", "a/", "status"] {
            assert!(!accepts(&[bad]), "{bad}");
        }
        assert!(!accepts(&["conf.d/a", "conf.d/a/b.conf"]));
    }

    #[test]
    fn package_names_are_plain_and_not_internal() {
        assert_eq!(check_package_name(&"cmdb-1.x_y".into()), Ok(()));
        for bad in ["", "a b", "a/b", "..", "_etc"] {
            assert!(check_package_name(&bad.into()).is_err(), "{bad}");
        }
    }
}
