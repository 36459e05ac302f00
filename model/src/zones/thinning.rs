//! Which reports a full spool keeps.

use std::collections::HashMap;

use super::Report;
use super::report::Topic;
use crate::World;
use crate::monitor::State;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Worth {
    Repeat,
    /// A change of state, or one of the results that it takes to make the new state hard.
    Change,
    /// The last word on its topic.
    Latest,
}

/// Which of `reports`, each with its size, to keep within `room` bytes. The latest on each topic
/// comes first, and then the changes, newest first. So an object that flaps crowds out no other's
/// present state.
pub fn thin(world: &World, reports: &[(Report, usize)], mut room: usize) -> Vec<bool> {
    let worths = appraise(world, reports);
    let mut keep = vec![false; reports.len()];
    for wanted in [Worth::Latest, Worth::Change] {
        for index in (0..reports.len()).rev().filter(|index| worths[*index] == wanted) {
            if let Some(left) = room.checked_sub(reports[index].1) {
                (keep[index], room) = (true, left);
            }
        }
    }
    keep
}

fn appraise(world: &World, reports: &[(Report, usize)]) -> Vec<Worth> {
    let mut worths = vec![Worth::Repeat; reports.len()];
    let mut latest: HashMap<Topic<'_>, usize> = HashMap::new();
    let mut streaks = HashMap::new();
    for (index, (report, _)) in reports.iter().enumerate() {
        latest.insert(report.topic(), index);
        let Report::Check(check) = report else { continue };
        let state = State::from_exit_status(check.exit_status);
        let streak = streaks.entry(&check.key).or_insert((state, 0u32));
        *streak = (state, if streak.0 == state { streak.1 + 1 } else { 1 });
        let object = world.object(&check.key).filter(|_| state.is_problem(check.key.kind));
        if f64::from(streak.1) <= object.map_or(1.0, |it| it.number("max_check_attempts")) {
            worths[index] = Worth::Change;
        }
    }
    latest.into_values().for_each(|index| worths[index] = Worth::Latest);
    worths
}
