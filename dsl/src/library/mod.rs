//! The built-in functions, types and namespaces.

mod array;
mod collections;
mod datetime;
mod matching;
mod math;
mod namespaces;
mod object;
mod patterns;
mod string;
mod system;
mod types;

pub(crate) use datetime::date_to_text;
pub use matching::wildcard_match;
pub(crate) use namespaces::{Library, Member, imported, imported_names};
pub(crate) use patterns::Patterns;
pub use types::{BuiltinType, builtin_types};
pub(crate) use types::{builtin_type, construct, method, prototype};

use crate::value::Callee;
use crate::{Array, Effect, Error, Function, Interpreter, Result, Str, Value};

/// A function of the library.
pub(crate) struct Native {
    /// The namespace or type, `#`, and the function's own name.
    pub name: &'static str,
    /// An optional parameter ends in `?`, and `...` stands for any number more.
    parameters: &'static [&'static str],
    pub effect: Effect,
    run: Implementation,
}

type Implementation = fn(&mut Call) -> Result<Value>;

const fn pure(
    name: &'static str,
    parameters: &'static [&'static str],
    run: Implementation,
) -> Native {
    Native { name, parameters, effect: Effect::Pure, run }
}

const fn impure(
    name: &'static str,
    parameters: &'static [&'static str],
    run: Implementation,
) -> Native {
    Native { name, parameters, effect: Effect::Impure, run }
}

impl Native {
    pub fn call(
        &self,
        interpreter: &mut Interpreter,
        this: &Value,
        arguments: &[Value],
    ) -> Result<Value> {
        let required =
            self.parameters.iter().take_while(|name| !name.ends_with(['?', '.'])).count();
        if arguments.len() < required {
            return Err(too_few_arguments(self.name, required));
        }
        // Icinga counts the excess only where the number of parameters is fixed.
        if arguments.len() > required && required == self.parameters.len() && required > 0 {
            return Err(Error::new(format!(
                "Too many arguments for '{}': it takes {required}.",
                self.name
            )));
        }
        (self.run)(&mut Call { interpreter, name: self.name, this, arguments })
    }

    pub fn parameter_names(&self) -> Vec<Str> {
        let named = self.parameters.iter().filter(|&&name| name != "...");
        named.map(|name| name.trim_end_matches('?').into()).collect()
    }

    pub fn is_pure(&self) -> bool {
        self.effect == Effect::Pure
    }

    fn own_name(&self) -> &'static str {
        self.name.split_once('#').map_or(self.name, |(_, own)| own)
    }

    fn value(&'static self) -> Value {
        Value::Function(Function(Callee::Native(self)))
    }
}

/// The function with a name such as `System#len` or `Array#add`.
pub(crate) fn native_named(name: &str) -> Option<&'static Native> {
    let (owner, own) = name.split_once('#')?;
    match Library::named(owner) {
        Some(library) => library.function(own),
        None => types::own_method(owner, own),
    }
}

pub(crate) fn too_few_arguments(function: &str, required: usize) -> Error {
    Error::new(format!("Too few arguments for '{function}': it needs {required}."))
}

/// One call of a [`Native`].
struct Call<'a, 'h> {
    interpreter: &'a mut Interpreter<'h>,
    name: &'static str,
    this: &'a Value,
    arguments: &'a [Value],
}

impl<'a> Call<'a, '_> {
    /// An argument, or null if it was left out.
    fn argument(&self, index: usize) -> Value {
        self.arguments.get(index).cloned().unwrap_or_default()
    }

    fn text(&mut self, index: usize) -> Result<Str> {
        self.interpreter.text(self.arguments.get(index).unwrap_or(&Value::Null))
    }

    fn number(&self, index: usize) -> Result<f64> {
        self.number_or(index, 0.0)
    }

    fn number_or(&self, index: usize, default: f64) -> Result<f64> {
        self.arguments.get(index).map_or(Ok(default), Value::to_number)
    }

    /// An argument that is an array, or null for an empty one.
    fn array(&self, index: usize) -> Result<Array> {
        match self.argument(index) {
            Value::Array(items) => Ok(items),
            Value::Null => Ok(Array::default()),
            other => Err(self.needs("an array", &other)),
        }
    }

    fn function(&self, index: usize) -> Result<&'a Value> {
        match self.arguments.get(index) {
            Some(function @ Value::Function(_)) => Ok(function),
            _ => Err(self.needs("a function", &self.argument(index))),
        }
    }

    fn needs(&self, wanted: &str, found: &Value) -> Error {
        Error::new(format!(
            "'{}' needs {wanted}, not a value of type '{}'.",
            self.name,
            found.type_name()
        ))
    }

    /// Calls a function that the script passed.
    fn apply(&mut self, function: &Value, arguments: &[Value]) -> Result<Value> {
        self.interpreter.call_checked(function, &Value::Null, arguments)
    }

    fn new_text(&mut self, text: impl Into<Str>) -> Result<Value> {
        let text = text.into();
        self.interpreter.budget.allocate_text(text.len())?;
        Ok(text.into())
    }

    fn new_array(&mut self, items: impl IntoIterator<Item: Into<Value>>) -> Result<Value> {
        let items = Array::from_iter(items);
        self.interpreter.budget.allocate_items(items.len())?;
        Ok(items.into())
    }
}

fn count(number: usize) -> Result<Value> {
    Ok(Value::Number(number as f64))
}
