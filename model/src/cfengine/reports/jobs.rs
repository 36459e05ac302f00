//! Asynchronous queries. The leader runs them, and every member gets the result as a blob.

use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::{Deadline, Query};
use crate::cfengine::{Refusal, Sight};
use crate::monitor::{Subject, set_deadline};
use crate::{BlobId, Record, Str, Timestamp, Txn, World, history};

/// A further job takes the place of the user's oldest finished one.
pub const MAX_JOBS_PER_USER: usize = 16;
pub const MAX_JOBS: usize = 1024;
pub const MAX_STORED_BYTES: u64 = 1 << 30;
pub const KEEP_SECONDS: f64 = 86_400.0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Job {
    pub id: Str,
    pub owner: Str,
    pub query: Query,
    pub submitted: Timestamp,
    pub progress: Progress,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Progress {
    Unfinished { percent: u8 },
    Done { blob: BlobId, bytes: u64 },
    Failed(Str),
}

impl Record for Job {
    type Key = Str;

    fn key(&self) -> Str {
        self.id.clone()
    }
}

impl Job {
    pub fn is_finished(&self) -> bool {
        !matches!(self.progress, Progress::Unfinished { .. })
    }
}

/// A job's CSV, ready to be stored.
///
/// A blob is named by its content and this one goes with its job, so the job's id comes first.
pub struct Download {
    id: BlobId,
    content: Bytes,
}

impl Download {
    pub fn new(job: &str, csv: &str) -> Self {
        let content = Bytes::from([job, csv].concat());
        Self { id: BlobId::of(&content), content }
    }

    /// The CSV in a stored blob.
    pub fn csv(job: &str, blob: &Bytes) -> Bytes {
        blob.slice(job.len().min(blob.len())..)
    }
}

pub fn submit(txn: &mut Txn, sight: &Sight, query: Query) -> Result<Arc<Job>, Refusal> {
    query.check()?;
    let own = all_of(txn, sight.user());
    if own.len() >= MAX_JOBS_PER_USER {
        let oldest = own.iter().filter(|job| job.is_finished()).min_by_key(|job| job.submitted);
        let full =
            format!("The limit of {MAX_JOBS_PER_USER} unfinished queries for a user is reached.");
        remove(txn, &oldest.ok_or(Refusal::Invalid(full))?.id);
    }
    if txn.table::<Job>().len() >= MAX_JOBS {
        return Err(Refusal::Invalid(format!("The limit of {MAX_JOBS} kept queries is reached.")));
    }
    let (id, submitted) = (Str::from(format!("{:032x}", txn.random())), txn.now());
    set_deadline(txn, expiry(&id), Some(submitted.plus_seconds(KEEP_SECONDS)));
    let (owner, progress) = (sight.user().clone(), Progress::Unfinished { percent: 0 });
    Ok(txn.put(Job { id, owner, query, submitted, progress }))
}

/// Another user's job looks like none, even to an administrator.
pub fn find(world: &World, sight: &Sight, id: &Str) -> Result<Arc<Job>, Refusal> {
    let job = world.get::<Job>(id).filter(|job| job.owner == *sight.user());
    job.cloned().ok_or_else(|| Refusal::Missing { kind: "query", id: id.clone() })
}

/// Stops a job, or drops its result.
pub fn cancel(txn: &mut Txn, sight: &Sight, id: &Str) -> Result<(), Refusal> {
    find(txn, sight, id)?;
    remove(txn, id);
    Ok(())
}

/// The one to run: the oldest that is unfinished.
pub fn next(world: &World) -> Option<&Arc<Job>> {
    world.table::<Job>().iter().filter(|job| !job.is_finished()).min_by_key(|job| job.submitted)
}

/// Progress never goes back, though a new leader starts the query over.
pub fn advance(txn: &mut Txn, id: &Str, percent: u8) {
    let Some(job) = txn.get::<Job>(id).cloned() else { return };
    if matches!(job.progress, Progress::Unfinished { percent: known } if known < percent) {
        txn.put(Job { progress: Progress::Unfinished { percent }, ..Job::clone(&job) });
    }
}

/// Changes nothing if the job has been cancelled or finished meanwhile.
pub fn finish(txn: &mut Txn, id: &Str, outcome: Result<Download, Str>) {
    let Some(job) = txn.get::<Job>(id).filter(|job| !job.is_finished()).cloned() else { return };
    let size =
        |job: &Arc<Job>| if let Progress::Done { bytes, .. } = job.progress { bytes } else { 0 };
    let stored: u64 = txn.table::<Job>().iter().map(size).sum();
    let progress = match outcome {
        Err(error) => Progress::Failed(history::excerpt(&error)),
        Ok(download) if stored + download.content.len() as u64 > MAX_STORED_BYTES => {
            let limit = MAX_STORED_BYTES >> 20;
            Progress::Failed(
                format!("The limit of {limit} MiB for all kept results is reached.").into(),
            )
        }
        Ok(Download { id: blob, content }) => {
            let bytes = content.len() as u64;
            txn.put_blob(blob, content);
            Progress::Done { blob, bytes }
        }
    };
    txn.put(Job { progress, ..Job::clone(&job) });
}

pub(super) fn remove(txn: &mut Txn, id: &Str) {
    let Some(job) = txn.delete::<Job>(id) else { return };
    set_deadline(txn, expiry(id), None);
    if let Progress::Done { blob, .. } = job.progress {
        txn.delete_blob(blob);
    }
}

pub(super) fn remove_all_of(txn: &mut Txn, user: &Str) {
    all_of(txn, user).iter().for_each(|job| remove(txn, &job.id));
}

fn all_of(world: &World, user: &Str) -> Vec<Arc<Job>> {
    world.table::<Job>().iter().filter(|job| job.owner == *user).cloned().collect()
}

fn expiry(id: &Str) -> Subject {
    Subject::Report(Deadline::JobExpires(id.clone()))
}
