//! Turns the performance data of checks into frames.
//!
//! Storing a result does none of this. The leader notes results as the change feed shows them,
//! keeps the last of each check in each step, and parses those once the step is over.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;

use super::{Frame, Owner, Sample, Write, step_of};
use crate::event::Event;
use crate::exec::PerfdataValue;
use crate::monitor::{CheckResult, CheckState};
use crate::{BlobId, Data, Object, ObjectKey, Str, Timestamp, World};

type Results = HashMap<ObjectKey, Arc<CheckResult>>;

/// The results that are not on disk yet, by step.
#[derive(Debug, Default)]
pub struct Pending(BTreeMap<i64, Results>);

impl Pending {
    /// The results that an earlier leader may not have written.
    pub fn resume(world: &World, now: Timestamp) -> Self {
        let mut pending = Self::default();
        for state in world.table::<CheckState>().iter() {
            let is_recent = |it: &&Arc<CheckResult>| step_of(it.execution_end) >= step_of(now) - 1;
            if let Some(result) = state.result.as_ref().filter(is_recent) {
                pending.add(&state.key, result, now);
            }
        }
        pending
    }

    pub fn note(&mut self, event: &Event) {
        match event {
            Event::CheckResult(checked) => self.add(&checked.key, &checked.result, checked.at),
            Event::ObjectDeleted(deleted) => {
                for results in self.0.values_mut() {
                    results.remove(&deleted.key);
                }
            }
            _ => {}
        }
    }

    fn add(&mut self, key: &ObjectKey, result: &Arc<CheckResult>, now: Timestamp) {
        if result.performance_data.as_list().is_some_and(|items| !items.is_empty()) {
            let results = self.0.entry(step_of(result.execution_end.min(now))).or_default();
            results.insert(key.clone(), Arc::clone(result));
        }
    }

    /// Takes out the steps that are over, if there are any.
    pub fn take_complete(&mut self, now: Timestamp) -> Option<Gathering> {
        let open = self.0.split_off(&step_of(now));
        let complete = std::mem::replace(&mut self.0, open);
        (!complete.is_empty()).then_some(Gathering(complete))
    }
}

/// The results of steps that are over.
#[derive(Debug)]
pub struct Gathering(BTreeMap<i64, Results>);

impl Gathering {
    /// One frame for each host and step. `stored` reads a blob: a late result joins its frame.
    pub fn into_frames(
        self,
        world: &World,
        stored: &dyn Fn(&BlobId) -> Option<bytes::Bytes>,
    ) -> Vec<Write> {
        let mut hosts: BTreeMap<(Str, i64), BTreeMap<Str, Sample>> = BTreeMap::new();
        for (step, results) in self.0 {
            for (key, result) in results {
                let Some(object) = world.object(&key) else { continue };
                let host = object.parent.as_ref().map_or(object.name(), |parent| &parent.host);
                let frame = hosts.entry((host.clone(), step)).or_default();
                frame.extend(samples(object, &result).map(|sample| (sample.id.clone(), sample)));
            }
        }
        let frame = |((host, step), mut samples): ((Str, i64), BTreeMap<Str, Sample>)| {
            let owner = Owner::of_checks(world, &host)?;
            let earlier = stored(&owner.frame_id(step)).and_then(|bytes| Frame::decode(&bytes));
            for sample in earlier.filter(|it| it.step == step).into_iter().flat_map(|it| it.samples)
            {
                samples.entry(sample.id.clone()).or_insert(sample);
            }
            Some(Write::new(owner, step, samples.into_values()))
        };
        hosts.into_iter().filter_map(frame).filter(|write| write.bytes() > 0).collect()
    }
}

/// Their ids are `SERVICE!LABEL`, and `!LABEL` for a host's own check.
pub(super) fn samples(object: &Object, result: &CheckResult) -> impl Iterator<Item = Sample> {
    let service = object.parent.as_ref().map_or("", |_| object.short_name.as_str());
    let items = result.performance_data.as_list().into_iter().flat_map(|items| items.iter());
    items.filter_map(measurement).map(move |(label, units, value)| Sample {
        id: [service, "!", &label].concat().into(),
        units,
        value,
    })
}

/// The label, units and value of one item, which a client may also have sent as a dictionary.
fn measurement(item: &Data) -> Option<(String, Str, f64)> {
    if let Some(fields) = item.as_dict() {
        let text = |name| fields.get(name).and_then(Data::as_str);
        let units = text("unit").cloned().unwrap_or_default();
        return Some((text("label")?.to_string(), units, fields.get("value")?.as_number()?));
    }
    let parsed = PerfdataValue::parse(item.as_str()?).ok()?;
    let units = if parsed.counter { "counter" } else { parsed.unit };
    Some((parsed.label, units.into(), parsed.value))
}
