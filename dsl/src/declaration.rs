//! What `object`, `template`, `apply` and `const` statements declare. All of it can be stored.

use serde::{Deserialize, Serialize};

use crate::{Closure, Code, Data, Dictionary, Location, Str};

/// An `object` statement. Its body has not run.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ObjectDeclaration {
    pub type_name: Str,
    pub name: Str,
    pub body: Closure,
    /// A group's `assign where` and `ignore where` lines as one condition. It sees what the body
    /// captured.
    pub condition: Option<Code>,
    pub ignore_on_error: bool,
    /// The statement up to its opening brace.
    pub location: Location,
}

/// A `template` statement.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Template {
    pub type_name: Str,
    pub name: Str,
    pub body: Closure,
    /// Whether each object of the type imports it before all else.
    pub is_default: bool,
    pub location: Location,
}

/// An `apply` statement. [`crate::Interpreter::instances`] tells what it makes for a target.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ApplyRule {
    pub type_name: Str,
    /// The type after `to`.
    pub target_type: Option<Str>,
    /// The name, or with `for` the prefix of the names.
    pub name: Str,
    pub body: Closure,
    /// The `assign where` and `ignore where` lines as one condition. A rule with `for` may lack it.
    pub condition: Option<Code>,
    pub for_each: Option<ForEach>,
    pub ignore_on_error: bool,
    pub location: Location,
}

/// `for (key in term)` or `for (key => value in term)` in an apply rule.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ForEach {
    pub key: Str,
    pub value: Option<Str>,
    pub term: Code,
}

/// One object that an apply rule calls for.
#[derive(Clone, Debug)]
pub struct Instance {
    pub name: Str,
    /// The locals for the rule's body: what it captured, the target, and the loop variables.
    pub locals: Dictionary,
}

/// A global variable, constant, function or namespace.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Global {
    pub value: Data,
    /// An assignment to a constant fails. Another `const` replaces it, with a warning.
    pub is_constant: bool,
}
