//! Assignments and references. Every change that a script makes to a container passes here.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::fields::out_of_bounds;
use super::globals::constant_modified;
use super::names::Holder;
use super::{Flow, Frame, Interpreter};
use crate::library::Library;
use crate::location::Span;
use crate::syntax::{Expr, Kind, Operator};
use crate::text::abridged;
use crate::value::{Namespace, Space};
use crate::{Array, Dictionary, Error, HostObject, Reference, Result, Str, Value};

/// The target of an assignment.
struct Place {
    container: Value,
    key: Str,
    /// The host's object that the place lies in, and the path from there.
    owner: Option<(Rc<dyn HostObject>, Vec<Str>)>,
}

impl Place {
    /// The field `key` of `container`, which was itself reached by `outer`.
    fn new(container: Value, key: Str, outer: Option<(Rc<dyn HostObject>, Vec<Str>)>) -> Self {
        let mut owner = match &container {
            Value::Object(object) => Some((object.clone(), Vec::new())),
            _ => outer,
        };
        if let Some((_, path)) = &mut owner {
            path.push(key.clone());
        }
        Self { container, key, owner }
    }
}

impl Interpreter<'_> {
    pub(super) fn assign(
        &mut self,
        operator: Option<Operator>,
        target: &Expr,
        value: &Expr,
        span: Span,
        frame: &Frame,
    ) -> Flow {
        self.outside_sandbox("Assignments")?;
        let Place { container, key, owner } = self.place(target, frame)?;
        let mut value = self.eval(value, frame)?;
        if let Some(operator) = operator {
            let old = self.current(&container, &key)?;
            value = self.operate(operator, &old, &value)?;
        }
        self.set_field(&container, key, value)?;
        if let Some((object, path)) = owner {
            object.assigned(&path, &frame.locate(span));
        }
        Ok(Value::Null)
    }

    /// Finds the target, making a dictionary for each step of its path that is still null.
    fn place(&mut self, target: &Expr, frame: &Frame) -> Flow<Place> {
        let (container, key, outer) = match &target.kind {
            Kind::Index(inner, key) if is_place(inner) => {
                let inner = self.descend(|this| this.place(inner, frame))?;
                let container = self.open(&inner.container, inner.key)?;
                (container, self.eval_text(key, frame)?, inner.owner)
            }
            _ => {
                let (container, key) = self.address(target, frame)?;
                (container, key, None)
            }
        };
        Ok(Place::new(self.resolve(container), key, outer))
    }

    /// The container and the key that an expression names.
    fn address(&mut self, target: &Expr, frame: &Frame) -> Flow<(Value, Str)> {
        match &target.kind {
            Kind::Variable(variable) => {
                let holder = match self.find(variable, frame)? {
                    Some((_, holder)) => holder,
                    None if frame.this.is_null() => Holder::Locals,
                    None => Holder::This,
                };
                Ok((holder.into_value(frame), variable.name.clone()))
            }
            Kind::Index(container, key) => {
                Ok((self.eval(container, frame)?, self.eval_text(key, frame)?))
            }
            Kind::Dereference(reference) => self.referent(reference, frame),
            _ => Err(Error::new("Expression cannot be assigned to.")
                .in_code(frame.code, target.span)
                .into()),
        }
    }

    /// The value in a field, for an assignment into it.
    fn open(&mut self, container: &Value, key: Str) -> Result<Value> {
        let editable = |this: &mut Self| match container {
            Value::Object(object) => match object.get(&key)? {
                Some(other @ (Value::Object(_) | Value::Link(_))) => Ok(other),
                _ => object.edit(&key),
            },
            _ => this.current(container, &key),
        };
        let value = editable(self)?;
        if !value.is_null() {
            return Ok(value);
        }
        self.budget.allocate_entries(0)?;
        self.set_field(container, key.clone(), Dictionary::default().into())?;
        editable(self)
    }

    /// The value that an assignment replaces. A key that is missing is null, and never a method.
    fn current(&mut self, container: &Value, key: &str) -> Result<Value> {
        match container {
            Value::Dict(_) | Value::Namespace(_) => {
                Ok(self.own_field(container, key)?.unwrap_or_default())
            }
            _ => self.field(container.clone(), key),
        }
    }

    pub(super) fn reference(&mut self, target: &Expr, frame: &Frame) -> Flow {
        let (container, field) = self.address(target, frame)?;
        self.budget.allocate_items(0)?;
        Ok(Value::Reference(Rc::new(Reference { container, field })))
    }

    pub(super) fn referent(&mut self, reference: &Expr, frame: &Frame) -> Flow<(Value, Str)> {
        match self.eval(reference, frame)? {
            Value::Reference(reference) => {
                Ok((reference.container.clone(), reference.field.clone()))
            }
            other => {
                Err(Error::new(format!("'*' needs a reference, not a {}.", other.type_name()))
                    .into())
            }
        }
    }

    pub(crate) fn set_field(&mut self, container: &Value, key: Str, value: Value) -> Result<()> {
        match container {
            Value::Dict(entries) => self.set_entry(entries, key, value),
            Value::Array(items) if let Ok(index) = key.parse::<i64>() => {
                let position = usize::try_from(index).map_err(|_| out_of_bounds(index as f64))?;
                let added = position.saturating_add(1).saturating_sub(items.len());
                self.budget.grow_items(added)?;
                self.change_array(items, value.is_container(), |items| {
                    items.resize(items.len() + added, Value::Null);
                    items[position] = value;
                })
            }
            Value::Namespace(Namespace(space)) => self.set_member(space, key, value),
            Value::Object(_) if value.address() == container.address() => {
                Err(Error::new("An object cannot be its own attribute."))
            }
            Value::Object(object) => object.set(&key, value),
            Value::Link(_) => self.set_field(&self.resolve(container.clone()), key, value),
            _ => Err(Error::new(format!(
                "Cannot set field '{}' on a value of type '{}'.",
                abridged(&key),
                container.type_name()
            ))),
        }
    }

    fn set_member(&mut self, space: &Space, key: Str, value: Value) -> Result<()> {
        match space {
            Space::Globals | Space::Library(Library::Configuration) => self.set_global(key, value),
            Space::User(members) if !members.contains(&key) => self.set_entry(members, key, value),
            Space::User(_) | Space::Library(_) => Err(constant_modified(&key)),
        }
    }

    pub(crate) fn set_entry(&mut self, entries: &Dictionary, key: Str, value: Value) -> Result<()> {
        match self.change_dictionary(entries, value.is_container(), |own| own.insert(key, value))? {
            Some(old) => self.budget.discard(old),
            None => self.budget.grow_entries(1)?,
        }
        Ok(())
    }

    /// `adds_container` tells whether `change` may close a cycle.
    pub(crate) fn change_dictionary<T>(
        &mut self,
        entries: &Dictionary,
        adds_container: bool,
        change: impl FnOnce(&mut BTreeMap<Str, Value>) -> T,
    ) -> Result<T> {
        if adds_container {
            self.suspects.add_dictionary(entries);
        }
        self.captured.before_change(|| entries.clone().into());
        entries.change(change)
    }

    /// As [`Self::change_dictionary`].
    pub(crate) fn change_array<T>(
        &mut self,
        items: &Array,
        adds_container: bool,
        change: impl FnOnce(&mut Vec<Value>) -> T,
    ) -> Result<T> {
        if adds_container {
            self.suspects.add_array(items);
        }
        self.captured.before_change(|| items.clone().into());
        items.change(change)
    }
}

fn is_place(expr: &Expr) -> bool {
    matches!(expr.kind, Kind::Variable(_) | Kind::Index(..) | Kind::Dereference(_))
}
