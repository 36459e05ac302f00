//! The outcome of one entry, worked out but not yet in force.

use std::sync::Arc;

use bytes::Bytes;
use quorate_model::event::Event;
use quorate_model::{Change, Object, World, codec};
use quorate_storage::State;
use xxhash_rust::xxh3::xxh3_128;

use super::{ApplyError, CHANGE_FORMAT, PlanId};

/// A change, and the size of its encoding.
pub(crate) struct Step {
    pub change: Change,
    pub bytes: usize,
    /// The objects that it deletes. Comments and downtimes are left out: their events hold them.
    pub departed: Vec<Arc<Object>>,
}

impl Step {
    pub fn new(change: Change, bytes: usize, before: &World) -> Self {
        let deleted = change.events.iter().filter_map(|event| match event {
            Event::ObjectDeleted(deleted) => before.object(&deleted.key),
            _ => None,
        });
        let departed = deleted.filter(|object| !object.is_annotation()).cloned().collect();
        Self { change, bytes, departed }
    }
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
            let step = Step::new(codec::decode(CHANGE_FORMAT, &bytes)?, bytes.len(), &plan.world);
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
