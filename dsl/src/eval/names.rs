//! Finds what a name stands for.

use super::{Frame, Interpreter};
use crate::library::{self, Library};
use crate::syntax::{KEYWORDS, Variable};
use crate::text::abridged;
use crate::value::{Callee, Namespace, Space};
use crate::{Error, Function, Result, Str, Value};

/// Where a name was found. That is where an assignment goes, and the `this` of a call.
pub(super) enum Holder {
    Locals,
    This,
    /// A namespace of a `using` statement, or the object that the host called a function on.
    Other(Value),
    Library,
    Globals,
}

impl Holder {
    pub fn into_value(self, frame: &Frame) -> Value {
        match self {
            Self::Locals => frame.locals.clone().into(),
            Self::This => frame.this.clone(),
            Self::Other(value) => value,
            Self::Library => Space::Library(Library::Root).into(),
            Self::Globals => Space::Globals.into(),
        }
    }
}

impl Interpreter<'_> {
    #[inline]
    pub(super) fn variable(
        &mut self,
        variable: &Variable,
        frame: &Frame,
    ) -> Result<(Value, Holder)> {
        match self.find(variable, frame)? {
            Some(found) => Ok(found),
            None => Err(self.undefined(&variable.name, frame)),
        }
    }

    pub(super) fn find(
        &mut self,
        variable: &Variable,
        frame: &Frame,
    ) -> Result<Option<(Value, Holder)>> {
        let name = &variable.name;
        if let Some(value) = frame.locals.get(name) {
            return Ok(Some((value, Holder::Locals)));
        }
        let of_this = match frame.this {
            Value::Null => None,
            // The host's globals come after the library, and are slower to ask for.
            Value::Namespace(Namespace(Space::Globals)) => self.globals.known(name),
            this => self.own_field(this, name)?,
        };
        if let Some(value) = of_this {
            return Ok(Some((value, Holder::This)));
        }
        if (variable.usings.is_some() || !frame.used.is_empty())
            && let Some(found) = self.find_in_used(variable, frame)?
        {
            return Ok(Some(found));
        }
        if let Some(member) = variable.builtin {
            return Ok(Some((member.value(), Holder::Library)));
        }
        Ok(self.find_outside(name, frame))
    }

    fn find_in_used(
        &mut self,
        variable: &Variable,
        frame: &Frame,
    ) -> Result<Option<(Value, Holder)>> {
        let mut used = frame.used.to_vec();
        for code in variable.usings.iter().flat_map(|usings| usings.iter()) {
            let namespace =
                self.descend(|this| this.run_frame(&Frame { code, used: &used, ..*frame }))?;
            used.push(namespace);
        }
        for namespace in used {
            if let Some(value) = self.own_field(&namespace, &variable.name)? {
                return Ok(Some((value, Holder::Other(namespace))));
            }
        }
        Ok(None)
    }

    /// Looks among the globals, and in what the host offers.
    fn find_outside(&mut self, name: &Str, frame: &Frame) -> Option<(Value, Holder)> {
        if let Some(value) = self.global(name) {
            return Some((value, Holder::Globals));
        }
        let this = if let Value::Object(object) = frame.this { Some(object) } else { None };
        let mut objects = this.into_iter().chain(&self.receiver);
        if let Some(object) = objects.find(|object| object.method(name).is_some()) {
            let method = Value::Function(Function(Callee::Method(name.clone())));
            return Some((method, Holder::Other(Value::Object(object.clone()))));
        }
        let offered = self.host_function(name).or_else(|| self.host_type(name));
        offered.map(|value| (value, Holder::Library))
    }

    pub(super) fn host_function(&self, name: &Str) -> Option<Value> {
        self.host.function(name).map(|_| Value::host_function(name))
    }

    pub(super) fn host_type(&self, name: &Str) -> Option<Value> {
        self.host.host_type(name).map(|_| Value::Type(name.clone()))
    }

    /// Every name that code with these locals and this `this` can use, and the keywords.
    pub(super) fn visible_names(&mut self, locals: &crate::Dictionary, this: &Value) -> Vec<Str> {
        let mut names = locals.keys();
        names.extend(self.keys(this).unwrap_or_default());
        names.extend(library::imported_names());
        names.extend(self.global_names());
        names.extend(self.host.function_names());
        names.extend(self.host.type_names());
        names.extend(KEYWORDS.iter().map(|&keyword| Str::from(keyword)));
        names
    }

    #[cold]
    fn undefined(&mut self, name: &str, frame: &Frame) -> Error {
        let error =
            Error::new(format!("Tried to access undefined script variable '{}'.", abridged(name)));
        let candidates = self.visible_names(frame.locals, frame.this);
        match self.budget.step(candidates.len()) {
            Ok(()) => error.suggesting(name, candidates),
            Err(limit) => limit,
        }
    }
}
