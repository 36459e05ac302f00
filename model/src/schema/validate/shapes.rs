//! The shapes of structured attributes, such as a command's `arguments`.

use quorate_dsl::nearest;

use super::Problem;
use crate::schema::coerce::to_number;
use crate::{Data, Dict, Str, exec};

pub(super) enum Shape {
    /// A string, or a number or a boolean that stands for one.
    Text,
    /// Text in which each macro is closed.
    Template,
    /// A number, or a boolean or a string that stands for one.
    Number,
    Function,
    Array(&'static Shape),
    /// A dictionary with any keys.
    Map(&'static Shape),
    /// A dictionary with these keys alone.
    Record {
        keys: &'static [(&'static str, Shape)],
        required: Option<&'static str>,
    },
    Either(&'static [Shape]),
}

use Shape::{Array, Either, Function, Map, Number, Record, Template, Text};

pub(super) static COMMAND_LINE: Shape =
    Either(&[Text, Function, Array(&Either(&[Text, Function]))]);

pub(super) static ARGUMENTS: Shape = Map(&Either(&[
    Template,
    Function,
    Record {
        keys: &[
            ("key", Text),
            ("value", Either(&[Template, Function])),
            ("description", Text),
            ("required", Number),
            ("skip_key", Number),
            ("repeat_key", Number),
            ("set_if", Either(&[Template, Function])),
            ("order", Number),
            ("separator", Text),
        ],
        required: None,
    },
]));

pub(super) static ENVIRONMENT: Shape = Map(&Either(&[Template, Function]));

pub(super) static TIMES: Shape =
    Record { keys: &[("begin", Number), ("end", Number)], required: None };

pub(super) static PERMISSIONS: Shape = Array(&Either(&[
    Text,
    Record { keys: &[("permission", Text), ("filter", Function)], required: Some("permission") },
]));

impl Shape {
    /// Null fits every shape. `path` leads to `value`.
    pub fn check(&self, value: &Data, path: &mut Vec<Str>, found: &mut Vec<Problem>) {
        let mut inside = |shape: &Self, key: Str, item: &Data, found: &mut Vec<Problem>| {
            path.push(key);
            shape.check(item, path, found);
            path.pop();
        };
        let fault = match (self.fitting(value), value) {
            (_, Data::Null) => None,
            (None, _) => {
                Some(format!("Invalid type: {} is not {}.", value.type_name(), self.description()))
            }
            (Some(Template), Data::String(text)) => {
                exec::validate_macros(text).err().map(|error| error.to_string())
            }
            (Some(Array(shape)), Data::Array(items)) => {
                for (index, item) in items.iter().enumerate() {
                    inside(shape, index.to_string().into(), item, found);
                }
                None
            }
            (Some(Map(shape)), Data::Dict(entries)) => {
                entries.iter().for_each(|(key, item)| inside(shape, key.clone(), item, found));
                None
            }
            (Some(Record { keys, required }), Data::Dict(entries)) => {
                let mut faults = Vec::new();
                for (key, item) in entries.iter() {
                    match keys.iter().find(|(own, _)| key == own) {
                        Some((_, shape)) => inside(shape, key.clone(), item, found),
                        None => faults.push(unknown_key(key, keys)),
                    }
                }
                let missing = required.filter(|key| entries.get(key).is_none_or(Data::is_null));
                faults.extend(missing.map(|key| format!("Required item '{key}' is not set.")));
                (!faults.is_empty()).then(|| faults.join(" "))
            }
            _ => None,
        };
        found.extend(fault.map(|message| Problem { path: path.clone(), message }));
    }

    /// This shape, or the one of its alternatives, that is for values of this type.
    fn fitting(&self, value: &Data) -> Option<&Self> {
        let fits = match self {
            Either(shapes) => return shapes.iter().find_map(|shape| shape.fitting(value)),
            Text | Template => matches!(value, Data::String(_) | Data::Number(_) | Data::Bool(_)),
            Number => to_number(value).is_some(),
            Function => value.is_function(),
            Array(_) => value.as_list().is_some(),
            Map(_) | Record { .. } => value.as_dict().is_some(),
        };
        fits.then_some(self)
    }

    fn description(&self) -> String {
        match self {
            Text | Template => "a string".into(),
            Number => "a number".into(),
            Function => "a function".into(),
            Array(_) => "an array".into(),
            Map(_) | Record { .. } => "a dictionary".into(),
            Either(shapes) => shapes.iter().map(Self::description).collect::<Vec<_>>().join(" or "),
        }
    }
}

fn unknown_key(key: &str, known: &[(&'static str, Shape)]) -> String {
    match nearest(key, known.iter().map(|(name, _)| *name)) {
        Some(near) => format!("Invalid attribute '{key}': did you mean '{near}'?"),
        None => format!("Invalid attribute '{key}'."),
    }
}

/// Checks the texts in which macros are resolved: a variable, and the items directly inside it.
pub(super) fn check_variables(attribute: &str, vars: &Dict, found: &mut Vec<Problem>) {
    let mut check = |path: &[&str], value: &Data| {
        let fault = value.as_str().and_then(|text| exec::validate_macros(text).err());
        found.extend(fault.map(|fault| Problem::new(path, fault)));
    };
    for (name, value) in vars.iter() {
        match value {
            Data::Array(items) => items.iter().for_each(|item| check(&[attribute, name], item)),
            Data::Dict(entries) => {
                entries.iter().for_each(|(key, item)| check(&[attribute, name, key], item));
            }
            scalar => check(&[attribute, name], scalar),
        }
    }
}
