//! The faults that show only once all objects of a kind are in the World.

use std::sync::Arc;

use quorate_dsl::Diagnostic;

use crate::{Object, ObjectType, World, monitor, schema};

/// Whether objects of this type can form a circle, or otherwise be wrong only together.
pub(crate) fn is_relation(kind: ObjectType) -> bool {
    matches!(kind, ObjectType::Dependency | ObjectType::Zone)
}

/// The faults of the dependencies and zones among `changed`, which must be in `world`.
pub(crate) fn check_relations(world: &World, changed: &[Arc<Object>]) -> Vec<Diagnostic> {
    let of_type = |kind| changed.iter().map(|object| &**object).filter(move |o| o.kind() == kind);
    let place = |message: String, culprit: &Object| {
        let fault = Diagnostic::error(message).with_note(format!("in {}", culprit.key), None);
        if culprit.origin.location.first_line > 0 {
            fault.at(&culprit.origin.location)
        } else {
            fault
        }
    };
    let mut faults = Vec::new();
    if let Some(cycle) = monitor::find_cycle(world, of_type(ObjectType::Dependency)) {
        faults.extend(world.object(&cycle.dependency).map(|own| place(cycle.to_string(), own)));
    }
    for zone in of_type(ObjectType::Zone) {
        let problems = schema::validate_zones(world, zone);
        faults.extend(problems.iter().map(|problem| place(problem.to_string(), zone)));
    }
    faults
}
