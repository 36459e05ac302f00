//! The methods that all objects have, those of the small types, and `Json`.

use std::fmt::Write;

use super::{Call, Native, impure, pure};
use crate::value::deeper;
use crate::{Array, Data, Dictionary, Error, Interpreter, Reference, Result, Value};

/// The most memory that a byte of JSON can turn into: `0,` is an item.
const DECODED_BYTES_PER_BYTE: usize = 12;

pub(super) const OBJECT: &[Native] = &[
    pure("Object#clone", &[], |call| deep_clone(call.interpreter, call.this, 0)),
    // Icinga tells its listeners that the attribute changed. Here every committed change does that.
    impure("Object#notify_attribute", &["attribute"], |call| {
        let attribute = call.text(0)?;
        call.interpreter.field(call.this.clone(), &attribute).map(|_| Value::Null)
    }),
    pure("Object#to_string", &[], to_string),
];

pub(super) const NUMBER: &[Native] = &[pure("Number#to_string", &[], to_string)];

pub(super) const BOOLEAN: &[Native] = &[pure("Boolean#to_string", &[], to_string)];

pub(super) const TYPE: &[Native] =
    &[impure("Type#register_attribute_handler", &["field", "callback"], |_| {
        Err(Error::new("Attribute handlers are not supported.")
            .with_help("follow the ObjectModified events of /v1/events instead"))
    })];

pub(super) const FUNCTION: &[Native] = &[
    impure("Function#call", &["this", "..."], |call| {
        call.interpreter.call_checked(call.this, &call.arguments[0], &call.arguments[1..])
    }),
    impure("Function#callv", &["this", "args"], |call| {
        let arguments = call.array(1)?.to_vec();
        call.interpreter.charge(arguments.len())?;
        call.interpreter.call_checked(call.this, &call.arguments[0], &arguments)
    }),
];

pub(super) const REFERENCE: &[Native] = &[
    pure("Reference#get", &[], |call| {
        let Reference { container, field } = reference(call)?;
        call.interpreter.field(container.clone(), field)
    }),
    impure("Reference#set", &["value"], |call| {
        let Reference { container, field } = reference(call)?;
        call.interpreter.set_field(container, field.clone(), call.argument(0)).map(|()| Value::Null)
    }),
];

pub(super) const JSON: &[Native] = &[
    pure("Json#decode", &["value"], |call| {
        let text = call.text(0)?;
        call.interpreter.budget.allocate(text.len().saturating_mul(DECODED_BYTES_PER_BYTE))?;
        Data::from_json(text.as_bytes()).map(Value::from)
    }),
    pure("Json#encode", &["value"], |call| {
        let json = encode(call.interpreter, &call.arguments[0])?;
        call.new_text(json)
    }),
];

fn to_string(call: &mut Call) -> Result<Value> {
    call.interpreter.text(call.this).map(Value::String)
}

fn reference<'a>(call: &Call<'a, '_>) -> Result<&'a Reference> {
    if let Value::Reference(reference) = call.this {
        Ok(reference)
    } else {
        Err(call.needs("a reference", call.this))
    }
}

fn deep_clone(interpreter: &mut Interpreter, value: &Value, depth: usize) -> Result<Value> {
    match value {
        Value::Array(items) => {
            interpreter.budget.allocate_items(items.len())?;
            let clones = items
                .to_vec()
                .into_iter()
                .map(|item| deep_clone(interpreter, &item, deeper(depth)?));
            Ok(clones.collect::<Result<Array>>()?.into())
        }
        Value::Dict(entries) => {
            interpreter.budget.allocate_entries(entries.len())?;
            let clones = (entries.entries().into_iter())
                .map(|(key, item)| Ok((key, deep_clone(interpreter, &item, deeper(depth)?)?)));
            Ok(clones.collect::<Result<Dictionary>>()?.into())
        }
        Value::Object(_) | Value::Link(_) | Value::Namespace(_) if depth == 0 => {
            Err(Error::new(format!("A value of type '{}' cannot be cloned.", value.type_name())))
        }
        other => Ok(other.clone()),
    }
}

/// JSON in ASCII alone, in which values that JSON has no form for are their text.
pub(super) fn encode(interpreter: &mut Interpreter, value: &Value) -> Result<String> {
    let mut ascii = String::new();
    for character in plain(&interpreter.outline(value)?).to_json().chars() {
        if character.is_ascii() {
            ascii.push(character);
        } else {
            character
                .encode_utf16(&mut [0; 2])
                .iter()
                .for_each(|unit| _ = write!(ascii, "\\u{unit:04x}"));
        }
    }
    Ok(ascii)
}

fn plain(data: &Data) -> Data {
    match data {
        Data::Null | Data::Bool(_) | Data::Number(_) => data.clone(),
        Data::Array(items) => Data::Array(items.iter().map(plain).collect()),
        Data::Dict(entries) | Data::Namespace(entries) => {
            Data::Dict(entries.iter().map(|(key, value)| (key, plain(value))).collect())
        }
        other => other.to_text().into(),
    }
}
