//! Finds everything that is wrong with an object.

use std::fmt;

use super::{Flags, references};
use crate::{Object, ObjectKey, Str};

/// What the table may ask of an attribute's value, beyond its kind.
#[derive(Clone, Copy, Debug)]
pub(super) enum Rule {
    Positive,
    Seconds,
    OneOf(&'static [&'static str]),
    Macros,
    CommandLine,
    Arguments,
    Environment,
    StateFilter,
    TypeFilter,
    Times,
    TimeRanges,
    ChildOptions,
    Permissions,
}

/// One fault in an object.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Problem {
    /// The attribute, and then the keys that lead to the fault. Empty for the object as a whole.
    pub path: Vec<Str>,
    pub message: String,
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (depth, key) in self.path.iter().enumerate() {
            write!(f, "{} '{key}'", if depth == 0 { "Attribute" } else { " ->" })?;
        }
        write!(f, "{}{}", if self.path.is_empty() { "" } else { ": " }, self.message)
    }
}

/// All that is wrong with `object`.
pub fn validate(object: &Object, exists: &dyn Fn(&ObjectKey) -> bool) -> Vec<Problem> {
    [validate_attributes(object), validate_references(object, exists)].concat()
}

/// The faults that show without looking at any other object.
pub fn validate_attributes(object: &Object) -> Vec<Problem> {
    let required = object.kind().fields().iter().filter(|field| field.has(Flags::REQUIRED));
    let missing = required.filter(|field| {
        let value = field.of(object);
        value.is_null() || value.as_str().is_some_and(|text| text.is_empty())
    });
    let message = "Attribute must not be empty.";
    missing.map(|field| Problem { path: vec![field.name.into()], message: message.into() }).collect()
}

/// The names in `object` that lead nowhere.
pub fn validate_references(object: &Object, exists: &dyn Fn(&ObjectKey) -> bool) -> Vec<Problem> {
    let dangling = references(object).into_iter().filter(|reference| !exists(&reference.target));
    let problems = dangling.map(|super::Reference { attribute, target }| Problem {
        path: vec![attribute.into()],
        message: format!("Object '{}' of type '{}' does not exist.", target.name, target.kind),
    });
    problems.collect()
}
