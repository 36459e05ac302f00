//! Variables that outlast an interpreter, as those of a console do between two commands.
//!
//! Freezing would copy what two variables share, and refuse a cycle. A session keeps the graph.

use std::sync::Arc;

use foldhash::HashMap;

use super::{Interpreter, Scope};
use crate::limits::exceeded;
use crate::value::{Callee, Namespace, Script, Space};
use crate::{Array, Code, Data, Dict, Dictionary, Function, Reference, Result, Str, Value};

/// About what a saved value takes, beyond its text.
const BYTES_PER_SLOT: usize = 48;

/// The locals and the globals that scripts left. It can move between threads, and clones are cheap.
#[derive(Clone, Default)]
pub struct Session(Arc<Image>);

#[derive(Default)]
struct Image {
    /// Slots refer to these by position. The first is the locals.
    containers: Vec<Container>,
    globals: Vec<(Str, Slot, bool)>,
    bytes: usize,
}

struct Container {
    /// `None` for an array.
    keys: Option<Vec<Str>>,
    slots: Vec<Slot>,
    is_frozen: bool,
}

enum Slot {
    Plain(Data),
    Container(usize),
    Namespace(usize),
    Function(Code, usize),
    Reference(Box<Slot>, Str),
    /// A host's object that has no name, by its type and fields.
    Instance(Str, Dict),
}

impl Session {
    /// About how much memory it takes.
    pub fn bytes(&self) -> usize {
        self.0.bytes
    }
}

impl Interpreter<'_> {
    /// Saves the locals of `scope` and the globals that scripts set, in at most `max_bytes`.
    pub fn suspend(&self, scope: &Scope, max_bytes: usize) -> Result<Session> {
        let mut saver =
            Saver { met: Vec::new(), positions: HashMap::default(), bytes: 0, max_bytes };
        saver.position(scope.locals.clone().into());
        let mut image = Image::default();
        for (name, value, is_constant) in self.own_globals() {
            image.globals.push((name, saver.slot(value)?, is_constant));
        }
        while let Some(next) = saver.met.get(image.containers.len()).cloned() {
            image.containers.push(saver.container(next)?);
        }
        image.bytes = saver.bytes;
        Ok(Session(Arc::new(image)))
    }

    /// Sets the session's globals, and gives a scope with its locals, which are also `this`.
    pub fn resume(&mut self, session: &Session) -> Scope {
        let Image { containers, globals, .. } = &*session.0;
        let empty = |saved: &Container| match saved.keys {
            Some(_) => Value::Dict(Dictionary::default()),
            None => Value::Array(Array::default()),
        };
        let made: Vec<Value> = containers.iter().map(empty).collect();
        for (saved, container) in containers.iter().zip(&made) {
            let values: Vec<Value> =
                saved.slots.iter().map(|slot| self.restore(slot, &made)).collect();
            self.fill(container, saved, values);
        }
        for (name, slot, is_constant) in globals {
            let value = self.restore(slot, &made);
            self.adopt_global(name.clone(), value, *is_constant);
        }
        let locals = dictionary_at(&made, 0);
        Scope { this: locals.clone().into(), locals }
    }

    fn fill(&mut self, container: &Value, saved: &Container, values: Vec<Value>) {
        let holds_container = values.iter().any(Value::is_container);
        // Neither is frozen yet, so the change cannot fail.
        match container {
            Value::Array(array) => {
                _ = self.change_array(array, holds_container, |items| *items = values);
                saved.is_frozen.then(|| array.forbid_changes());
            }
            Value::Dict(dictionary) => {
                let entries = saved.keys.iter().flatten().cloned().zip(values);
                _ = self.change_dictionary(dictionary, holds_container, |own| own.extend(entries));
                saved.is_frozen.then(|| dictionary.forbid_changes());
            }
            _ => {}
        }
    }

    fn restore(&self, slot: &Slot, made: &[Value]) -> Value {
        match slot {
            Slot::Plain(data) => data.into(),
            Slot::Container(position) => made[*position].clone(),
            Slot::Namespace(position) => Space::User(dictionary_at(made, *position)).into(),
            Slot::Function(code, position) => {
                let script =
                    Script { code: code.clone(), captured: dictionary_at(made, *position) };
                Value::Function(Function(Callee::Script(script.into())))
            }
            Slot::Reference(container, field) => Value::Reference(
                Reference { container: self.restore(container, made), field: field.clone() }.into(),
            ),
            Slot::Instance(type_name, fields) => {
                self.rebuild(type_name, fields).unwrap_or_else(|| fields.clone().into())
            }
        }
    }

    /// A new object with these fields, if the host can make one.
    fn rebuild(&self, type_name: &str, fields: &Dict) -> Option<Value> {
        let Value::Object(object) = self.host.construct(type_name, &[]).ok()? else { return None };
        for (name, value) in fields.iter().filter(|(name, _)| *name != "type") {
            object.set(name, value.into()).ok()?;
        }
        Some(Value::Object(object))
    }
}

fn dictionary_at(made: &[Value], position: usize) -> Dictionary {
    if let Some(Value::Dict(dictionary)) = made.get(position) {
        dictionary.clone()
    } else {
        Dictionary::default()
    }
}

struct Saver {
    /// The containers, in the order of their positions.
    met: Vec<Value>,
    positions: HashMap<Option<usize>, usize>,
    bytes: usize,
    max_bytes: usize,
}

impl Saver {
    fn position(&mut self, container: Value) -> usize {
        *self.positions.entry(container.address()).or_insert_with(|| {
            self.met.push(container);
            self.met.len() - 1
        })
    }

    fn container(&mut self, container: Value) -> Result<Container> {
        let (keys, values, is_frozen) = match container {
            Value::Array(array) => (None, array.to_vec(), array.is_frozen()),
            Value::Dict(dictionary) => {
                let (keys, values): (Vec<Str>, _) = dictionary.entries().into_iter().unzip();
                self.count(keys.iter().map(|key| key.len()).sum())?;
                (Some(keys), values, dictionary.is_frozen())
            }
            _ => (None, Vec::new(), false),
        };
        let slots = values.into_iter().map(|value| self.slot(value)).collect::<Result<_>>()?;
        Ok(Container { keys, slots, is_frozen })
    }

    fn slot(&mut self, value: Value) -> Result<Slot> {
        self.count(value.as_str().map_or(0, |text| text.len()))?;
        Ok(match value {
            Value::Array(_) | Value::Dict(_) => Slot::Container(self.position(value)),
            Value::Namespace(Namespace(Space::User(members))) => {
                Slot::Namespace(self.position(members.into()))
            }
            Value::Function(Function(Callee::Script(script))) => {
                self.count(script.code.bytes())?;
                Slot::Function(
                    script.code.detached(),
                    self.position(script.captured.clone().into()),
                )
            }
            Value::Reference(reference) => {
                self.count(reference.field.len())?;
                // A reference has no fields, so a chain of them leads nowhere.
                let container = Some(reference.container.clone())
                    .filter(|it| !matches!(it, Value::Reference(_)));
                Slot::Reference(self.slot(container.into())?.into(), reference.field.clone())
            }
            other => match other.freeze_measured()? {
                (Data::Dict(fields), bytes) => {
                    self.count(bytes)?;
                    Slot::Instance(other.type_name().into(), fields)
                }
                (data, _) => Slot::Plain(data),
            },
        })
    }

    fn count(&mut self, text_bytes: usize) -> Result<()> {
        self.bytes += BYTES_PER_SLOT + text_bytes;
        if self.bytes > self.max_bytes {
            return Err(exceeded(format!(
                "The session's variables take more than {} MiB",
                self.max_bytes >> 20
            )));
        }
        Ok(())
    }
}
