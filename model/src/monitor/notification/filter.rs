//! The kinds of notification, and the `types` and `states` filters that choose among them.

use serde::{Deserialize, Serialize};

use crate::monitor::State;
use crate::{Data, Object, ObjectType};

/// The order is part of the stored format: add at the end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Kind {
    DowntimeStart,
    DowntimeEnd,
    Custom,
    Acknowledgement,
    Problem,
    Recovery,
    FlappingStart,
    FlappingEnd,
}

impl Kind {
    /// As `$notification.type$` shows it.
    pub fn name(self) -> &'static str {
        self.spellings().0
    }

    /// Its name in macros, and its name and bit in filters.
    fn spellings(self) -> (&'static str, &'static str, u32) {
        match self {
            Self::DowntimeStart => ("DOWNTIMESTART", "DowntimeStart", 1),
            Self::DowntimeEnd => ("DOWNTIMEEND", "DowntimeEnd", 2),
            Self::Custom => ("CUSTOM", "Custom", 8),
            Self::Acknowledgement => ("ACKNOWLEDGEMENT", "Acknowledgement", 16),
            Self::Problem => ("PROBLEM", "Problem", 32),
            Self::Recovery => ("RECOVERY", "Recovery", 64),
            Self::FlappingStart => ("FLAPPINGSTART", "FlappingStart", 128),
            Self::FlappingEnd => ("FLAPPINGEND", "FlappingEnd", 256),
        }
    }
}

/// Whether a notification or user takes this kind. One without a filter takes all.
pub(super) fn takes_kind(object: &Object, kind: Kind) -> bool {
    let (_, name, bit) = kind.spellings();
    object.list("types").is_none_or(|filter| lists(&filter, name, bit))
}

pub(super) fn takes_state(object: &Object, of: ObjectType, state: State) -> bool {
    object.list("states").is_none_or(|filter| lists_state(&filter, of, state))
}

pub(in crate::monitor) fn lists_state(filter: &[Data], of: ObjectType, state: State) -> bool {
    let first = if of == ObjectType::Host { 4 } else { 0 };
    let place = first + state.number(of);
    let names = ["OK", "Warning", "Critical", "Unknown", "Up", "Down"];
    lists(filter, names[place as usize], 1 << place)
}

fn lists(filter: &[Data], name: &str, bit: u32) -> bool {
    filter.iter().any(|item| match item {
        Data::Number(bits) => *bits as u32 & bit != 0,
        other => other.as_str().is_some_and(|text| text == name),
    })
}
