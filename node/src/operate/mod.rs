//! The commands with which an operator looks after a cluster.

mod backup;
mod cluster;
mod pki;
mod restore;

pub use backup::BackupArgs;
pub use cluster::ClusterCommand;
pub use pki::PkiCommand;
pub use restore::{RecoverArgs, RestoreArgs};
