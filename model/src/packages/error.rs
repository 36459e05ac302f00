//! Why a request about packages is refused.

use super::MAX_WAITING;
use super::names::{MAX_FILES, MAX_NAME_BYTES};
use crate::Str;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum PackageError {
    #[error(
        "Invalid package name '{0}': use up to {MAX_NAME_BYTES} letters, digits, '-', '_' and '.', \
         beginning with a letter or a digit."
    )]
    BadName(Str),
    #[error("The package name '{0}' is reserved: names that start with '_' are internal.")]
    ReservedName(Str),
    #[error("The file path '{path}' is refused: {reason}.")]
    BadPath { path: Str, reason: &'static str },
    #[error("A stage holds at most {MAX_FILES} files.")]
    TooManyFiles,
    #[error("The package '{0}' already exists.")]
    PackageExists(Str),
    #[error("The package '{0}' does not exist.")]
    NoPackage(Str),
    #[error("The stage '{0}' does not exist.")]
    NoStage(Str),
    #[error("The stage '{0}' is active and cannot be deleted.")]
    StageActive(Str),
    #[error("The stage '{0}' awaits its verdict and cannot be deleted yet.")]
    StageWaiting(Str),
    #[error("The content of '{0}' did not arrive. Upload the stage again.")]
    Incomplete(Str),
    #[error("{MAX_WAITING} deployments are waiting already, which is the limit.")]
    QueueFull,
}
