//! Turns values into [`Data`], refusing those that are too deep or too large to store.

use std::sync::Arc;

use super::array::Items;
use super::dictionary::Entries;
use super::{Callee, Dictionary, Function, Namespace, Space, Value};
use crate::limits::{Budget, exceeded};
use crate::{Closure, Data, Dict, Error, Host, HostObject, MAX_DATA_DEPTH, ObjectName, Result};

/// The size of a frozen value with all sharing undone, which is what encoding it costs.
const MAX_FROZEN_BYTES: usize = 256 << 20;
const BYTES_PER_VALUE: usize = size_of::<Data>();

/// What the data is for, which decides what becomes of objects, functions and references.
#[derive(Clone, Copy)]
enum Purpose<'a> {
    Storing,
    /// Text, in which they show as their type alone.
    Outlining,
    /// A console's answer, in which objects show their fields.
    Showing(&'a dyn Host),
}

struct Freezer<'a> {
    purpose: Purpose<'a>,
    bytes: usize,
    max_bytes: usize,
}

impl Value {
    /// An immutable copy. It fails on a cycle, on nesting past [`MAX_DATA_DEPTH`], and on a
    /// reference. Parts that came from [`Data`] and were not changed stay shared with it.
    pub fn freeze(&self) -> Result<Data> {
        Freezer::new(Purpose::Storing).value(self, 0)
    }

    /// As [`Self::freeze`], but the host's objects become dictionaries of their fields.
    pub fn expand(&self, host: &dyn Host) -> Result<Data> {
        Freezer::new(Purpose::Showing(host)).value(self, 0)
    }

    /// Enough of the value to write it as text.
    pub(crate) fn outline(&self) -> Result<Data> {
        Freezer::new(Purpose::Outlining).value(self, 0)
    }

    /// As [`Self::freeze`], with the size of the result.
    pub(crate) fn freeze_measured(&self) -> Result<(Data, usize)> {
        let mut freezer = Freezer::new(Purpose::Storing);
        Ok((freezer.value(self, 0)?, freezer.bytes))
    }

    pub(crate) fn outline_within(&self, budget: &mut Budget) -> Result<Data> {
        Ok(self.convert_within(Purpose::Outlining, budget)?.0)
    }

    /// As [`Self::freeze_measured`], and pays for the result.
    pub(crate) fn freeze_within(&self, budget: &mut Budget) -> Result<(Data, usize)> {
        self.convert_within(Purpose::Storing, budget)
    }

    fn convert_within(&self, purpose: Purpose, budget: &mut Budget) -> Result<(Data, usize)> {
        let max_bytes = budget.memory_left().min(MAX_FROZEN_BYTES);
        let mut freezer = Freezer { purpose, bytes: 0, max_bytes };
        let data = freezer.value(self, 0);
        budget.allocate(freezer.bytes)?;
        Ok((data?, freezer.bytes))
    }
}

impl Dictionary {
    /// As [`Value::freeze`].
    pub fn freeze(&self) -> Result<Dict> {
        Freezer::new(Purpose::Storing).dictionary(self, 0)
    }
}

impl<'a> Freezer<'a> {
    fn new(purpose: Purpose<'a>) -> Self {
        Self { purpose, bytes: 0, max_bytes: MAX_FROZEN_BYTES }
    }

    fn value(&mut self, value: &Value, depth: usize) -> Result<Data> {
        self.count(value.as_str().map_or(0, |text| text.len()))?;
        let placeholder = || {
            let (type_name, name) = (value.type_name().into(), crate::Str::new());
            Data::Object(Arc::new(ObjectName { type_name, name }))
        };
        Ok(match (value, self.purpose) {
            (Value::Null, _) => Data::Null,
            (Value::Bool(flag), _) => Data::Bool(*flag),
            (Value::Number(number), _) => Data::Number(*number),
            (Value::String(text), _) => Data::String(text.clone()),
            (Value::Type(name), _) => Data::Type(name.clone()),
            (Value::DateTime(seconds), _) => Data::DateTime(*seconds),
            (Value::Dict(entries), _) => Data::Dict(self.dictionary(entries, depth)?),
            (Value::Array(array), _) => {
                let depth = deeper(depth)?;
                match &*array.0.items.borrow() {
                    Items::Stored(items) => {
                        items.iter().try_for_each(|item| self.measure(item, depth))?;
                        Data::Array(items.clone())
                    }
                    Items::Own(items) => Data::Array(
                        items.iter().map(|item| self.value(item, depth)).collect::<Result<_>>()?,
                    ),
                }
            }
            (Value::Namespace(Namespace(Space::User(members))), _) => {
                Data::Namespace(self.dictionary(members, depth)?)
            }
            (_, Purpose::Outlining) | (Value::Reference(_), Purpose::Showing(_)) => placeholder(),
            (Value::Reference(_), _) => return Err(Error::new("A reference cannot be stored.")),
            (Value::Function(Function(Callee::Script(script))), purpose) => {
                self.count(script.code.bytes())?;
                let captured = match purpose {
                    Purpose::Storing => self.dictionary(&script.captured, depth)?,
                    _ => Dict::default(),
                };
                Data::Function(Arc::new(Closure { code: script.code.clone(), captured }))
            }
            (Value::Function(function), _) => Data::Builtin(function.name()),
            (Value::Namespace(Namespace(Space::Library(library))), _) => {
                Data::Library(library.name().into())
            }
            (Value::Namespace(_), _) => Data::Library("globals".into()),
            (Value::Object(object), purpose) => match (object.name(), purpose) {
                (Some(name), Purpose::Storing) => Data::Object(Arc::new(ObjectName {
                    type_name: object.type_name().into(),
                    name,
                })),
                _ => Data::Dict(self.fields(&**object, depth)?),
            },
            (Value::Link(name), Purpose::Showing(host)) => {
                self.value(&host.object(name).unwrap_or_default(), deeper(depth)?)?
            }
            (Value::Link(name), _) => Data::Object(name.clone()),
        })
    }

    fn dictionary(&mut self, dictionary: &Dictionary, depth: usize) -> Result<Dict> {
        match &*dictionary.0.entries.borrow() {
            Entries::Stored(entries) => {
                self.measure_entries(entries, depth).map(|()| entries.clone())
            }
            Entries::Own(entries) => {
                let depth = deeper(depth)?;
                let frozen = entries.iter().map(|(key, value)| {
                    self.count(key.len())?;
                    Ok((key.clone(), self.value(value, depth)?))
                });
                frozen.collect()
            }
        }
    }

    fn fields(&mut self, object: &dyn HostObject, depth: usize) -> Result<Dict> {
        let depth = deeper(depth)?;
        let mut fields = vec![("type".into(), Data::from(object.type_name()))];
        for name in object.field_names() {
            if let Ok(Some(value)) = object.get(&name) {
                fields.push((name, self.value(&value, depth)?));
            }
        }
        Ok(fields.into_iter().collect())
    }

    /// Holds data that needs no copying to the same bounds.
    fn measure(&mut self, data: &Data, depth: usize) -> Result<()> {
        self.count(data.as_str().map_or(0, |text| text.len()))?;
        match data {
            Data::Array(items) => {
                let depth = deeper(depth)?;
                items.iter().try_for_each(|item| self.measure(item, depth))
            }
            Data::Dict(entries) | Data::Namespace(entries) => self.measure_entries(entries, depth),
            Data::Function(closure) => {
                self.count(closure.code.bytes())?;
                self.measure_entries(&closure.captured, depth)
            }
            _ => Ok(()),
        }
    }

    fn measure_entries(&mut self, entries: &Dict, depth: usize) -> Result<()> {
        let depth = deeper(depth)?;
        entries.iter().try_for_each(|(key, data)| {
            self.count(key.len())?;
            self.measure(data, depth)
        })
    }

    fn count(&mut self, text_bytes: usize) -> Result<()> {
        self.bytes += BYTES_PER_VALUE + text_bytes;
        if self.bytes > self.max_bytes {
            return Err(exceeded(format!("A value is larger than {} MiB", MAX_FROZEN_BYTES >> 20)));
        }
        Ok(())
    }
}

/// The depth inside a container that lies at `depth`.
pub(crate) fn deeper(depth: usize) -> Result<usize> {
    if depth < MAX_DATA_DEPTH {
        return Ok(depth + 1);
    }
    Err(exceeded(format!("A value contains itself, or nests more than {MAX_DATA_DEPTH} levels")))
}
