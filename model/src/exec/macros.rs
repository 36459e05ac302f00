//! Replaces macros by their values, following values that hold macros or are functions.

use std::cell::Cell;
use std::rc::Rc;

use quorate_dsl::{Dictionary, Effect, Error, HostObject, Interpreter, Value};

use super::shell::ShellLine;
use super::subjects::Subjects;
use super::template::{Piece, pieces, sole_macro};
use super::{CommandError, CommandLine, arguments};
use crate::{Data, List, Str};

/// How many macros may lie one inside the value of another.
pub const MAX_MACRO_DEPTH: usize = 15;
/// How many macros one command may look up.
pub const MAX_MACRO_LOOKUPS: usize = 100_000;
/// How much text the macros of one command may yield.
pub const MAX_MACRO_BYTES: usize = 4 << 20;

type Outcome<T> = Result<T, CommandError>;

/// The macros of one run of a command, and what they have cost so far.
pub(super) struct Macros {
    subjects: Subjects,
    depth: Cell<usize>,
    lookups: Cell<usize>,
    bytes: Cell<usize>,
}

/// Resolves macros, and remembers the last one that had no value.
pub(super) struct Resolver<'r, 'h> {
    macros: &'r Rc<Macros>,
    interpreter: &'r mut Interpreter<'h>,
    missing: Option<String>,
    /// The environment variables that shell commands refer to.
    pub variables: Vec<(String, String)>,
}

impl Macros {
    pub fn new(subjects: Subjects) -> Rc<Self> {
        Rc::new(Self { subjects, depth: Cell::new(0), lookups: Cell::new(0), bytes: Cell::new(0) })
    }
}

impl<'r, 'h> Resolver<'r, 'h> {
    pub fn new(macros: &'r Rc<Macros>, interpreter: &'r mut Interpreter<'h>) -> Self {
        Self { macros, interpreter, missing: None, variables: Vec::new() }
    }

    pub fn subjects(&self) -> &'r Subjects {
        &self.macros.subjects
    }

    /// The value that `template` stands for, or else the name of a macro in it that is not set.
    pub fn complete(&mut self, template: &Data) -> Outcome<Result<Data, String>> {
        self.missing = None;
        let value = self.resolve(template)?;
        Ok(self.missing.take().map_or(Ok(value), Err))
    }

    /// The value that `template` stands for. A macro that is not set counts as null.
    pub fn resolve(&mut self, template: &Data) -> Outcome<Data> {
        match template {
            Data::Array(items) => {
                let items = items.iter().map(|item| {
                    let value = self.resolve(item)?;
                    Ok(if value.as_list().is_some() { one_word(&value).into() } else { value })
                });
                items.collect::<Outcome<List>>().map(Data::Array)
            }
            function if function.is_function() => self.call(function),
            other => self.within(other),
        }
    }

    /// Resolves the macros of a command for the shell, so that none of their values is code.
    pub fn shell_line(&mut self, template: &str) -> Outcome<String> {
        let mut line = ShellLine::default();
        for piece in pieces(template)? {
            match piece {
                Piece::Text(code) => line.push_code(code),
                Piece::Macro(name) => {
                    let words = match self.value_of(name)? {
                        Data::Array(items) => items.iter().map(|item| self.text(item)).collect(),
                        value => self.text(&value).map(|word| vec![word]),
                    };
                    line.push_value(name, &words?)?;
                }
            }
        }
        let (line, variables) = line.finish();
        self.variables.extend(variables);
        Ok(line)
    }

    /// A value as text, counted against [`MAX_MACRO_BYTES`].
    pub fn text(&self, value: &Data) -> Outcome<String> {
        let text = value.to_text();
        self.spend(text.len())?;
        Ok(text.to_string())
    }

    fn spend(&self, bytes: usize) -> Outcome<()> {
        self.macros.bytes.update(|spent| spent.saturating_add(bytes));
        if self.macros.bytes.get() > MAX_MACRO_BYTES { Err(CommandError::TooLong) } else { Ok(()) }
    }

    /// Resolves the macros in a text, or in the texts that an array or a dictionary holds.
    fn within(&mut self, value: &Data) -> Outcome<Data> {
        let mut shallow = |value: &Data| match value {
            Data::String(text) if text.contains('$') => self.substitute(text),
            other => self.spend(other.as_str().map_or(0, Str::len) + 1).map(|()| other.clone()),
        };
        match value {
            Data::Array(items) => {
                items.iter().map(shallow).collect::<Outcome<_>>().map(Data::Array)
            }
            Data::Dict(entries) => {
                let entries = entries.iter().map(|(key, value)| Ok((key, shallow(value)?)));
                entries.collect::<Outcome<_>>().map(Data::Dict)
            }
            other => shallow(other),
        }
    }

    fn substitute(&mut self, template: &str) -> Outcome<Data> {
        if let Some(name) = sole_macro(template) {
            return self.value_of(name);
        }
        self.spend(template.len())?;
        let mut text = String::new();
        for piece in pieces(template)? {
            match piece {
                Piece::Text(part) => text.push_str(part),
                Piece::Macro(name) => match self.value_of(name)? {
                    Data::Array(_) => return Err(CommandError::ArrayInText(name.to_owned())),
                    value => text.push_str(&self.text(&value)?),
                },
            }
        }
        Ok(text.into())
    }

    fn value_of(&mut self, name: &str) -> Outcome<Data> {
        if name.is_empty() {
            return Ok("$".into());
        }
        let macros = self.macros;
        if macros.lookups.replace(macros.lookups.get() + 1) >= MAX_MACRO_LOOKUPS {
            return Err(CommandError::TooManyMacros);
        }
        let Some(found) = macros.subjects.find(name) else {
            self.missing = Some(name.to_owned());
            return Ok(Data::Null);
        };
        if macros.depth.get() >= MAX_MACRO_DEPTH {
            return Err(CommandError::TooDeep(name.to_owned()));
        }
        macros.depth.update(|depth| depth + 1);
        let value =
            if found.value.is_function() { self.call(&found.value) } else { Ok(found.value) };
        let value =
            if found.holds_macros { value.and_then(|own| self.within(&own)) } else { value };
        macros.depth.update(|depth| depth - 1);
        value
    }

    fn call(&mut self, function: &Data) -> Outcome<Data> {
        let this =
            FunctionScope { macros: Rc::clone(self.macros), assigned: Dictionary::default() };
        Ok(self.interpreter.call(&function.into(), &Value::object(this), &[])?.freeze()?)
    }
}

/// A value as one argument or variable. The items of an array are joined by semicolons.
pub(super) fn one_word(value: &Data) -> Str {
    let Data::Array(items) = value else { return value.to_text() };
    let escaped = items.iter().map(|item| item.to_text().replace('\\', r"\\").replace(';', r"\;"));
    escaped.collect::<Vec<_>>().join(";").into()
}

/// The `this` of a function in a command or a custom variable.
struct FunctionScope {
    macros: Rc<Macros>,
    assigned: Dictionary,
}

impl HostObject for FunctionScope {
    fn type_name(&self) -> &str {
        "Object"
    }

    fn get(&self, field: &str) -> quorate_dsl::Result<Option<Value>> {
        Ok(self.assigned.get(field).or_else(|| self.macros.subjects.for_script(field)))
    }

    fn field_names(&self) -> Vec<Str> {
        self.assigned.keys()
    }

    fn set(&self, field: &str, value: Value) -> quorate_dsl::Result<()> {
        self.assigned.set(field, value);
        Ok(())
    }

    fn edit(&self, field: &str) -> quorate_dsl::Result<Value> {
        Ok(self.assigned.get(field).unwrap_or_default())
    }

    fn held(&self) -> Vec<Value> {
        vec![self.assigned.clone().into()]
    }

    fn method(&self, name: &str) -> Option<Effect> {
        matches!(name, "macro" | "resolve_arguments").then_some(Effect::Impure)
    }

    fn call(
        &self,
        interpreter: &mut Interpreter,
        name: &str,
        given: &[Value],
    ) -> quorate_dsl::Result<Value> {
        let given = given.iter().map(Value::freeze).collect::<Result<Vec<_>, _>>()?;
        let mut resolver = Resolver::new(&self.macros, interpreter);
        let value = match (name, given.as_slice()) {
            ("macro", [template]) => resolver.resolve(template),
            ("resolve_arguments", [command, options]) => {
                match arguments::command_line(&mut resolver, command, options.as_dict()) {
                    Ok(_) if !resolver.variables.is_empty() => Err(CommandError::Unquotable),
                    line => line.map(|line| CommandLine::to_data(&line)),
                }
            }
            _ => return Err(Error::new(format!("Wrong number of arguments for '{name}'."))),
        };
        match value {
            Ok(value) => Ok(value.into()),
            Err(CommandError::Script(error)) => Err(error),
            Err(other) => Err(Error::new(other.to_string())),
        }
    }
}
