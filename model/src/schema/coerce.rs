//! The conversion that a value undergoes when it is assigned to an attribute.

use super::{Field, Kind};
use crate::Data;

/// A message does not repeat a longer text.
const MAX_QUOTED_BYTES: usize = 100;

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
    let wrong = |expected| WrongType { attribute: field.name, expected, found: describe(&value) };
    let number = |expected| to_number(&value).ok_or_else(|| wrong(expected));
    match (field.kind, &value) {
        (kind, Data::Null) => Ok(kind.empty()),
        (Kind::Number | Kind::Timestamp, _) => Ok(number("a number")?.into()),
        // Adding zero turns -0 into 0, so that it compares equal to a default.
        (Kind::Integer, _) => Ok((number("a number")?.trunc() + 0.0).into()),
        (Kind::Flag, _) => Ok((number("true or false")? != 0.0).into()),
        (Kind::Text, _) => Ok(value.to_text().into()),
        (Kind::Names, Data::Array(names))
            if field.refers_to.is_some() && names.iter().any(|name| name.as_number().is_some()) =>
        {
            let text = |name: &Data| name.as_number().map(|_| name.to_text().into());
            Ok(Data::Array(names.iter().map(|name| text(name).unwrap_or(name.clone())).collect()))
        }
        (Kind::Array | Kind::Names, Data::Array(_))
        | (Kind::Dictionary | Kind::Instance(_), Data::Dict(_))
        | (Kind::Function, Data::Function(_) | Data::Builtin(_))
        | (Kind::Any, _) => Ok(value),
        (Kind::Array | Kind::Names, _) => Err(wrong("an array")),
        (Kind::Dictionary | Kind::Instance(_), _) => Err(wrong("a dictionary")),
        (Kind::Function, _) => Err(wrong("a function")),
    }
}

fn describe(value: &Data) -> String {
    match value {
        Data::String(text) if text.len() <= MAX_QUOTED_BYTES => format!("the string '{text}'"),
        other => format!("a value of type '{}'", other.type_name()),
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
