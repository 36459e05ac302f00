//! Global variables and constants: those that scripts set, over those of the host.

use std::collections::BTreeMap;

use super::{Flow, Frame, Interpreter};
use crate::location::Span;
use crate::syntax::Expr;
use crate::value::Space;
use crate::{Diagnostic, Dictionary, Error, Global, Location, Result, Str, Value};

#[derive(Default)]
pub(super) struct Globals(BTreeMap<Str, Slot>);

struct Slot {
    value: Value,
    is_constant: bool,
    /// What the host gave, until a script assigns to the name.
    inherited: Option<Global>,
    /// The `const` statement.
    defined_at: Option<Location>,
}

impl Globals {
    /// A global that a script has set or read.
    pub fn known(&self, name: &str) -> Option<Value> {
        self.0.get(name).map(|slot| slot.value.clone())
    }
}

impl Interpreter<'_> {
    /// The globals that scripts defined or changed, in order of name, or why one cannot be stored.
    pub fn defined_globals(&self) -> Vec<(Str, Result<Global>)> {
        let defined = self.globals.0.iter().filter_map(|(name, slot)| {
            let global =
                slot.value.freeze().map(|value| Global { value, is_constant: slot.is_constant });
            let global = match (global, &slot.defined_at) {
                (Ok(global), _) if Some(&global) == slot.inherited.as_ref() => return None,
                (Err(error), Some(location)) => Err(error.at(location)),
                (global, _) => global,
            };
            Some((name.clone(), global))
        });
        defined.collect()
    }

    /// As [`Self::defined_globals`], not frozen. The flag tells a constant.
    pub(super) fn own_globals(&self) -> impl Iterator<Item = (Str, Value, bool)> {
        let own = self.globals.0.iter().filter(|(_, slot)| match &slot.inherited {
            Some(inherited) => slot.value.freeze().as_ref() != Ok(&inherited.value),
            None => true,
        });
        own.map(|(name, slot)| (name.clone(), slot.value.clone(), slot.is_constant))
    }

    pub(super) fn adopt_global(&mut self, name: Str, value: Value, is_constant: bool) {
        self.globals.0.insert(name, Slot { value, is_constant, inherited: None, defined_at: None });
    }

    pub(super) fn global(&mut self, name: &Str) -> Option<Value> {
        self.slot(name).map(|slot| slot.value.clone())
    }

    pub(super) fn global_names(&self) -> Vec<Str> {
        let mut names = self.host.global_names();
        names.extend(self.globals.0.keys().cloned());
        names
    }

    pub(super) fn set_global(&mut self, name: Str, value: Value) -> Result<()> {
        if self.slot(&name).is_some_and(|slot| slot.is_constant) {
            return Err(constant_modified(&name));
        }
        self.put_global(name, value, None)
    }

    pub(crate) fn remove_global(&mut self, name: &Str) -> Result<()> {
        if self.host.global(name).is_some() || self.slot(name).is_some_and(|slot| slot.is_constant)
        {
            return Err(Error::new(format!("Global '{name}' must not be removed.")));
        }
        self.globals.0.remove(name);
        Ok(())
    }

    pub(super) fn define_constant(
        &mut self,
        name: &Str,
        value: &Expr,
        span: Span,
        frame: &Frame,
    ) -> Flow<()> {
        self.outside_sandbox("Constants")?;
        let (value, location) = (self.eval(value, frame)?, frame.locate(span));
        if let Some(earlier) = self.slot(name).filter(|slot| slot.is_constant) {
            let mut warning = Diagnostic::warning(format!("Constant '{name}' is defined again."));
            if earlier.defined_at.is_some() {
                warning = warning.with_note("it was defined before", earlier.defined_at.clone());
            }
            warning.code = Some(frame.code.clone());
            self.host.warn(warning.at(&location));
            self.budget.fail()?;
        }
        Ok(self.put_global(name.clone(), value, Some(location))?)
    }

    pub(super) fn define_namespace(&mut self, name: &Str, body: &Expr, frame: &Frame) -> Flow<()> {
        self.outside_sandbox("Namespaces")?;
        let this = Space::User(Dictionary::default()).into();
        self.eval(body, &Frame { this: &this, locals: &Dictionary::default(), ..*frame })?;
        Ok(self.set_global(name.clone(), this)?)
    }

    /// Sets a global. One that has the place of a `const` statement is a constant.
    fn put_global(&mut self, name: Str, value: Value, defined_at: Option<Location>) -> Result<()> {
        let slot = Slot { value, is_constant: defined_at.is_some(), inherited: None, defined_at };
        match self.globals.0.insert(name, slot) {
            Some(old) => self.budget.discard(old.value),
            None => self.budget.allocate_entries(0)?,
        }
        Ok(())
    }

    fn slot(&mut self, name: &Str) -> Option<&Slot> {
        if !self.globals.0.contains_key(name) {
            let global = self.host.global(name)?;
            let (value, is_constant) = (Value::from(&global.value), global.is_constant);
            let slot = Slot { value, is_constant, inherited: Some(global), defined_at: None };
            self.globals.0.insert(name.clone(), slot);
        }
        self.globals.0.get(name)
    }
}

pub(super) fn constant_modified(name: &str) -> Error {
    Error::new(format!("Constant '{}' must not be modified.", crate::text::abridged(name)))
}
