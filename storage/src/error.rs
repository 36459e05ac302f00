//! Why storage refused or failed.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Cloneable, because one failed sync answers every write of its group.
#[derive(Debug, Clone, thiserror::Error)]
pub enum Error {
    #[error("data directory {} is in use by another process", .0.display())]
    Locked(PathBuf),
    #[error(
        "data directory {} is from a newer version of Quorate: its format is {found}, and this \
         version reads up to {}", path.display(), crate::FORMAT_VERSION
    )]
    NewerFormat { path: PathBuf, found: u32 },
    #[error(
        "{} is not a Quorate data directory: it holds {entry:?}; name an empty or new directory",
        path.display()
    )]
    Foreign { path: PathBuf, entry: String },
    #[error("{} holds a member's data already; name an empty or new directory", .0.display())]
    Occupied(PathBuf),
    #[error(
        "the restore into {} did not finish; run it again, or empty the directory", .0.display()
    )]
    Unrestored(PathBuf),
    #[error("{} is missing; start on an empty data directory to join again", .0.display())]
    Incomplete(PathBuf),
    #[error("cannot {action} {}: {cause}", path.display())]
    Io { action: &'static str, path: PathBuf, cause: Arc<io::Error> },
    #[error("storage failed: {0}")]
    Database(rocksdb::Error),
    #[error("cannot read stored data: {0}")]
    Unreadable(String),
    /// The stream is at fault, not this member's disk: the member can carry on.
    #[error("not a usable snapshot: {0}")]
    BadSnapshot(String),
}

impl Error {
    pub(crate) fn io(action: &'static str, path: &Path) -> impl FnOnce(io::Error) -> Error {
        move |cause| Error::Io { action, path: path.to_owned(), cause: Arc::new(cause) }
    }
}

impl From<rocksdb::Error> for Error {
    fn from(error: rocksdb::Error) -> Self {
        Error::Database(error)
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        io::Error::other(error)
    }
}
