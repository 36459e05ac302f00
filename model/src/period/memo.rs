//! Remembers what periods cover around the moment last asked about.
//!
//! Every check and every listed service asks about the same few periods at nearly the same time.

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::Arc;

use super::{Combiner, Segment};
use crate::{Object, ObjectType, Str, Timestamp, World};

/// The most periods that one thread remembers.
const MAX_PERIODS: usize = 1024;
/// How far a memo reaches to each side of the moment that made it.
const REACH_SECONDS: f64 = 6.0 * 3600.0;

struct Memo {
    window: Segment,
    covered: Vec<Segment>,
    /// The memo holds for any World that has these very objects under these names.
    consulted: Vec<(Str, Option<Arc<Object>>)>,
}

thread_local! {
    static MEMOS: RefCell<HashMap<Str, Memo>> = RefCell::default();
}

pub(super) fn is_inside(world: &World, name: &Str, at: Timestamp) -> bool {
    MEMOS.with_borrow_mut(|memos| {
        if let Some(memo) = memos.get(name).filter(|memo| memo.holds(world, at)) {
            return memo.covers(at);
        }
        let window =
            Segment { begin: at.plus_seconds(-REACH_SECONDS), end: at.plus_seconds(REACH_SECONDS) };
        let mut combiner = Combiner::new(world, window);
        let covered = combiner.covered(name, 0);
        let memo = Memo { window, covered, consulted: combiner.consulted };
        if memos.len() >= MAX_PERIODS {
            memos.clear();
        }
        memos.entry(name.clone()).insert_entry(memo).get().covers(at)
    })
}

impl Memo {
    fn holds(&self, world: &World, at: Timestamp) -> bool {
        self.window.contains(at)
            && self.consulted.iter().all(|(name, then)| {
                let now = world.find(ObjectType::TimePeriod, name);
                now.map(Arc::as_ptr) == then.as_ref().map(Arc::as_ptr)
            })
    }

    fn covers(&self, at: Timestamp) -> bool {
        self.covered.iter().any(|segment| segment.contains(at))
    }
}
