//! Reads one host's frames into time series.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::{Frame, STEP_SECONDS, Sample, checks, kept_steps, step_of};
use crate::cfengine::Host;
use crate::{Str, Timestamp};

/// Labels that never repeat must not make a reply without end.
const MAX_VITALS: usize = 4000;

/// What a node measures of itself.
const DESCRIPTIONS: [(&str, &str); 13] = [
    ("cpu", "Processor time in use"),
    ("diskfree", "Free space on the root file system"),
    ("io_reads", "Disk reads since the previous sample"),
    ("io_writes", "Disk writes since the previous sample"),
    ("loadavg", "Load average over five minutes"),
    ("mem_cached", "Memory in the page cache"),
    ("mem_free", "Free system memory"),
    ("mem_freeswap", "Free swap size"),
    ("mem_swap", "Total swap size"),
    ("mem_total", "Total system memory"),
    ("otherprocs", "Processes of users other than root"),
    ("rootprocs", "Processes of root"),
    ("users", "Users who have processes"),
];

#[derive(Debug, Default, PartialEq)]
pub struct Vital {
    pub units: Str,
    /// The start of the latest step that has a value, in seconds.
    pub latest: i64,
    /// By the start of their steps, in seconds.
    pub values: BTreeMap<i64, f64>,
}

impl Vital {
    pub fn describe(id: &str) -> String {
        match id.split_once('!') {
            Some(("", label)) => format!("{label} of the host's check"),
            Some((service, label)) => format!("{label} of the service {service}"),
            None => {
                DESCRIPTIONS.iter().find(|(known, _)| *known == id).map_or(id, |it| it.1).into()
            }
        }
    }
}

/// Gathers the vitals whose ids are wanted.
pub struct Chart<'a> {
    is_wanted: &'a dyn Fn(&str) -> bool,
    /// The seconds for which values are wanted, if any are.
    span: Option<RangeInclusive<i64>>,
    now: Timestamp,
    vitals: BTreeMap<Str, Vital>,
}

impl<'a> Chart<'a> {
    pub fn new(
        is_wanted: &'a dyn Fn(&str) -> bool,
        span: Option<RangeInclusive<i64>>,
        now: Timestamp,
    ) -> Self {
        Self { is_wanted, span, now, vitals: BTreeMap::new() }
    }

    /// Adds one of the blobs of [`super::frame_ids`].
    pub fn add_frame(&mut self, bytes: &[u8]) {
        if let Some(Frame { step, samples }) = Frame::decode(bytes) {
            samples.into_iter().for_each(|sample| self.add(step, sample));
        }
    }

    /// Adds the latest results of the host's checks, which reach the disk when their step is over.
    pub fn finish(mut self, host: &Host) -> BTreeMap<Str, Vital> {
        for (object, result) in host.results() {
            let step = step_of(result.execution_end.min(self.now));
            checks::samples(object, result).for_each(|sample| self.add(step, sample));
        }
        self.vitals
    }

    fn add(&mut self, step: i64, Sample { id, units, value }: Sample) {
        if !(self.is_wanted)(&id)
            || !kept_steps(self.now).contains(&step)
            || (self.vitals.len() >= MAX_VITALS && !self.vitals.contains_key(&id))
        {
            return;
        }
        let (vital, seconds) = (self.vitals.entry(id).or_default(), step * STEP_SECONDS);
        if seconds >= vital.latest {
            (vital.latest, vital.units) = (seconds, units);
        }
        if self.span.as_ref().is_some_and(|span| span.contains(&seconds)) {
            vital.values.insert(seconds, value);
        }
    }
}
