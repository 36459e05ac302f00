//! The methods of strings. Positions and lengths count bytes, as in Icinga.

use super::{Call, Native, count, pure};
use crate::{Error, Result, Str, Value};

pub(super) const METHODS: &[Native] = &[
    pure("String#contains", &["str"], |call| {
        Ok(this(call)?.contains(call.text(0)?.as_str()).into())
    }),
    pure("String#find", &["str", "start?"], find),
    pure("String#len", &[], |call| count(this(call)?.len())),
    pure("String#lower", &[], |call| rewritten(call, str::to_ascii_lowercase)),
    pure("String#replace", &["search", "replacement"], replace),
    pure("String#reverse", &[], |call| rewritten(call, |text| text.chars().rev().collect())),
    pure("String#split", &["delims"], split),
    pure("String#substr", &["start", "len?"], substr),
    pure("String#to_string", &[], |call| this(call).map(Value::String)),
    pure("String#trim", &[], |call| {
        rewritten(call, |text| text.trim_matches([' ', '\t', '\n', '\r', '\x0b', '\x0c']).into())
    }),
    pure("String#upper", &[], |call| rewritten(call, str::to_ascii_uppercase)),
];

fn this(call: &mut Call) -> Result<Str> {
    call.interpreter.text(call.this)
}

fn rewritten(call: &mut Call, rewrite: fn(&str) -> String) -> Result<Value> {
    let text = this(call)?;
    call.new_text(rewrite(&text))
}

fn out_of_range() -> Error {
    Error::new("String index is out of range.")
}

fn find(call: &mut Call) -> Result<Value> {
    let (text, wanted, start) = (this(call)?, call.text(0)?, call.number(1)?);
    if start < 0.0 {
        return Err(out_of_range());
    }
    let start = Some(start as usize).filter(|&start| start <= text.len());
    let start = start.map(|start| text.ceil_char_boundary(start));
    let found = start.and_then(|start| Some(start + text[start..].find(wanted.as_str())?));
    found.map_or(Ok(Value::Number(-1.0)), count)
}

fn replace(call: &mut Call) -> Result<Value> {
    let (text, search, replacement) = (this(call)?, call.text(0)?, call.text(1)?);
    if search.is_empty() {
        return Ok(text.into());
    }
    let found = text.matches(search.as_str()).count();
    let added = found.saturating_mul(replacement.len());
    call.interpreter
        .budget
        .allocate_text(added.saturating_add(text.len() - found * search.len()))?;
    call.interpreter.charge(found)?;
    Ok(text.replace(search.as_str(), &replacement).into())
}

fn split(call: &mut Call) -> Result<Value> {
    let (text, delimiters) = (this(call)?, call.text(0)?);
    call.interpreter.budget.scan(text.len().saturating_mul(delimiters.len()))?;
    call.interpreter.budget.allocate_items(0)?;
    let mut parts = Vec::new();
    for part in text.split(|character| delimiters.contains(character)) {
        call.interpreter.budget.grow_items(1)?;
        parts.push(call.new_text(part)?);
    }
    Ok(parts.into())
}

/// A character that the cut goes through becomes U+FFFD.
fn substr(call: &mut Call) -> Result<Value> {
    let (text, start, len) = (this(call)?, call.number(0)?, call.number_or(1, -1.0)?);
    if !(0.0..text.len() as f64).contains(&start) {
        return Err(out_of_range());
    }
    let rest = &text.as_bytes()[start as usize..];
    let part = if len < 0.0 { rest } else { &rest[..rest.len().min(len as usize)] };
    call.new_text(String::from_utf8_lossy(part).as_ref())
}
