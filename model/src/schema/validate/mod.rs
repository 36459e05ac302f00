//! Finds everything that is wrong with an object.

mod filters;
mod rules;
mod shapes;
mod zones;

use std::fmt;

pub(super) use rules::Rule;
pub use zones::validate_zones;

use super::{Field, Flags, ObjectType, Reference, references};
use crate::{Data, Object, ObjectKey, Str, library};

/// The longest full name.
pub const MAX_NAME_BYTES: usize = 4096;
/// The name of the one IcingaApplication.
pub const APPLICATION_NAME: Str = arcstr::literal!("app");

/// One fault in an object.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Problem {
    /// The attribute, and then the keys that lead to the fault. Empty for the object as a whole.
    pub path: Vec<Str>,
    pub message: String,
}

impl Problem {
    fn new(path: &[&str], message: impl ToString) -> Self {
        Self { path: path.iter().map(|&key| key.into()).collect(), message: message.to_string() }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (depth, key) in self.path.iter().enumerate() {
            write!(f, "{} '{key}'", if depth == 0 { "Attribute" } else { " ->" })?;
        }
        write!(f, "{}{}", if self.path.is_empty() { "" } else { ": " }, self.message)
    }
}

/// Both [`validate_attributes`] and [`validate_references`].
pub fn validate(object: &Object, exists: &dyn Fn(&ObjectKey) -> bool) -> Vec<Problem> {
    [validate_attributes(object), validate_references(object, exists)].concat()
}

/// The faults that show without looking at any other object.
pub fn validate_attributes(object: &Object) -> Vec<Problem> {
    let mut problems = Vec::from_iter(name_fault(object).map(|why| Problem::new(&["name"], why)));
    for field in object.kind().fields() {
        if field.has(Flags::REQUIRED) && is_blank(&field.of(object)) {
            problems.push(Problem::new(&[field.name], "Attribute must not be empty."));
        }
        if let Some(rule) = field.rule {
            rule.check(object, field.name, &field.of(object), &mut problems);
        }
        if field.refers_to.is_some() {
            check_names(object, field, &mut problems);
        }
    }
    let is_empty = |name| object.list(name).is_none_or(|names| names.is_empty());
    if object.kind() == ObjectType::Notification && is_empty("users") && is_empty("user_groups") {
        problems.push(Problem::new(&[], "No users/user_groups specified."));
    }
    problems
}

/// The names in `object` that lead nowhere.
pub fn validate_references(object: &Object, exists: &dyn Fn(&ObjectKey) -> bool) -> Vec<Problem> {
    let dangling = references(object).into_iter().filter(|reference| !exists(&reference.target));
    let problems = dangling.map(|Reference { attribute, target: ObjectKey { kind, name } }| {
        Problem::new(&[attribute], format!("Object '{name}' of type '{kind}' does not exist."))
    });
    problems.collect()
}

/// What is valid in `object` and yet has no effect in Quorate.
pub fn warnings(object: &Object) -> Vec<Problem> {
    let kind = object.kind();
    if !kind.is_implemented() {
        let message = format!("{kind} is not implemented: '{}' has no effect.", object.name());
        return vec![Problem::new(&[], message)];
    }
    let has_no_effect = |name: &str, value: &Data| match (kind, name) {
        (ObjectType::TimePeriod, "update") => *value != library::ranges_function(),
        _ => kind.field(name).is_some_and(|field| field.has(Flags::NO_EFFECT)),
    };
    let unused = object.attrs.iter().filter(|(name, value)| has_no_effect(name, value));
    unused.map(|(name, _)| Problem::new(&[name], "This setting has no effect.")).collect()
}

fn is_blank(value: &Data) -> bool {
    value.is_null() || value.as_str().is_some_and(|text| text.is_empty())
}

fn name_fault(object: &Object) -> Option<String> {
    let name = &object.short_name;
    Some(match name {
        _ if name.is_empty() => "Object name must not be empty.".into(),
        _ if name.contains('!') => "Object names may not contain '!'.".into(),
        _ if object.name().len() > MAX_NAME_BYTES => {
            format!("A full name may be at most {MAX_NAME_BYTES} bytes long.")
        }
        _ if object.kind() == ObjectType::IcingaApplication && *name != APPLICATION_NAME => {
            format!("Application object must be named '{APPLICATION_NAME}'.")
        }
        _ => return None,
    })
}

/// An array of references holds names and nothing else.
fn check_names(object: &Object, field: &Field, problems: &mut Vec<Problem>) {
    let Some(Data::Array(items)) = object.attrs.get(field.name) else { return };
    for (index, item) in items.iter().enumerate() {
        if item.as_str().is_none_or(|name| name.is_empty()) {
            let path = [field.name, &index.to_string()];
            problems.push(Problem::new(&path, "Each item must be the name of an object."));
        }
    }
}
