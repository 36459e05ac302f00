//! What a node that is cut off expects the members to make of its results.
//!
//! With this its local reads stay fresh, and retry intervals and dependencies go on working. Only
//! the members' verdict is stored, and only they notify.

use std::collections::BTreeSet;

use super::Report;
use crate::monitor::{self, CheckState};
use crate::{Context, ObjectKey, Txn, World};

/// The hosts and services whose state, as shown, is ahead of the share.
#[derive(Default)]
pub struct Forecast(BTreeSet<ObjectKey>);

impl Forecast {
    /// Works a report into the World that is shown.
    pub fn note(&mut self, shown: &mut World, report: Report) {
        let Report::Check(check) = report else { return };
        let mut txn = Txn::new(shown.clone(), Context { now: check.execution_end, seed: 0 });
        let (key, submission) = check.into_submission();
        monitor::process_result(&mut txn, &key, submission);
        shown.copy::<CheckState>(&txn, &key);
        self.0.insert(key);
    }

    /// What to show now that `share` has come: that, with the states that it has yet to reach.
    pub fn over(&mut self, share: &World, shown: &World) -> World {
        let mut next = share.clone();
        self.0.retain(|key| {
            let progress = |world: &World| {
                let state = world.get::<CheckState>(key);
                let result = state.and_then(|state| state.result.as_ref());
                (state.map_or(0, |it| it.rescheduled_in), result.map(|it| it.execution_start))
            };
            let incarnation = |world: &World| world.object(key).map(|it| it.incarnation);
            let is_ahead =
                incarnation(share) == incarnation(shown) && progress(shown) > progress(share);
            if is_ahead {
                next.copy::<CheckState>(shown, key);
            }
            is_ahead
        });
        next
    }
}
