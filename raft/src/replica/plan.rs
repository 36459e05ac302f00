//! The outcome of one entry, worked out but not yet in force.

use bytes::Bytes;
use quorate_model::{Change, World, codec};
use quorate_storage::State;
use xxhash_rust::xxh3::xxh3_128;

use super::{ApplyError, CHANGE_FORMAT, PlanId};

/// A change, and the size of its encoding.
pub(crate) struct Step {
    pub change: Change,
    pub bytes: usize,
}

/// The leader has this from its sequencer. Other members decode it.
pub(crate) struct Plan {
    pub id: PlanId,
    pub steps: Vec<Step>,
    pub world: World,
}

impl Plan {
    pub(super) fn decode(
        id: PlanId,
        before: &World,
        changes: Vec<Bytes>,
    ) -> Result<Self, ApplyError> {
        let mut plan = Self { id, steps: Vec::with_capacity(changes.len()), world: before.clone() };
        for bytes in changes {
            let step = Step { change: codec::decode(CHANGE_FORMAT, &bytes)?, bytes: bytes.len() };
            drop(bytes);
            plan.world.apply(&step.change)?;
            plan.steps.push(step);
        }
        Ok(plan)
    }

    pub(super) fn from_chunks(
        id: PlanId,
        before: &World,
        state: &State,
        checksum: u128,
    ) -> Result<Self, ApplyError> {
        let whole = state.chunks(&id.chunk_id())?.concat();
        if xxh3_128(&whole) != checksum {
            return Err(ApplyError::Checksum);
        }
        Self::decode(id, before, vec![whole.into()])
    }
}
