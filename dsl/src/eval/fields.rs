//! Reads the fields, elements and methods of values.

use super::Interpreter;
use crate::library::{self, Library};
use crate::text::abridged;
use crate::value::{Callee, Namespace, Space};
use crate::{Array, Data, Dictionary, Effect, Error, Function, Result, Scope, Str, Value};

/// How long a chain of base types the host may declare.
const MAX_TYPE_ANCESTORS: usize = 32;

impl Interpreter<'_> {
    /// What `value.field` gives.
    pub fn field(&mut self, value: Value, field: &str) -> Result<Value> {
        let found = match value {
            Value::Null => return Ok(Value::Null),
            Value::Dict(entries) => {
                let found = entries.into_value(field);
                return Ok(found
                    .or_else(|| library::method("Dictionary", field))
                    .unwrap_or_default());
            }
            Value::Link(_) => return self.field(self.resolve(value), field),
            Value::Array(ref items) if let Ok(index) = field.parse::<i64>() => {
                return element(items, index as f64);
            }
            _ => self.own_field(&value, field)?,
        };
        match found.or_else(|| method(&value, field)) {
            Some(found) => Ok(found),
            None if matches!(value, Value::Namespace(_)) => Ok(Value::Null),
            None => Err(self.no_such_field(&value, field)),
        }
    }

    /// What `value[key]` gives.
    pub(super) fn index(&mut self, value: Value, key: &Value) -> Result<Value> {
        match (&value, key) {
            (Value::Array(items), Value::Number(index)) if index.fract() == 0.0 => {
                element(items, *index)
            }
            _ => {
                let key = self.text(key)?;
                self.field(value, &key)
            }
        }
    }

    /// A field that the value has itself, and not from its prototype.
    pub(crate) fn own_field(&mut self, value: &Value, name: &str) -> Result<Option<Value>> {
        Ok(match (value, name) {
            (Value::Dict(entries) | Value::Namespace(Namespace(Space::User(entries))), _) => {
                entries.get(name)
            }
            (Value::Object(object), _) => match object.get(name)? {
                None if name == "type" => Some(object.type_name().into()),
                found => found,
            },
            (Value::Link(_), _) => self.own_field(&self.resolve(value.clone()), name)?,
            (Value::Namespace(Namespace(Space::Globals)), _) => {
                self.global(&name.into()).or_else(|| Library::Root.member(name))
            }
            (Value::Namespace(Namespace(Space::Library(library))), _) => {
                self.library_member(*library, name)
            }
            (Value::Null | Value::Bool(_) | Value::Number(_) | Value::String(_), _) => None,
            (_, "type") => Some(value.type_name().into()),
            (Value::DateTime(seconds), "value") => Some(Value::Number(*seconds)),
            (Value::Type(type_name), "name") => Some(type_name.into()),
            (Value::Type(type_name), "base") => {
                Some(self.base_of(type_name).map(Value::Type).into())
            }
            (Value::Type(type_name), "prototype") => Some(library::prototype(type_name).into()),
            (Value::Function(function), "name") => Some(function.name().into()),
            (Value::Function(function), "arguments") => {
                Some(Array::from_iter(function.parameters()).into())
            }
            (Value::Function(function), "side_effect_free") => {
                Some((self.effect_of(function, &Value::Null) == Effect::Pure).into())
            }
            (Value::Function(_), "deprecated") => Some(false.into()),
            _ => None,
        })
    }

    /// The library's namespaces also show what the host offers, where Icinga has it.
    fn library_member(&mut self, library: Library, name: &str) -> Option<Value> {
        library.member(name).or_else(|| {
            let name = &Str::from(name);
            match library {
                Library::Root => (library::imported(name).map(|member| member.value()))
                    .or_else(|| self.host_function(name).or_else(|| self.host_type(name))),
                Library::System => self.host_function(name).or_else(|| self.global(name)),
                Library::Icinga => self.host_function(name),
                Library::Types => self.host_type(name),
                Library::Configuration => self.global(name),
                _ => None,
            }
        })
    }

    /// The keys of a dictionary or a namespace, or the fields of an object, in order.
    pub(crate) fn keys(&mut self, value: &Value) -> Result<Vec<Str>> {
        let names = |names: &[&str]| names.iter().map(|&name| Str::from(name)).collect();
        let mut keys = match value {
            Value::Dict(entries) | Value::Namespace(Namespace(Space::User(entries))) => {
                entries.keys()
            }
            Value::Namespace(Namespace(Space::Globals)) => {
                [self.global_names(), Library::Root.member_names()].concat()
            }
            Value::Namespace(Namespace(Space::Library(library))) => {
                let offered = match library {
                    Library::Icinga => self.host.function_names(),
                    Library::Types => self.host.type_names(),
                    _ => Vec::new(),
                };
                [offered, library.member_names()].concat()
            }
            Value::Object(object) => object.field_names(),
            Value::Link(_) => return self.keys(&self.resolve(value.clone())),
            Value::Type(_) => names(&["base", "name", "prototype", "type"]),
            Value::Function(_) => {
                names(&["arguments", "deprecated", "name", "side_effect_free", "type"])
            }
            Value::DateTime(_) => names(&["type", "value"]),
            _ => Vec::new(),
        };
        self.budget.step(keys.len())?;
        keys.sort();
        keys.dedup();
        Ok(keys)
    }

    /// The value as a console shows it: as [`Value::expand`], and a namespace by its members.
    pub fn show(&mut self, value: &Value) -> Result<Data> {
        let Value::Namespace(_) = value else { return value.expand(self.host) };
        let members = Dictionary::default();
        for key in self.keys(value)? {
            members.set(&key, self.own_field(value, &key)?);
        }
        Value::Dict(members).expand(self.host)
    }

    /// The words that `word` could become: a name in `scope`, or a path such as `host.vars.os`.
    pub fn complete(&mut self, word: &str, scope: &Scope) -> Vec<String> {
        self.enter();
        let (path, names) = match word.rsplit_once('.') {
            None => (String::new(), self.visible_names(&scope.locals, &scope.this)),
            Some((path, _)) => {
                // Completing must change nothing, whatever the path calls.
                let sandboxed = std::mem::replace(&mut self.sandboxed, true);
                let code = crate::Source::new("<completion>", path).parse_one();
                let value = code.and_then(|code| self.run(&code, scope));
                self.sandboxed = sandboxed;
                (
                    format!("{path}."),
                    value.map(|value| self.member_names(&value)).unwrap_or_default(),
                )
            }
        };
        let words = names.iter().map(|name| format!("{path}{name}"));
        let mut words: Vec<String> = words.filter(|other| other.starts_with(word)).collect();
        words.sort();
        words.dedup();
        words
    }

    fn member_names(&mut self, value: &Value) -> Vec<Str> {
        let mut names = self.keys(value).unwrap_or_default();
        let first = (!value.is_null()).then(|| Str::from(value.type_name()));
        let types =
            std::iter::successors(first, |name| self.base_of(name)).take(MAX_TYPE_ANCESTORS);
        names.extend(
            types
                .filter_map(|name| library::prototype(&name))
                .flat_map(|own| Dictionary::keys(&own)),
        );
        names
    }

    fn base_of(&self, type_name: &str) -> Option<Str> {
        match library::builtin_type(type_name) {
            Some(builtin) => builtin.base.map(Str::from),
            None => {
                Some(self.host.host_type(type_name).map_or("Object".into(), |found| found.base))
            }
        }
    }

    #[cold]
    fn no_such_field(&mut self, value: &Value, field: &str) -> Error {
        let (type_name, shown) = (value.type_name(), abridged(field));
        Error::new(format!("Invalid field access (for value of type '{type_name}'): '{shown}'"))
            .suggesting(field, self.member_names(value))
    }
}

fn method(value: &Value, name: &str) -> Option<Value> {
    match value {
        Value::Object(object) if object.method(name).is_some() => {
            Some(Value::Function(Function(Callee::Method(name.into()))))
        }
        Value::Object(_) => library::method("Object", name),
        _ => library::method(value.type_name(), name),
    }
}

pub(crate) fn element(items: &Array, index: f64) -> Result<Value> {
    (index >= 0.0).then(|| items.get(index as usize)).flatten().ok_or_else(|| out_of_bounds(index))
}

pub(crate) fn out_of_bounds(index: f64) -> Error {
    Error::new(format!("Array index '{}' is out of bounds.", crate::number_to_text(index)))
}
