//! What a member asks of the leader in order to submit its `--config`.

use quorate_model::packages::{self, Action, Batch, Fingerprint, PackageError, StageKey, Upload};
use quorate_model::{Str, Txn};
use quorate_raft::{Call, Cluster, Peer, WriteError};
use serde::{Deserialize, Serialize};

/// Each step is one transaction.
#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Step {
    Begin(Box<Upload>),
    Content(Batch),
    Finish(StageKey),
    Record(Option<Fingerprint>),
    /// Deploys stages that were activated without a reload, if there are any.
    Reload,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Reply {
    Done,
    Begun(StageKey),
    Queued(u64),
    Refused(String),
}

impl Call for Step {
    const NAME: &'static str = "submit-config";
    type Reply = Reply;
}

pub(super) async fn answer(
    cluster: Cluster,
    member: Peer,
    step: Step,
) -> Result<Reply, WriteError> {
    let written = cluster.write(move |txn| take(txn, member.name.into(), step)).await?;
    Ok(written.value.unwrap_or_else(|refusal| Reply::Refused(refusal.to_string())))
}

fn take(txn: &mut Txn, member: Str, step: Step) -> Result<Reply, PackageError> {
    txn.set_actor(member.clone());
    match step {
        Step::Begin(upload) => return packages::begin_stage(txn, *upload).map(Reply::Begun),
        Step::Finish(key) => {
            return packages::finish_submission(txn, &key, member).map(Reply::Queued);
        }
        Step::Content(batch) => packages::store_batch(txn, batch),
        Step::Record(fingerprint) => packages::record_submission(txn, member, fingerprint),
        Step::Reload if packages::needs_reload(txn) => {
            packages::enqueue(txn, Action::Reload)?;
        }
        Step::Reload => {}
    }
    Ok(Reply::Done)
}
