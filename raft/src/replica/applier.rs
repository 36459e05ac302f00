//! Applies committed entries. There is no business logic here: an entry says what to store.

use std::sync::Arc;
use std::time::Instant;

use quorate_model::codec::{self, DecodeError};
use quorate_storage::{Batch, Entry, Received, State};

use super::command::COMMAND_FORMAT;
use super::{Changes, Command, PlanId, ROSTER_FORMAT, Verdict};
use super::{Metadata, Plan, Progress, Replica};
use crate::feed::Revision;

/// A fault of this member alone. It must stop, or it would drift from the others.
#[derive(Debug, thiserror::Error)]
pub(crate) enum ApplyError {
    #[error(transparent)]
    Storage(#[from] quorate_storage::Error),
    #[error(transparent)]
    Decode(#[from] DecodeError),
    #[error("the stored chunks of a large change do not match its checksum")]
    Checksum,
    #[error("the log has no entry {0}")]
    Gap(u64),
}

pub(crate) struct Applier {
    state: State,
    replica: Arc<Replica>,
    progress: Progress,
    log_retention_bytes: u64,
}

/// What has been applied, but is not yet stored or shown.
struct Unstored {
    batch: Batch,
    events: Vec<Revision>,
}

impl Applier {
    pub fn open(state: State, epoch: u64, log_retention_bytes: u64) -> Result<Self, ApplyError> {
        let progress = load(&state)?;
        let replica = Arc::new(Replica::new(progress.clone(), epoch));
        Ok(Self { state, replica, progress, log_retention_bytes })
    }

    pub fn state(&self) -> &State {
        &self.state
    }

    pub fn replica(&self) -> &Arc<Replica> {
        &self.replica
    }

    /// Stores the entries' effects and the applied position in one batch, and then shows them.
    pub fn apply(&mut self, entries: &[Entry]) -> Result<Vec<Verdict>, ApplyError> {
        let started = Instant::now();
        let mut unstored = Unstored { batch: self.state.batch(), events: Vec::new() };
        let mut verdicts = Vec::with_capacity(entries.len());
        for entry in entries {
            verdicts.push(self.apply_entry(entry, &mut unstored)?);
            let (index, bytes) = (entry.id.index, entry.payload.len());
            self.progress.metadata.count_entry(index, bytes, self.log_retention_bytes);
            self.progress.log_id = Some(entry.id);
        }
        self.store(unstored.batch)?;
        self.replica.publish(self.progress.clone(), Some(unstored.events));
        self.replica.apply_seconds.observe(started.elapsed().as_secs_f64());
        Ok(verdicts)
    }

    pub fn install(&mut self, snapshot: Received) -> Result<(), ApplyError> {
        self.state.install(snapshot)?;
        self.progress = load(&self.state)?;
        self.replica.note_digest(&self.progress.world);
        self.replica.publish(self.progress.clone(), None);
        Ok(())
    }

    fn store(&self, batch: Batch) -> Result<(), ApplyError> {
        let Progress { log_id, world, metadata } = &self.progress;
        Ok(batch.commit(&metadata.applied(*log_id, world.revision()))?)
    }

    fn apply_entry(
        &mut self,
        entry: &Entry,
        unstored: &mut Unstored,
    ) -> Result<Verdict, ApplyError> {
        match entry.payload.first() {
            // A new leader's first entry: nobody will finish what the last one was sending.
            None => self.drop_staged(&mut unstored.batch),
            Some(&ROSTER_FORMAT) => {
                let roster = codec::decode(ROSTER_FORMAT, &entry.payload)?;
                self.progress.metadata.set_roster(roster, entry.id);
            }
            Some(_) => match codec::decode(COMMAND_FORMAT, &entry.payload)? {
                Command::Chunk { id, number, bytes } => {
                    return Ok(self.stage(id, number, &bytes, &mut unstored.batch));
                }
                Command::Commit { id, after, changes } => {
                    let verdict = self.commit(id, after, changes, unstored)?;
                    self.drop_staged(&mut unstored.batch);
                    return Ok(verdict);
                }
            },
        }
        Ok(Verdict::Applied)
    }

    fn stage(&mut self, id: PlanId, number: u32, bytes: &[u8], batch: &mut Batch) -> Verdict {
        if number == 0 {
            self.drop_staged(batch);
        } else if self.progress.metadata.staged != Some((id, number)) {
            return Verdict::Skipped;
        }
        batch.put_chunk(&id.chunk_id(), number, bytes);
        self.progress.metadata.staged = Some((id, number + 1));
        Verdict::Applied
    }

    fn drop_staged(&mut self, batch: &mut Batch) {
        if let Some((id, _)) = self.progress.metadata.staged.take() {
            batch.drop_chunks(&id.chunk_id());
        }
    }

    fn commit(
        &mut self,
        id: PlanId,
        after: PlanId,
        changes: Changes,
        unstored: &mut Unstored,
    ) -> Result<Verdict, ApplyError> {
        let Metadata { head, staged, .. } = self.progress.metadata;
        let is_whole = match changes {
            Changes::Inline(_) => true,
            Changes::Chunked { chunks, .. } => staged == Some((id, chunks)),
        };
        if after != head || !is_whole {
            return Ok(Verdict::Skipped);
        }
        let plan = match self.replica.take_plan(id) {
            Some(plan) => plan,
            None => self.work_out(id, changes, unstored)?,
        };
        for (revision, step) in (self.progress.world.revision() + 1..).zip(plan.steps) {
            unstored.batch.change(revision, &step.change);
            let events = Revision::new(revision, step.change.events, step.bytes);
            unstored.events.extend(events.map(|events| events.with_departed(step.departed)));
        }
        self.replica.note_digest(&plan.world);
        self.progress.world = Arc::new(plan.world);
        self.progress.metadata.head = id;
        Ok(Verdict::Applied)
    }

    /// Arrives at the World that the leader planned, from the encoded changes alone.
    fn work_out(
        &self,
        id: PlanId,
        changes: Changes,
        unstored: &mut Unstored,
    ) -> Result<Plan, ApplyError> {
        let Progress { world, metadata, .. } = &self.progress;
        match changes {
            Changes::Inline(encoded) => Plan::decode(id, world, encoded),
            Changes::Chunked { checksum, .. } => {
                if let Some(plan) = self.replica.take_rehearsed(id, metadata.head) {
                    return Ok(plan);
                }
                // The last chunks may still be in the batch, where they cannot be read.
                self.store(std::mem::replace(&mut unstored.batch, self.state.batch()))?;
                Plan::from_chunks(id, world, &self.state, checksum)
            }
        }
    }
}

fn load(state: &State) -> Result<Progress, ApplyError> {
    let applied = state.applied()?;
    let metadata = Metadata::of(&applied)?;
    Ok(Progress { log_id: applied.log_id, world: Arc::new(state.load_world()?), metadata })
}
