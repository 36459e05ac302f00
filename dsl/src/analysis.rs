//! What can be told of a condition without running it, so that callers can use an index.

use crate::{Code, Data, Str};

/// Something that must hold for a condition to be true. The condition must still be run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Requirement {
    /// A variable and its fields: `host.vars.os` is `["host", "vars", "os"]`.
    pub path: Vec<Str>,
    pub relation: Relation,
    /// The relation holds with at least one of these.
    pub any_of: Vec<Operand>,
}

/// Both use the language's `==`, under which `""` equals null and `1` equals `true`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    /// `path == operand`
    Equals,
    /// `operand in path`
    Contains,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Operand {
    Literal(Data),
    Variable(Str),
    /// Each element of an array variable, as in `host.name in names`.
    ElementsOf(Str),
}

impl Code {
    /// What a filter or an `assign where` condition needs in order to be true.
    pub fn requirements(&self) -> Vec<Requirement> {
        Vec::new()
    }

    /// The variables that the code may read, in order and once each. `None` if it could read any,
    /// through `this` or `locals`.
    pub fn free_names(&self) -> Option<Vec<Str>> {
        None
    }

    /// The name and the parameters of a function.
    pub(crate) fn signature(&self) -> (Str, Vec<Str>) {
        Default::default()
    }
}
