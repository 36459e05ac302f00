//! Config packages, their stages, and the queue of deployments.
//!
//! Every source of configuration is a package. A stage is one version of a package's files, whose
//! content is kept on disk only. Asking for a stage to be validated or activated adds a
//! [`Deployment`] to a queue. The leader works through it in order, and since the queue is a
//! record like any other, the next leader goes on where the last one stopped.

mod blobs;
mod content;
mod error;
mod judgement;
mod names;
mod queue;
mod records;
mod stages;
mod submission;
#[cfg(test)]
mod tests;

pub use content::{Batch, Content, Outline, join, store_batch};
pub use error::PackageError;
pub use judgement::Judgement;
pub use names::{check_package_name, check_upload_paths};
pub use queue::{MAX_ATTEMPTS, MAX_WAITING, begin_attempt, enqueue, next_deployment};
pub use queue::{needs_reload, stages_for};
pub use records::{Action, Deployment, MainFile, Mode, Package, Stage, StageKey, Verdict};
pub use records::{Difference, Report, Tally};
pub use stages::{Upload, begin_stage, create_package, delete_package, delete_stage};
pub use stages::{abandoned_uploads, discard_upload, finish_stage, stages_of};
pub use submission::{
    Fingerprint, Wanted, finish_submission, record_submission, submission_wanted,
};

tables! {
    packages,
    indexes: blobs::Uses,
    20 => packages: Package,
    21 => stages: Stage,
    22 => blobs: blobs::Blob,
    23 => deployments: Deployment,
    24 => submissions: submission::Submission,
}
