//! Paths as text. They name files in a stage as well as on a machine, so no link is followed.

use crate::Str;

/// `path` as seen from `directory`, with `.` and `..` worked out.
pub(super) fn join(directory: &str, path: &str) -> Str {
    let start = if path.starts_with('/') { "" } else { directory };
    let absolute = path.starts_with('/') || directory.starts_with('/');
    let mut parts: Vec<&str> = Vec::new();
    for part in start.split('/').chain(path.split('/')) {
        match part {
            "" | "." => {}
            ".." if parts.last().is_some_and(|last| *last != "..") => drop(parts.pop()),
            ".." if absolute => {}
            part => parts.push(part),
        }
    }
    [if absolute { "/" } else { "" }, &parts.join("/")].concat().into()
}

pub(super) fn directory_of(path: &str) -> &str {
    match path.rsplit_once('/') {
        Some(("", _)) => "/",
        Some((directory, _)) => directory,
        None => "",
    }
}

/// The rest of `path`, if it lies in `directory` or is it.
pub(super) fn within<'a>(directory: &str, path: &'a str) -> Option<&'a str> {
    let rest = path.strip_prefix(directory.trim_end_matches('/'))?;
    if rest.is_empty() { Some(rest) } else { rest.strip_prefix('/') }
}

pub(super) fn has_wildcard(path: &str) -> bool {
    path.contains(['*', '?'])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dots_are_worked_out() {
        assert_eq!(join("/etc/a", "../b/./c.conf"), "/etc/b/c.conf");
        assert_eq!(join("/etc", "../../../x"), "/x");
        assert_eq!(join("pkg/conf.d", "/etc/x"), "/etc/x");
        assert_eq!(join("pkg/conf.d", "../../../x"), "../x");
    }

    #[test]
    fn a_longer_name_is_not_inside() {
        assert_eq!(within("/lib/", "/lib/a/b"), Some("a/b"));
        assert_eq!(within("/lib", "/library/a"), None);
    }
}
