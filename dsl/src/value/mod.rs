//! The values that scripts work on: mutable, shared by reference, and bound to one thread.
//!
//! A [`Data`] becomes a value without being copied. Its arrays and dictionaries are copied one
//! level at a time, when a script changes them.

mod array;
mod dictionary;
mod freeze;
mod function;
mod reclaim;

use std::any::Any;
use std::fmt;
use std::rc::Rc;
use std::sync::Arc;

pub use array::Array;
pub use dictionary::Dictionary;
pub(crate) use freeze::deeper;
pub use function::Function;
pub(crate) use function::{Callee, Script};
pub(crate) use reclaim::Suspects;

use crate::library::Library;
use crate::{Data, Dict, Error, HostObject, List, ObjectName, Result, Str};

/// What a variable holds or an expression gives. Cloning one copies a pointer.
#[derive(Clone, Default)]
pub enum Value {
    #[default]
    Null,
    Bool(bool),
    Number(f64),
    String(Str),
    Array(Array),
    Dict(Dictionary),
    Function(Function),
    /// A type, by name.
    Type(Str),
    Namespace(Namespace),
    /// Seconds since the epoch.
    DateTime(f64),
    Reference(Rc<Reference>),
    Object(Rc<dyn HostObject>),
    /// A stored object, which [`crate::Interpreter::resolve`] looks up.
    Link(Arc<ObjectName>),
}

/// `globals`, a namespace of the library, or one that a script made.
#[derive(Clone)]
pub struct Namespace(pub(crate) Space);

#[derive(Clone)]
pub(crate) enum Space {
    Globals,
    Library(Library),
    /// Its members are constants: they can be added, and not changed.
    User(Dictionary),
}

/// What `&` gives: a field of a container.
pub struct Reference {
    pub(crate) container: Value,
    pub(crate) field: Str,
}

impl Value {
    pub fn object(object: impl HostObject) -> Self {
        Self::Object(Rc::new(object))
    }

    /// The host's function of this name, which [`crate::Host::function`] must announce.
    pub fn host_function(name: impl Into<Str>) -> Self {
        Self::Function(Function(Callee::Host(name.into())))
    }

    /// The object of the host that this is, if it is a `T`.
    pub fn downcast<T: HostObject>(&self) -> Option<&T> {
        let Self::Object(object) = self else { return None };
        (&**object as &dyn Any).downcast_ref()
    }

    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    /// Null or the empty string, which the language often treats alike.
    pub fn is_blank(&self) -> bool {
        match self {
            Self::Null => true,
            Self::String(text) => text.is_empty(),
            _ => false,
        }
    }

    /// Whether a condition on this value holds.
    pub fn is_truthy(&self) -> bool {
        match self {
            Self::Null => false,
            Self::Bool(flag) => *flag,
            Self::Number(number) => *number != 0.0,
            Self::String(text) => !text.is_empty(),
            Self::Array(items) => !items.is_empty(),
            Self::Dict(entries) => !entries.is_empty(),
            _ => true,
        }
    }

    pub fn as_str(&self) -> Option<&Str> {
        if let Self::String(text) = self { Some(text) } else { None }
    }

    pub fn as_number(&self) -> Option<f64> {
        if let Self::Number(number) = self { Some(*number) } else { None }
    }

    /// The name of the type that this value is, as `Host` is in `get_objects(Host)`.
    pub fn as_type(&self) -> Option<&Str> {
        if let Self::Type(name) = self { Some(name) } else { None }
    }

    /// As [`Data::type_name`].
    pub fn type_name(&self) -> &str {
        match self {
            Self::Null => "Empty",
            Self::Bool(_) => "Boolean",
            Self::Number(_) => "Number",
            Self::String(_) => "String",
            Self::Array(_) => "Array",
            Self::Dict(_) => "Dictionary",
            Self::Function(_) => "Function",
            Self::Type(_) => "Type",
            Self::Namespace(_) => "Namespace",
            Self::DateTime(_) => "DateTime",
            Self::Reference(_) => "Reference",
            Self::Object(object) => object.type_name(),
            Self::Link(link) => &link.type_name,
        }
    }

    /// What `number(value)` gives.
    pub fn to_number(&self) -> Result<f64> {
        match self {
            Self::Number(number) => Ok(*number),
            Self::Bool(flag) => Ok(f64::from(*flag)),
            _ if self.is_blank() => Ok(0.0),
            Self::String(text) => text.parse().map_err(|_| {
                let text = crate::text::abridged(text);
                Error::new(format!("Can't convert '{text}' to a floating point number."))
            }),
            _ => Err(Error::new(format!("Can't convert a {} to a number.", self.type_name()))),
        }
    }

    /// What `string(value)` gives. It fails where [`Self::freeze`] does.
    pub fn to_text(&self) -> Result<Str> {
        Ok(match self {
            Self::String(text) => text.clone(),
            Self::Number(number) => crate::number_to_text(*number),
            Self::Null | Self::Bool(_) | Self::Type(_) | Self::DateTime(_) => {
                self.freeze()?.to_text()
            }
            Self::Array(_) | Self::Dict(_) => self.outline()?.to_text(),
            _ => crate::text::opaque(self.type_name()).into(),
        })
    }

    /// Whether it can hold other values, and so be part of a cycle.
    pub(crate) fn is_container(&self) -> bool {
        matches!(
            self,
            Self::Array(_)
                | Self::Dict(_)
                | Self::Function(Function(Callee::Script(_)))
                | Self::Namespace(Namespace(Space::User(_)))
                | Self::Reference(_)
                | Self::Object(_)
        )
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.outline() {
            Ok(data) => data.fmt(f),
            Err(_) => f.write_str(self.type_name()),
        }
    }
}

impl From<&Data> for Value {
    fn from(data: &Data) -> Self {
        match data {
            Data::Null => Self::Null,
            Data::Bool(flag) => Self::Bool(*flag),
            Data::Number(number) => Self::Number(*number),
            Data::String(text) => Self::String(text.clone()),
            Data::Array(items) => Self::Array(items.clone().into()),
            Data::Dict(entries) => Self::Dict(entries.clone().into()),
            Data::Function(closure) => Self::Function(Function::stored(closure)),
            Data::Builtin(name) => Self::Function(Function::named(name)),
            Data::Type(name) => Self::Type(name.clone()),
            Data::Namespace(members) => Space::User(members.clone().into()).into(),
            Data::Library(name) => {
                Library::named(name).map_or(Space::Globals, Space::Library).into()
            }
            Data::DateTime(seconds) => Self::DateTime(*seconds),
            Data::Object(name) => Self::Link(name.clone()),
        }
    }
}

impl From<Data> for Value {
    fn from(data: Data) -> Self {
        match data {
            Data::String(text) => Self::String(text),
            Data::Array(items) => Self::Array(items.into()),
            Data::Dict(entries) => Self::Dict(entries.into()),
            other => Self::from(&other),
        }
    }
}

impl From<Space> for Value {
    fn from(space: Space) -> Self {
        Self::Namespace(Namespace(space))
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

macro_rules! value_from {
    ($($source:ty => $variant:ident),*) => {$(
        impl From<$source> for Value {
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}

value_from!(bool => Bool, f64 => Number, u32 => Number, i32 => Number);
value_from!(Str => String, &Str => String, &str => String, String => String);
value_from!(Array => Array, Vec<Value> => Array, List => Array, Dictionary => Dict, Dict => Dict);
