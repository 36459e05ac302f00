//! Checks `states` and `types` filters, whose items are names or sums of bits.

use std::ops::Range;

use crate::{Data, Object, ObjectType};

/// Each name's bit is 1 shifted by its position.
const STATES: [&str; 6] = ["OK", "Warning", "Critical", "Unknown", "Up", "Down"];
const SERVICE_STATES: Range<usize> = 0..4;
const HOST_STATES: Range<usize> = 4..6;
const TYPES: [&str; 9] = [
    "DowntimeStart",
    "DowntimeEnd",
    "DowntimeRemoved",
    "Custom",
    "Acknowledgement",
    "Problem",
    "Recovery",
    "FlappingStart",
    "FlappingEnd",
];

pub(super) fn state_fault(object: &Object, filter: &[Data]) -> Option<String> {
    let is_about_service = match object.kind() {
        ObjectType::Notification => object.parent.as_ref().map(|parent| parent.service.is_some()),
        ObjectType::Dependency => Some(object.text("parent_service_name").is_some()),
        _ => None,
    };
    let allowed = match is_about_service {
        Some(true) => SERVICE_STATES,
        Some(false) => HOST_STATES,
        None => 0..STATES.len(),
    };
    fault("State", filter, &STATES, allowed)
}

pub(super) fn type_fault(filter: &[Data]) -> Option<String> {
    fault("Type", filter, &TYPES, 0..TYPES.len())
}

fn fault(what: &str, filter: &[Data], names: &[&str], allowed: Range<usize>) -> Option<String> {
    let mask: u32 = allowed.clone().map(|position| 1 << position).sum();
    let names = &names[allowed];
    let wrong = filter.iter().find(|item| match item {
        Data::String(name) => !names.contains(&name.as_str()),
        Data::Number(bits) => f64::from(*bits as u32 & mask) != *bits,
        _ => true,
    })?;
    Some(format!(
        "{what} filter is invalid: '{}' is none of {}.",
        wrong.to_text(),
        names.join(", ")
    ))
}
