//! Stretches of time, and sets of them.

use serde::{Deserialize, Serialize};

use crate::Timestamp;

/// The time from `begin` up to, but not including, `end`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Segment {
    pub begin: Timestamp,
    pub end: Timestamp,
}

impl Segment {
    pub fn contains(self, at: Timestamp) -> bool {
        self.begin <= at && at < self.end
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.begin < other.end && other.begin < self.end
    }
}

/// Sorts segments, and joins those that touch.
pub(super) fn merge(mut segments: Vec<Segment>) -> Vec<Segment> {
    segments.sort_unstable();
    segments.dedup_by(|later, kept| {
        let touches = later.begin <= kept.end;
        if touches {
            kept.end = kept.end.max(later.end);
        }
        touches
    });
    segments
}

/// Cuts segments that overlap `window` down to it.
pub(super) fn clip(mut segments: Vec<Segment>, window: Segment) -> Vec<Segment> {
    for segment in &mut segments {
        segment.begin = segment.begin.max(window.begin);
        segment.end = segment.end.min(window.end);
    }
    segments
}

/// What is in `segments` and not in `holes`. Both must be merged.
pub(super) fn subtract(segments: &[Segment], holes: &[Segment]) -> Vec<Segment> {
    let mut left = Vec::new();
    for &Segment { mut begin, end } in segments {
        let first = holes.partition_point(|hole| hole.end <= begin);
        for hole in holes[first..].iter().take_while(|hole| hole.begin < end) {
            if begin < hole.begin {
                left.push(Segment { begin, end: hole.begin });
            }
            begin = hole.end;
        }
        if begin < end {
            left.push(Segment { begin, end });
        }
    }
    left
}
