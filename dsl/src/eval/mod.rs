//! Runs code.

use crate::{ApplyRule, Closure, Code, Dict, Dictionary, Error, Global, Host, Instance, Limits};
use crate::{Result, Str, Value};

/// The variables that code sees before the globals. Clones share the locals.
#[derive(Clone, Debug)]
pub struct Scope {
    pub locals: Dictionary,
    pub this: Value,
}

impl Scope {
    /// A scope with no locals, such as that of an object's body.
    pub fn new(this: Value) -> Self {
        Self { locals: Dictionary::default(), this }
    }

    /// The scope of a configuration file, in which `this` is `globals`.
    pub fn of_file() -> Self {
        Self::new(crate::value::Space::Globals.into())
    }

    /// Binds a local. With an `arcstr::literal!` as the name, binding it again allocates nothing.
    pub fn set(&self, name: impl Into<Str>, value: impl Into<Value>) {
        self.locals.set(name, value);
    }

    /// Binds a local for each entry.
    pub fn set_all(&self, variables: &Dict) {
        variables.iter().for_each(|(name, value)| self.set(name, value));
    }
}

/// The scope of a filter, with no locals yet and no `this`.
impl Default for Scope {
    fn default() -> Self {
        Self::new(Value::Null)
    }
}

/// Runs code for one host, on one thread. It is cheap to make, and cheaper to use again: each
/// call from outside is a new run with a new budget, and only the globals carry over.
pub struct Interpreter<'h> {
    host: &'h dyn Host,
}

#[allow(unused_variables)]
impl<'h> Interpreter<'h> {
    pub fn new(host: &'h dyn Host, limits: Limits) -> Self {
        Self { host }
    }

    /// Refuses assignments, loops, declarations, and calls of all but pure built-in functions.
    pub fn sandboxed(self, sandboxed: bool) -> Self {
        self
    }

    pub fn is_sandboxed(&self) -> bool {
        false
    }

    pub fn host(&self) -> &'h dyn Host {
        self.host
    }

    /// Runs a script, a condition or a body, and gives the value of its last statement.
    pub fn run(&mut self, code: &Code, scope: &Scope) -> Result<Value> {
        Ok(Value::Null)
    }

    /// Runs a file, going on after a statement that fails unless it passed a limit.
    pub fn run_file(&mut self, code: &Code, scope: &Scope) -> Vec<Error> {
        Vec::new()
    }

    /// Runs the body of an object or a template, after adding what it captured to the locals.
    pub fn run_body(&mut self, body: &Closure, scope: &Scope) -> Result<()> {
        Ok(())
    }

    /// The objects that `rule` calls for on one target, whose `host` and `service` are the locals
    /// of `target`. Run `rule.body.code` with each one's locals.
    pub fn instances(&mut self, rule: &ApplyRule, target: &Scope) -> Result<Vec<Instance>> {
        Ok(Vec::new())
    }

    /// Calls a function. A null `this` stands for `globals`.
    pub fn call(&mut self, function: &Value, this: &Value, arguments: &[Value]) -> Result<Value> {
        Ok(Value::Null)
    }

    /// What `value.field` gives.
    pub fn field(&mut self, value: Value, field: &str) -> Result<Value> {
        Ok(Value::Null)
    }

    /// The object that a [`Value::Link`] names, or null if it is gone. Other values pass through.
    pub fn resolve(&self, value: Value) -> Value {
        value
    }

    /// Counts a host function's work, such as the objects it lists, against the run's steps.
    pub fn charge(&mut self, steps: usize) -> Result<()> {
        Ok(())
    }

    /// The globals that scripts defined or changed, in order of name, or why one cannot be stored.
    pub fn defined_globals(&self) -> Vec<(Str, Result<Global>)> {
        Vec::new()
    }
}
