//! The methods of arrays.

use std::cmp::Ordering;

use super::{Call, Native, count, impure, pure};
use crate::eval::{element, out_of_bounds};
use crate::syntax::Operator;
use crate::{Array, Interpreter, Result, Value};

pub(super) const METHODS: &[Native] = &[
    impure("Array#add", &["value"], |call| {
        let value = call.argument(0);
        call.interpreter.budget.grow_items(1)?;
        change(call, value.is_container(), |items| items.push(value))
    }),
    pure("Array#all", &["func"], |call| Ok((!has_item_with_truth(call, false)?).into())),
    pure("Array#any", &["func"], |call| Ok(has_item_with_truth(call, true)?.into())),
    impure("Array#clear", &[], |call| change(call, false, Vec::clear)),
    pure("Array#contains", &["value"], |call| {
        Ok(call.interpreter.contains(this(call)?, &call.argument(0))?.into())
    }),
    pure("Array#filter", &["func"], filter),
    impure("Array#freeze", &[], |call| {
        this(call)?.forbid_changes();
        Ok(Value::Null)
    }),
    pure("Array#get", &["index"], |call| element(this(call)?, call.number(0)?)),
    pure("Array#join", &["separator"], join),
    pure("Array#len", &[], |call| count(this(call)?.len())),
    pure("Array#map", &["func"], |call| {
        let (function, items) = (call.function(0)?, copied(call)?);
        let mapped = items.into_iter().map(|item| call.apply(function, &[item]));
        Ok(mapped.collect::<Result<Array>>()?.into())
    }),
    pure("Array#reduce", &["reduce"], |call| {
        let (function, mut items) = (call.function(0)?, copied(call)?.into_iter());
        let first = items.next().unwrap_or_default();
        items.try_fold(first, |so_far, item| call.apply(function, &[so_far, item]))
    }),
    impure("Array#remove", &["index"], |call| {
        let index = existing_index(call)?;
        call.interpreter.budget.scan((this(call)?.len() - index) * size_of::<Value>())?;
        change(call, false, |items| drop(items.remove(index)))
    }),
    pure("Array#reverse", &[], |call| Ok(Array::from_iter(copied(call)?.into_iter().rev()).into())),
    impure("Array#set", &["index", "value"], |call| {
        let (index, value) = (existing_index(call)?, call.argument(1));
        change(call, value.is_container(), |items| items[index] = value)
    }),
    pure("Array#shallow_clone", &[], |call| Ok(copied(call)?.into())),
    pure("Array#sort", &["less_cmp?"], sort),
    pure("Array#unique", &[], |call| {
        let items = copied(call)?;
        Ok(unique(call.interpreter, items)?.into())
    }),
];

fn this<'a>(call: &Call<'a, '_>) -> Result<&'a Array> {
    if let Value::Array(items) = call.this {
        Ok(items)
    } else {
        Err(call.needs("an array", call.this))
    }
}

/// The items, paid for. Callbacks work on this copy, so they may change the array.
fn copied(call: &mut Call) -> Result<Vec<Value>> {
    let items = this(call)?;
    call.interpreter.budget.allocate_items(items.len())?;
    Ok(items.to_vec())
}

fn change(
    call: &mut Call,
    adds_container: bool,
    change: impl FnOnce(&mut Vec<Value>),
) -> Result<Value> {
    call.interpreter.change_array(this(call)?, adds_container, change).map(|()| Value::Null)
}

fn existing_index(call: &Call) -> Result<usize> {
    let (index, len) = (call.number(0)?, this(call)?.len());
    if (0.0..len as f64).contains(&index) { Ok(index as usize) } else { Err(out_of_bounds(index)) }
}

fn has_item_with_truth(call: &mut Call, wanted: bool) -> Result<bool> {
    let (function, items) = (call.function(0)?, this(call)?);
    for item in (0..items.len()).map_while(|index| items.get(index)) {
        if call.apply(function, &[item])?.is_truthy() == wanted {
            return Ok(true);
        }
    }
    Ok(false)
}

fn filter(call: &mut Call) -> Result<Value> {
    let function = call.function(0)?;
    let mut kept = Vec::new();
    for item in copied(call)? {
        if call.apply(function, std::slice::from_ref(&item))?.is_truthy() {
            kept.push(item);
        }
    }
    Ok(kept.into())
}

/// Joining is `+` over the items and the separator, so it also joins arrays and adds numbers.
fn join(call: &mut Call) -> Result<Value> {
    let (separator, items) = (call.argument(0), copied(call)?);
    let is_scalar =
        |item: &Value| matches!(item, Value::String(_) | Value::Number(_) | Value::Null);
    if let Value::String(separator) = &separator
        && items.len() > 1
        && items.iter().all(is_scalar)
    {
        let parts = items.iter().map(Value::to_text).collect::<Result<Vec<_>>>()?;
        let bytes = parts.iter().map(|part| part.len() + separator.len()).sum();
        call.interpreter.budget.allocate_text(bytes)?;
        return Ok(parts.join(separator).into());
    }
    let mut joined = Value::Null;
    for (index, item) in items.iter().enumerate() {
        if index > 0 {
            joined = call.interpreter.operate(Operator::Add, &joined, &separator)?;
        }
        joined = call.interpreter.operate(Operator::Add, &joined, item)?;
    }
    Ok(joined)
}

fn sort(call: &mut Call) -> Result<Value> {
    let items = copied(call)?;
    if call.arguments.is_empty() {
        return Ok(sorted(call.interpreter, items)?.into());
    }
    let function = call.function(0)?;
    let mut is_less =
        |a: &Value, b: &Value| Ok(call.apply(function, &[a.clone(), b.clone()])?.is_truthy());
    Ok(merge_sort(items, &mut is_less)?.into())
}

pub(super) fn order(interpreter: &mut Interpreter, a: &Value, b: &Value) -> Result<Ordering> {
    interpreter.charge(1)?;
    Ok(interpreter.compare(Operator::Less, a, b, 0)?.unwrap_or(Ordering::Equal))
}

pub(super) fn sorted(interpreter: &mut Interpreter, items: Vec<Value>) -> Result<Vec<Value>> {
    merge_sort(items, &mut |a, b| Ok(order(interpreter, a, b)?.is_lt()))
}

/// The items in order, each once.
pub(super) fn unique(interpreter: &mut Interpreter, items: Vec<Value>) -> Result<Vec<Value>> {
    let mut kept: Vec<Value> = Vec::new();
    for item in sorted(interpreter, items)? {
        match kept.last() {
            Some(last) if order(interpreter, last, &item)?.is_eq() => {}
            _ => kept.push(item),
        }
    }
    Ok(kept)
}

/// The standard library's sort cannot stop at an error, and may panic if a script's order is not one.
fn merge_sort(
    mut items: Vec<Value>,
    is_less: &mut dyn FnMut(&Value, &Value) -> Result<bool>,
) -> Result<Vec<Value>> {
    if items.len() < 2 {
        return Ok(items);
    }
    let mut merged = Vec::with_capacity(items.len());
    let second_half = items.split_off(items.len() / 2);
    let mut left = merge_sort(items, is_less)?.into_iter().peekable();
    let mut right = merge_sort(second_half, is_less)?.into_iter().peekable();
    while let (Some(a), Some(b)) = (left.peek(), right.peek()) {
        merged.extend(if is_less(b, a)? { right.next() } else { left.next() });
    }
    merged.extend(left.chain(right));
    Ok(merged)
}
