//! The binary operators, and the conversions that they imply.

use std::cmp::Ordering;

use super::Interpreter;
use crate::syntax::Operator;
use crate::value::{Namespace, Space, deeper};
use crate::{Array, Data, Dictionary, Error, Result, Str, Value};

impl Interpreter<'_> {
    #[inline]
    pub(crate) fn operate(
        &mut self,
        operator: Operator,
        left: &Value,
        right: &Value,
    ) -> Result<Value> {
        let holds = match operator {
            Operator::Equal => self.equal(left, right, 0)?,
            Operator::NotEqual => !self.equal(left, right, 0)?,
            Operator::In => self.is_in(left, right)?,
            Operator::NotIn => !self.is_in(left, right)?,
            Operator::Less => self.compare(operator, left, right, 0)?.is_some_and(Ordering::is_lt),
            Operator::LessOrEqual => {
                self.compare(operator, left, right, 0)?.is_some_and(Ordering::is_le)
            }
            Operator::Greater => {
                self.compare(operator, left, right, 0)?.is_some_and(Ordering::is_gt)
            }
            Operator::GreaterOrEqual => {
                self.compare(operator, left, right, 0)?.is_some_and(Ordering::is_ge)
            }
            Operator::Add => return self.add(left, right),
            Operator::Subtract => return self.subtract(left, right),
            _ => return arithmetic(operator, left, right).map(Value::Number),
        };
        Ok(Value::Bool(holds))
    }

    /// What `string(value)` gives, within the budget.
    pub(crate) fn text(&mut self, value: &Value) -> Result<Str> {
        match value {
            Value::String(text) => self.budget.scan(text.len()).map(|()| text.clone()),
            Value::Array(_) | Value::Dict(_) => Ok(self.outline(value)?.to_text()),
            _ => value.to_text(),
        }
    }

    /// The value as data to be written out, within the budget.
    pub(crate) fn outline(&mut self, value: &Value) -> Result<Data> {
        value.outline_within(&mut self.budget)
    }

    /// The language's `==`. `depth` counts the arrays around the two values.
    fn equal(&mut self, left: &Value, right: &Value, depth: usize) -> Result<bool> {
        Ok(match (left, right) {
            (Value::String(a), Value::String(b)) => {
                self.budget.scan(a.len().min(b.len()))?;
                a == b
            }
            (Value::Number(a), Value::Number(b)) | (Value::DateTime(a), Value::DateTime(b)) => {
                a == b
            }
            (Value::Bool(a), Value::Bool(b)) => a == b,
            (Value::Bool(flag), Value::Number(number))
            | (Value::Number(number), Value::Bool(flag)) => f64::from(*flag) == *number,
            (Value::Null, other) | (other, Value::Null) => other.is_blank(),
            (Value::Array(a), Value::Array(b)) => a.is_same(b) || self.equal_arrays(a, b, depth)?,
            (Value::Dict(a), Value::Dict(b)) => a.is_same(b),
            (Value::Type(a), Value::Type(b)) => a == b,
            (Value::Function(a), Value::Function(b)) => a.is_same(b),
            (Value::Namespace(Namespace(a)), Value::Namespace(Namespace(b))) => match (a, b) {
                (Space::Globals, Space::Globals) => true,
                (Space::Library(a), Space::Library(b)) => a == b,
                (Space::User(a), Space::User(b)) => a.is_same(b),
                _ => false,
            },
            _ => match (object_name(left), object_name(right)) {
                (Some(a), Some(b)) => a == b && left.type_name() == right.type_name(),
                _ => left.address().is_some() && left.address() == right.address(),
            },
        })
    }

    fn equal_arrays(&mut self, left: &Array, right: &Array, depth: usize) -> Result<bool> {
        if left.len() != right.len() {
            return Ok(false);
        }
        let depth = deeper(depth)?;
        for index in 0..left.len() {
            self.budget.step(1)?;
            let (a, b) =
                (left.peek(index).unwrap_or_default(), right.peek(index).unwrap_or_default());
            if !self.equal(&a, &b, depth)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn is_in(&mut self, wanted: &Value, container: &Value) -> Result<bool> {
        match container {
            Value::Array(items) => self.contains(items, wanted),
            _ if container.is_blank() => Ok(false),
            _ => Err(Error::new(format!(
                "The right side of 'in' must be an array, not a {}.",
                container.type_name()
            ))),
        }
    }

    pub(crate) fn contains(&mut self, items: &Array, wanted: &Value) -> Result<bool> {
        if let Value::String(text) = wanted
            && !text.is_empty()
        {
            self.budget.scan(items.len().saturating_mul(text.len().max(8)))?;
            return Ok(items.contains_text(text));
        }
        for item in (0..).map_while(|index| items.peek(index)) {
            self.budget.step(1)?;
            if self.equal(&item, wanted, 0)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The order of two values, which NaN does not have. `operator` is for the error.
    pub(crate) fn compare(
        &mut self,
        operator: Operator,
        left: &Value,
        right: &Value,
        depth: usize,
    ) -> Result<Option<Ordering>> {
        match (left, right) {
            (Value::String(a), Value::String(b)) => {
                self.budget.scan(a.len().min(b.len()))?;
                Ok(Some(a.cmp(b)))
            }
            (Value::DateTime(a), Value::DateTime(b)) => Ok(a.partial_cmp(b)),
            (Value::Array(a), Value::Array(b)) => {
                let depth = deeper(depth)?;
                for (a, b) in (0..).map_while(|index| a.peek(index).zip(b.peek(index))) {
                    self.budget.step(1)?;
                    match self.compare(operator, &a, &b, depth)? {
                        Some(Ordering::Equal) => {}
                        decided => return Ok(decided),
                    }
                }
                Ok(Some(a.len().cmp(&b.len())))
            }
            _ => numbers(operator, left, right).map(|(a, b)| a.partial_cmp(&b)),
        }
    }

    fn add(&mut self, left: &Value, right: &Value) -> Result<Value> {
        use Value::{Null, Number, String};
        match (left, right) {
            (String(_), String(_) | Number(_) | Null) | (Number(_) | Null, String(_)) => {
                let (left, right) = (left.to_text()?, right.to_text()?);
                self.budget.allocate_text(left.len() + right.len())?;
                Ok([left.as_str(), &right].concat().into())
            }
            (Value::DateTime(time), Number(seconds)) => Ok(Value::DateTime(time + seconds)),
            _ if let Some((left, right)) = arrays(left, right) => {
                self.budget.allocate_items(left.len() + right.len())?;
                Ok([left.to_vec(), right.to_vec()].concat().into())
            }
            (Value::Dict(entries), other) | (other, Value::Dict(entries)) if other.is_blank() => {
                self.merge(entries, &Dictionary::default())
            }
            (Value::Dict(left), Value::Dict(right)) => self.merge(left, right),
            _ => numbers(Operator::Add, left, right).map(|(a, b)| Number(a + b)),
        }
    }

    fn merge(&mut self, left: &Dictionary, right: &Dictionary) -> Result<Value> {
        self.budget.allocate_entries(left.len() + right.len())?;
        let merged = left.shallow_clone();
        for (key, value) in right.entries() {
            merged.set(key, value);
        }
        Ok(merged.into())
    }

    fn subtract(&mut self, left: &Value, right: &Value) -> Result<Value> {
        match (left, right) {
            (Value::DateTime(time), Value::Number(seconds)) => Ok(Value::DateTime(time - seconds)),
            (Value::DateTime(a), Value::DateTime(b)) => Ok(Value::Number(a - b)),
            _ if let Some((left, right)) = arrays(left, right) => {
                self.budget.allocate_items(left.len())?;
                let mut kept = Vec::new();
                for item in left.to_vec() {
                    if !self.contains(&right, &item)? {
                        kept.push(item);
                    }
                }
                Ok(kept.into())
            }
            (Value::String(_), _) | (_, Value::String(_)) => {
                Err(mismatch(Operator::Subtract, left, right))
            }
            _ => numbers(Operator::Subtract, left, right).map(|(a, b)| Value::Number(a - b)),
        }
    }
}

fn object_name(value: &Value) -> Option<Str> {
    match value {
        Value::Object(object) => object.name(),
        Value::Link(link) => Some(link.name.clone()),
        _ => None,
    }
}

/// Two arrays, if one operand is an array and the other is one or is blank.
fn arrays(left: &Value, right: &Value) -> Option<(Array, Array)> {
    match (left, right) {
        (Value::Array(left), Value::Array(right)) => Some((left.clone(), right.clone())),
        (Value::Array(left), _) if right.is_blank() => Some((left.clone(), Array::default())),
        (_, Value::Array(right)) if left.is_blank() => Some((Array::default(), right.clone())),
        _ => None,
    }
}

/// Two numbers. One operand, but not both, may be blank and then counts as zero.
fn numbers(operator: Operator, left: &Value, right: &Value) -> Result<(f64, f64)> {
    match (left, right) {
        (Value::Number(left), Value::Number(right)) => Ok((*left, *right)),
        (Value::Number(left), _) if right.is_blank() => Ok((*left, 0.0)),
        (_, Value::Number(right)) if left.is_blank() => Ok((0.0, *right)),
        _ => Err(mismatch(operator, left, right)),
    }
}

/// The operators that take numbers alone. All but `*` and `/` drop the fractions first.
fn arithmetic(operator: Operator, left: &Value, right: &Value) -> Result<f64> {
    let (left, right) = numbers(operator, left, right)?;
    let (a, b) = (left as i64, right as i64);
    let by_zero =
        || Error::new(format!("Right-hand side argument for operator {} is 0.", operator.symbol()));
    let whole = match operator {
        Operator::Multiply => return Ok(left * right),
        Operator::Divide if right == 0.0 => return Err(by_zero()),
        Operator::Divide => return Ok(left / right),
        Operator::Remainder if b == 0 => return Err(by_zero()),
        Operator::Remainder => a.wrapping_rem(b),
        Operator::ShiftLeft => a.wrapping_shl(b as u32),
        Operator::ShiftRight => a.wrapping_shr(b as u32),
        Operator::BitAnd => a & b,
        Operator::BitOr => a | b,
        _ => a ^ b,
    };
    Ok(whole as f64)
}

#[cold]
fn mismatch(operator: Operator, left: &Value, right: &Value) -> Error {
    Error::new(format!(
        "Operator {} cannot be applied to values of type '{}' and '{}'.",
        operator.symbol(),
        left.type_name(),
        right.type_name()
    ))
}
