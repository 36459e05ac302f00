//! The methods of dictionaries and namespaces, and the global functions on containers.

use std::cmp::Ordering;

use super::array::{order, sorted, unique};
use super::{Call, Native, count, impure, pure};
use crate::value::{Namespace, Space};
use crate::{Array, Dictionary, Error, Result, Value};

pub(super) const FUNCTIONS: &[Native] = &[
    pure("System#len", &["value"], |call| match call.argument(0) {
        Value::String(text) => count(text.len()),
        Value::Array(items) => count(items.len()),
        Value::Dict(entries) => count(entries.len()),
        _ => count(0),
    }),
    pure("System#keys", &["value"], |call| match call.argument(0) {
        value @ (Value::Dict(_) | Value::Namespace(_)) => keys_of(call, &value),
        _ => Ok(Array::default().into()),
    }),
    pure("System#range", &["start", "end?", "increment?"], range),
    pure("System#union", &["..."], |call| {
        let mut all = Vec::new();
        for index in 0..call.arguments.len() {
            all.extend(items_of(call, index)?);
        }
        Ok(unique(call.interpreter, all)?.into())
    }),
    pure("System#intersection", &["..."], intersection),
];

pub(super) const DICTIONARY: &[Native] = &[
    impure("Dictionary#clear", &[], |call| {
        call.interpreter.change_dictionary(this(call)?, false, |entries| entries.clear())?;
        Ok(Value::Null)
    }),
    pure("Dictionary#contains", &["key"], contains),
    impure("Dictionary#freeze", &[], |call| {
        this(call)?.forbid_changes();
        Ok(Value::Null)
    }),
    pure("Dictionary#get", &["key"], get),
    pure("Dictionary#keys", &[], keys),
    pure("Dictionary#len", &[], |call| count(this(call)?.len())),
    impure("Dictionary#remove", &["key"], remove),
    impure("Dictionary#set", &["key", "value"], set),
    pure("Dictionary#shallow_clone", &[], |call| {
        let entries = this(call)?;
        call.interpreter.budget.allocate_entries(entries.len())?;
        Ok(entries.shallow_clone().into())
    }),
    pure("Dictionary#values", &[], values),
];

pub(super) const NAMESPACE: &[Native] = &[
    pure("Namespace#contains", &["key"], contains),
    pure("Namespace#get", &["key"], get),
    pure("Namespace#keys", &[], keys),
    impure("Namespace#remove", &["key"], remove),
    impure("Namespace#set", &["key", "value"], set),
    pure("Namespace#values", &[], values),
];

fn this<'a>(call: &Call<'a, '_>) -> Result<&'a Dictionary> {
    if let Value::Dict(entries) = call.this {
        Ok(entries)
    } else {
        Err(call.needs("a dictionary", call.this))
    }
}

/// `this`, which may be a dictionary or a namespace.
fn keyed<'a>(call: &Call<'a, '_>) -> Result<&'a Value> {
    match call.this {
        Value::Dict(_) | Value::Namespace(_) => Ok(call.this),
        other => Err(call.needs("a dictionary", other)),
    }
}

fn find(call: &mut Call) -> Result<Option<Value>> {
    let key = call.text(0)?;
    call.interpreter.own_field(keyed(call)?, &key)
}

fn contains(call: &mut Call) -> Result<Value> {
    Ok(find(call)?.is_some().into())
}

fn get(call: &mut Call) -> Result<Value> {
    Ok(find(call)?.into())
}

fn set(call: &mut Call) -> Result<Value> {
    let key = call.text(0)?;
    call.interpreter.set_field(keyed(call)?, key, call.argument(1)).map(|()| Value::Null)
}

fn remove(call: &mut Call) -> Result<Value> {
    let key = call.text(0)?;
    match keyed(call)? {
        Value::Dict(entries) => {
            drop(call.interpreter.change_dictionary(entries, false, |own| own.remove(&key))?)
        }
        Value::Namespace(Namespace(Space::Globals)) => call.interpreter.remove_global(&key)?,
        _ => {
            return Err(Error::new(
                "The members of a namespace are constants and must not be removed.",
            ));
        }
    }
    Ok(Value::Null)
}

fn keys(call: &mut Call) -> Result<Value> {
    keys_of(call, keyed(call)?)
}

fn keys_of(call: &mut Call, container: &Value) -> Result<Value> {
    let keys = call.interpreter.keys(container)?;
    call.new_array(keys)
}

fn values(call: &mut Call) -> Result<Value> {
    let container = keyed(call)?;
    let keys = call.interpreter.keys(container)?;
    let values = keys.iter().map(|key| call.interpreter.own_field(container, key));
    let values = values.collect::<Result<Vec<_>>>()?;
    call.new_array(values)
}

fn range(call: &mut Call) -> Result<Value> {
    let (start, end) = match call.arguments.len() {
        1 => (0.0, call.number(0)?),
        _ => (call.number(0)?, call.number(1)?),
    };
    let increment = call.number_or(2, 1.0)?;
    let len = if increment == 0.0 { 0 } else { ((end - start) / increment).ceil() as usize };
    call.interpreter.budget.allocate_items(len)?;
    Ok(Array::from_iter((0..len).map(|index| start + index as f64 * increment)).into())
}

fn items_of(call: &mut Call, index: usize) -> Result<Vec<Value>> {
    let items = call.array(index)?;
    call.interpreter.budget.allocate_items(items.len())?;
    Ok(items.to_vec())
}

/// An item stays as often as every array has it. As in Icinga, one array alone gives nothing.
fn intersection(call: &mut Call) -> Result<Value> {
    let mut common = if call.arguments.len() > 1 { items_of(call, 0)? } else { Vec::new() };
    for index in 1..call.arguments.len() {
        let other = items_of(call, index)?;
        let mut left =
            sorted(call.interpreter, std::mem::take(&mut common))?.into_iter().peekable();
        let mut right = sorted(call.interpreter, other)?.into_iter().peekable();
        while let (Some(a), Some(b)) = (left.peek(), right.peek()) {
            match order(call.interpreter, a, b)? {
                Ordering::Less => drop(left.next()),
                Ordering::Greater => drop(right.next()),
                Ordering::Equal => common.extend(right.next().and(left.next())),
            }
        }
    }
    Ok(common.into())
}
