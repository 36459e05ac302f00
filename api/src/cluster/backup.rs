//! `/cluster/backup`: this member's state at one revision, as a stream.

/// Each one keeps the files of its moment on disk until it ends.
pub(super) const MAX_BACKUPS: usize = 4;
