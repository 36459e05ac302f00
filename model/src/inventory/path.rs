//! Dotted attribute paths, such as `vars.disks.root`.

use quorate_dsl::MAX_DATA_DEPTH;

use crate::{Data, Dict};

/// Why a value cannot be put at a path.
#[derive(Debug, PartialEq, thiserror::Error)]
pub(crate) enum PathError {
    #[error("the path leads through a value of type {0}, which is not a dictionary")]
    Blocked(String),
    #[error("values may be nested at most {MAX_DATA_DEPTH} deep")]
    TooDeep,
}

/// The attribute that a path starts with, and the rest.
pub(crate) fn split_path(path: &str) -> (&str, Option<&str>) {
    path.split_once('.').map_or((path, None), |(attribute, keys)| (attribute, Some(keys)))
}

/// The value at `path`, if there is one.
pub(super) fn read_path(attrs: &Dict, path: &str) -> Option<Data> {
    match split_path(path) {
        (key, None) => attrs.get(key).cloned(),
        (key, Some(rest)) => read_path(attrs.get(key)?.as_dict()?, rest),
    }
}

/// `root` with `value` at `keys`. Dictionaries that are missing on the way are made.
pub(crate) fn write_path(root: &Data, keys: Option<&str>, value: Data) -> Result<Data, PathError> {
    if keys.map_or(0, |keys| keys.split('.').count()) + depth(&value) > MAX_DATA_DEPTH {
        return Err(PathError::TooDeep);
    }
    write(root, keys, value)
}

fn write(root: &Data, keys: Option<&str>, value: Data) -> Result<Data, PathError> {
    let Some((key, rest)) = keys.map(split_path) else { return Ok(value) };
    let entries = match root {
        Data::Null => &Dict::default(),
        Data::Dict(entries) => entries,
        other => return Err(PathError::Blocked(other.type_name().to_owned())),
    };
    Ok(entries.with(key, write(entries.get(key).unwrap_or(&Data::Null), rest, value)?).into())
}

fn depth(value: &Data) -> usize {
    let deepest = |items: &mut dyn Iterator<Item = &Data>| 1 + items.map(depth).max().unwrap_or(0);
    match value {
        Data::Array(items) => deepest(&mut items.iter()),
        Data::Dict(entries) | Data::Namespace(entries) => deepest(&mut entries.iter().map(|e| e.1)),
        Data::Function(closure) => deepest(&mut closure.captured.iter().map(|entry| entry.1)),
        _ => 0,
    }
}

/// Whether `path` is `outer`, or leads into it.
pub(super) fn is_under(path: &str, outer: &str) -> bool {
    path.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}
