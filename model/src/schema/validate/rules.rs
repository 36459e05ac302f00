//! What the table may ask of an attribute's value, beyond its kind.

use super::shapes::{self, Shape};
use super::{Problem, filters};
use crate::monitor::downtime::Children;
use crate::schema::coerce::to_number;
use crate::{Data, Dict, Object, access, period};

#[derive(Clone, Copy, Debug)]
pub(in crate::schema) enum Rule {
    Positive,
    Numeric,
    OneOf(&'static [&'static str]),
    /// Custom variables, in whose texts each macro is closed.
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
    PasswordHash,
}

impl Rule {
    /// Null passes every rule: whether an attribute may be unset is for `required` to say.
    pub(super) fn check(self, object: &Object, name: &str, value: &Data, found: &mut Vec<Problem>) {
        if value.is_null() {
            return;
        }
        if let Some(shape) = self.shape() {
            shape.check(value, &mut vec![name.into()], found);
        }
        found.extend(self.fault(object, value).map(|fault| Problem::new(&[name], fault)));
        match (self, value) {
            (Self::Macros, Data::Dict(vars)) => shapes::check_variables(name, vars, found),
            (Self::TimeRanges, Data::Dict(ranges)) => check_ranges(name, ranges, found),
            (Self::Arguments, _) if object.list("command").is_none() => {
                found
                    .push(Problem::new(&["command"], "It must be an array if 'arguments' is set."));
            }
            _ => {}
        }
    }

    fn shape(self) -> Option<&'static Shape> {
        match self {
            Self::Numeric => Some(&Shape::Number),
            Self::CommandLine => Some(&shapes::COMMAND_LINE),
            Self::Arguments => Some(&shapes::ARGUMENTS),
            Self::Environment => Some(&shapes::ENVIRONMENT),
            Self::Times => Some(&shapes::TIMES),
            Self::Permissions => Some(&shapes::PERMISSIONS),
            _ => None,
        }
    }

    /// What is wrong with the value as a whole.
    fn fault(self, object: &Object, value: &Data) -> Option<String> {
        match self {
            Self::Positive => {
                (value.as_number()? <= 0.0).then(|| "Value must be greater than 0.".into())
            }
            Self::OneOf(allowed) => (!allowed.contains(&value.as_str()?.as_str()))
                .then(|| format!("Value must be one of {}.", allowed.join(", "))),
            Self::PasswordHash => {
                let hash = value.as_str().filter(|hash| !hash.is_empty())?;
                (!access::is_password_hash(hash))
                    .then(|| "Value must be an Argon2id hash in PHC format.".into())
            }
            Self::StateFilter => filters::state_fault(object, value.as_list()?),
            Self::TypeFilter => filters::type_fault(value.as_list()?),
            Self::Times => {
                let time = |key| to_number(value.as_dict()?.get(key)?);
                (time("begin")? >= time("end")?)
                    .then(|| "'begin' must be smaller than 'end'.".into())
            }
            Self::ChildOptions => Children::from_data(value).is_none().then(|| {
                "Value must be DowntimeNoChildren, DowntimeTriggeredChildren or \
                 DowntimeNonTriggeredChildren."
                    .into()
            }),
            _ => None,
        }
    }
}

/// Checks the entries one by one, so that each bad one is reported.
fn check_ranges(name: &str, ranges: &Dict, found: &mut Vec<Problem>) {
    for (days, times) in ranges.iter() {
        if let Err(error) = period::validate_ranges(&Dict::from_iter([(days, times.clone())])) {
            found.push(Problem::new(&[name, days], error));
        }
    }
}
