//! The conversion that a value undergoes when it is assigned to an attribute.

use super::{Field, Kind};
use crate::Data;

/// A value that an attribute cannot hold.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("Attribute '{attribute}' must be {expected}, not {found}.")]
pub struct WrongType {
    pub attribute: &'static str,
    expected: &'static str,
    found: String,
}

/// `value` as `field` holds it. [`Field::stores`] then tells whether it is worth storing.
pub fn coerce(field: &Field, value: Data) -> Result<Data, WrongType> {
    let wrong = |expected, value: &Data| WrongType {
        attribute: field.name,
        expected,
        found: format!("{value:?}"),
    };
    let number = |expected| to_number(&value).ok_or_else(|| wrong(expected, &value));
    match (field.kind, &value) {
        (kind, Data::Null) => Ok(kind.empty()),
        (Kind::Number | Kind::Timestamp, _) => Ok(number("a number")?.into()),
        (Kind::Integer, _) => Ok((number("a number")?.trunc() + 0.0).into()),
        (Kind::Flag, _) => Ok((number("true or false")? != 0.0).into()),
        (Kind::Text, Data::Bool(flag)) => Ok(flag.to_string().into()),
        (Kind::Text, Data::Number(number)) => Ok(number.to_string().into()),
        (Kind::Text, Data::String(_))
        | (Kind::Array | Kind::Names, Data::Array(_))
        | (Kind::Dictionary | Kind::Instance(_), Data::Dict(_))
        | (Kind::Any | Kind::Function, _) => Ok(value),
        (Kind::Text, _) => Err(wrong("a string", &value)),
        (Kind::Array | Kind::Names, _) => Err(wrong("an array", &value)),
        (Kind::Dictionary | Kind::Instance(_), _) => Err(wrong("a dictionary", &value)),
    }
}

pub(super) fn to_number(value: &Data) -> Option<f64> {
    let number = match value {
        Data::Number(number) => *number,
        Data::Bool(flag) => f64::from(*flag),
        Data::String(text) if text.is_empty() => 0.0,
        Data::String(text) => text.parse().ok()?,
        _ => return None,
    };
    number.is_finite().then_some(number)
}
