//! Functions as values.

use std::rc::Rc;

use crate::library::{self, Native};
use crate::{Closure, Code, Dictionary, Str};

/// Something that [`crate::Interpreter::call`] can call.
#[derive(Clone)]
pub struct Function(pub(crate) Callee);

#[derive(Clone)]
pub(crate) enum Callee {
    Script(Rc<Script>),
    Native(&'static Native),
    Host(Str),
    /// A method of whichever host object it is called on.
    Method(Str),
}

/// A function written in the language.
pub(crate) struct Script {
    pub code: Code,
    pub captured: Dictionary,
}

const HOST_PREFIX: &str = "Icinga#";
const METHOD_PREFIX: &str = "ConfigObject#";

impl Function {
    pub(super) fn stored(closure: &Closure) -> Self {
        let (code, captured) = (closure.code.clone(), closure.captured.clone().into());
        Self(Callee::Script(Rc::new(Script { code, captured })))
    }

    /// The inverse of [`Self::name`], for functions that are not written in the language.
    pub(super) fn named(name: &str) -> Self {
        Self(match (library::native_named(name), name.strip_prefix(METHOD_PREFIX)) {
            (Some(native), _) => Callee::Native(native),
            (None, Some(method)) => Callee::Method(method.into()),
            (None, None) => Callee::Host(name.strip_prefix(HOST_PREFIX).unwrap_or(name).into()),
        })
    }

    pub(crate) fn name(&self) -> Str {
        match &self.0 {
            Callee::Script(script) => script.code.signature().0,
            Callee::Native(native) => native.name.into(),
            Callee::Host(name) if name.contains('#') => name.clone(),
            Callee::Host(name) => [HOST_PREFIX, name].concat().into(),
            Callee::Method(name) => [METHOD_PREFIX, name].concat().into(),
        }
    }

    pub(crate) fn parameters(&self) -> Vec<Str> {
        match &self.0 {
            Callee::Script(script) => script.code.signature().1,
            Callee::Native(native) => native.parameter_names(),
            Callee::Host(_) | Callee::Method(_) => Vec::new(),
        }
    }

    pub(crate) fn is_same(&self, other: &Self) -> bool {
        match (&self.0, &other.0) {
            (Callee::Script(a), Callee::Script(b)) => {
                Rc::ptr_eq(a, b) || (a.code == b.code && a.captured.is_same(&b.captured))
            }
            (Callee::Script(_), _) | (_, Callee::Script(_)) => false,
            _ => self.name() == other.name(),
        }
    }
}
