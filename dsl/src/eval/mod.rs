//! Runs code by walking its tree.

mod assign;
mod declare;
mod expression;
mod fields;
mod globals;
mod invoke;
mod names;
mod operators;
mod session;

use std::rc::Rc;

pub(crate) use fields::{element, out_of_bounds};
pub use session::Session;

use crate::library::Patterns;
use crate::limits::Budget;
use crate::location::Span;
use crate::syntax::{Expr, Kind};
use crate::value::{Space, Suspects};
use crate::{Closure, Code, Dict, Dictionary, Error, ErrorKind, Host, HostObject, Limits};
use crate::{Location, Result, Str, Value};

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
        Self::new(Space::Globals.into())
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
///
/// Dropping it frees the cycles that its scripts made, by emptying a container on each.
pub struct Interpreter<'h> {
    host: &'h dyn Host,
    sandboxed: bool,
    pub(crate) budget: Budget,
    depth: u32,
    globals: globals::Globals,
    /// The object on which the host called a function. Its methods can be called by bare name.
    receiver: Option<Rc<dyn HostObject>>,
    /// The templates being imported, outermost first.
    importing: Vec<Closure>,
    captured: declare::FrozenCaptures,
    pub(crate) patterns: Patterns,
    suspects: Suspects,
}

/// The code that is running, and what it sees.
#[derive(Clone, Copy)]
struct Frame<'a> {
    code: &'a Code,
    locals: &'a Dictionary,
    this: &'a Value,
    /// While the expression of a `using` statement runs, the namespaces of those before it.
    used: &'a [Value],
}

impl<'a> Frame<'a> {
    fn new(code: &'a Code, scope: &'a Scope) -> Self {
        Self { code, locals: &scope.locals, this: &scope.this, used: &[] }
    }

    fn locate(&self, span: Span) -> Location {
        span.within(&self.code.location().path)
    }
}

/// Why an expression has no value.
enum Exit {
    Error(Error),
    Return(Value),
    Break,
    Continue,
}

impl From<Error> for Exit {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

type Flow<T = Value> = Result<T, Exit>;

impl<'h> Interpreter<'h> {
    pub fn new(host: &'h dyn Host, limits: Limits) -> Self {
        Self {
            host,
            sandboxed: false,
            budget: Budget::new(limits),
            depth: 0,
            globals: Default::default(),
            receiver: None,
            importing: Vec::new(),
            captured: Default::default(),
            patterns: Patterns::default(),
            suspects: Suspects::default(),
        }
    }

    /// Refuses assignments, loops, declarations, and calls of all but pure built-in functions.
    pub fn sandboxed(self, sandboxed: bool) -> Self {
        Self { sandboxed, ..self }
    }

    pub fn host(&self) -> &'h dyn Host {
        self.host
    }

    /// Runs a script, a condition or a body, and gives the value of its last statement.
    pub fn run(&mut self, code: &Code, scope: &Scope) -> Result<Value> {
        self.enter();
        self.run_frame(&Frame::new(code, scope))
    }

    /// Runs a file, going on after a statement that fails unless it passed a limit.
    pub fn run_file(&mut self, code: &Code, scope: &Scope) -> Vec<Error> {
        self.enter();
        let statements = match code.tree().map(|tree| &tree.root) {
            Ok(Expr { kind: Kind::Block(statements), .. }) => statements.as_slice(),
            Ok(only) => std::slice::from_ref(only),
            Err(error) => return vec![error],
        };
        let mut errors = Vec::new();
        for statement in statements {
            if let Err(Exit::Error(error)) = self.eval(statement, &Frame::new(code, scope)) {
                let is_final = error.kind() == ErrorKind::Limit;
                errors.push(error);
                if is_final {
                    break;
                }
            }
        }
        errors
    }

    /// Runs the body of an object or a template, after adding what it captured to the locals.
    pub fn run_body(&mut self, body: &Closure, scope: &Scope) -> Result<()> {
        scope.set_all(&body.captured);
        self.run(&body.code, scope).map(drop)
    }

    /// The object that a [`Value::Link`] names, or null if it is gone. Other values pass through.
    pub fn resolve(&self, value: Value) -> Value {
        match value {
            Value::Link(name) => self.host.object(&name).unwrap_or_default(),
            other => other,
        }
    }

    /// Counts a host function's work, such as the objects it lists, against the run's steps.
    pub fn charge(&mut self, steps: usize) -> Result<()> {
        self.budget.step(steps)
    }

    /// Begins a run, unless the host is calling back from within one.
    fn enter(&mut self) {
        if self.depth == 0 {
            self.budget.begin_run();
        }
    }

    fn run_frame(&mut self, frame: &Frame) -> Result<Value> {
        match self.eval(&frame.code.tree()?.root, frame) {
            Ok(value) | Err(Exit::Return(value)) => Ok(value),
            Err(Exit::Error(error)) => Err(error),
            // The parser allows these only inside a loop.
            Err(Exit::Break | Exit::Continue) => Ok(Value::Null),
        }
    }

    /// Fails in the sandbox. `what` is a plural, such as "Loops".
    fn outside_sandbox(&self, what: &str) -> Result<()> {
        if !self.sandboxed {
            return Ok(());
        }
        Err(Error::of_kind(ErrorKind::Sandbox, format!("{what} are not allowed in sandbox mode.")))
    }
}
