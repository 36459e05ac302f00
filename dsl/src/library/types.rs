//! The language's own types: their bases, prototypes and constructors.

use super::{Native, array, collections, datetime, object, string};
use crate::value::Space;
use crate::{Array, Dictionary, Error, Interpreter, Result, Value};

pub(crate) struct TypeRow {
    name: &'static str,
    pub base: Option<&'static str>,
    methods: &'static [Native],
}

const OBJECT: Option<&str> = Some("Object");

static TYPES: &[TypeRow] = &[
    TypeRow { name: "Dictionary", base: OBJECT, methods: collections::DICTIONARY },
    TypeRow { name: "Array", base: OBJECT, methods: array::METHODS },
    TypeRow { name: "String", base: None, methods: string::METHODS },
    TypeRow { name: "Object", base: None, methods: object::OBJECT },
    TypeRow { name: "Number", base: None, methods: object::NUMBER },
    TypeRow { name: "Boolean", base: None, methods: object::BOOLEAN },
    TypeRow { name: "Function", base: OBJECT, methods: object::FUNCTION },
    TypeRow { name: "Namespace", base: OBJECT, methods: collections::NAMESPACE },
    TypeRow { name: "Reference", base: OBJECT, methods: object::REFERENCE },
    TypeRow { name: "DateTime", base: OBJECT, methods: datetime::METHODS },
    TypeRow { name: "Type", base: OBJECT, methods: object::TYPE },
];

/// A type of the language itself, as `/v1/types` describes it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BuiltinType {
    pub name: &'static str,
    pub base: Option<&'static str>,
    /// The methods of its prototype, without those of its base.
    pub methods: Vec<&'static str>,
}

pub fn builtin_types() -> Vec<BuiltinType> {
    let describe = |row: &TypeRow| {
        let methods = row.methods.iter().map(Native::own_name).collect();
        BuiltinType { name: row.name, base: row.base, methods }
    };
    TYPES.iter().map(describe).collect()
}

pub(super) fn names() -> impl Iterator<Item = &'static str> {
    TYPES.iter().map(|row| row.name)
}

pub(crate) fn builtin_type(name: &str) -> Option<&'static TypeRow> {
    TYPES.iter().find(|row| row.name == name)
}

pub(super) fn own_method(type_name: &str, name: &str) -> Option<&'static Native> {
    builtin_type(type_name)?.own_method(name)
}

/// A method of the type or of its base.
pub(crate) fn method(type_name: &str, name: &str) -> Option<Value> {
    let row = builtin_type(type_name)?;
    row.own_method(name).or_else(|| own_method(row.base?, name)).map(Native::value)
}

/// The type's own methods. Scripts cannot add to them.
pub(crate) fn prototype(type_name: &str) -> Option<Dictionary> {
    let methods = builtin_type(type_name)?.methods.iter();
    let prototype: Dictionary = methods.map(|native| (native.own_name(), native.value())).collect();
    prototype.forbid_changes();
    Some(prototype)
}

impl TypeRow {
    fn own_method(&self, name: &str) -> Option<&'static Native> {
        self.methods.iter().find(|native| native.name[self.name.len() + 1..] == *name)
    }
}

/// Calls a type.
pub(crate) fn construct(
    interpreter: &mut Interpreter,
    type_name: &str,
    arguments: &[Value],
) -> Result<Value> {
    interpreter.budget.allocate_entries(0)?;
    let first = arguments.first().unwrap_or(&Value::Null);
    match (type_name, arguments.len()) {
        ("String", 0..=1) => interpreter.text(first).map(Value::String),
        ("Number", 0..=1) => first.to_number().map(Value::Number),
        ("Boolean", 0..=1) => Ok(first.is_truthy().into()),
        ("Array", 0) => Ok(Array::default().into()),
        ("Dictionary", 0) => Ok(Dictionary::default().into()),
        ("Namespace", 0) => Ok(Space::User(Dictionary::default()).into()),
        ("DateTime", _) => datetime::construct(interpreter.host(), arguments),
        _ if !arguments.is_empty() && builtin_type(type_name).is_some() => {
            Err(Error::new(format!("Too many arguments for the constructor of '{type_name}'.")))
        }
        _ => interpreter.host().construct(type_name, arguments),
    }
}
