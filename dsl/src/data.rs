//! Immutable values: what attributes, constants and captured variables are once evaluated.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::Code;

/// How many arrays, dictionaries and closures may lie one inside another in a [`Data`].
pub const MAX_DATA_DEPTH: usize = 100;

/// Shared, immutable text, one pointer wide.
pub type Str = arcstr::ArcStr;

/// A finished value. Cloning one copies a pointer.
///
/// The order of the variants is part of the stored format: add new ones at the end.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub enum Data {
    #[default]
    Null,
    Bool(bool),
    Number(f64),
    String(Str),
    Array(List),
    Dict(Dict),
    /// A function written in the language.
    Function(Arc<Closure>),
    /// A function of the library or of the host, by a name such as `System#len`.
    Builtin(Str),
    /// A type, by name.
    Type(Str),
    /// What a `namespace` statement made.
    Namespace(Dict),
    /// A namespace of the library, such as `Math`.
    Library(Str),
    /// Seconds since the epoch.
    DateTime(f64),
    /// An object of the host. It is looked up each time a script reads from it.
    Object(Arc<ObjectName>),
}

/// Code, and the variables that its `use` clause captured.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Closure {
    pub code: Code,
    pub captured: Dict,
}

/// What finds one of the host's objects again.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ObjectName {
    pub type_name: Str,
    pub name: Str,
}

impl Data {
    /// The name that `typeof` gives, except that null is `Empty`, as in Icinga's messages.
    pub fn type_name(&self) -> &str {
        match self {
            Self::Null => "Empty",
            Self::Bool(_) => "Boolean",
            Self::Number(_) => "Number",
            Self::String(_) => "String",
            Self::Array(_) => "Array",
            Self::Dict(_) => "Dictionary",
            Self::Function(_) | Self::Builtin(_) => "Function",
            Self::Type(_) => "Type",
            Self::Namespace(_) | Self::Library(_) => "Namespace",
            Self::DateTime(_) => "DateTime",
            Self::Object(object) => &object.type_name,
        }
    }

    pub fn is_function(&self) -> bool {
        matches!(self, Self::Function(_) | Self::Builtin(_))
    }

    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null)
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

    pub fn as_list(&self) -> Option<&List> {
        if let Self::Array(items) = self { Some(items) } else { None }
    }

    pub fn as_dict(&self) -> Option<&Dict> {
        if let Self::Dict(entries) = self { Some(entries) } else { None }
    }
}

/// Sameness of content, not the language's `==`: numbers compare by their bits.
impl PartialEq for Data {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Null, Self::Null) => true,
            (Self::Bool(a), Self::Bool(b)) => a == b,
            (Self::Number(a), Self::Number(b)) | (Self::DateTime(a), Self::DateTime(b)) => {
                a.to_bits() == b.to_bits()
            }
            (Self::String(a), Self::String(b))
            | (Self::Builtin(a), Self::Builtin(b))
            | (Self::Type(a), Self::Type(b))
            | (Self::Library(a), Self::Library(b)) => a == b,
            (Self::Array(a), Self::Array(b)) => a == b,
            (Self::Dict(a), Self::Dict(b)) | (Self::Namespace(a), Self::Namespace(b)) => a == b,
            (Self::Function(a), Self::Function(b)) => a == b,
            (Self::Object(a), Self::Object(b)) => a == b,
            _ => false,
        }
    }
}

impl Eq for Data {}

impl Hash for Data {
    fn hash<H: Hasher>(&self, state: &mut H) {
        std::mem::discriminant(self).hash(state);
        match self {
            Self::Null => {}
            Self::Bool(flag) => flag.hash(state),
            Self::Number(number) | Self::DateTime(number) => number.to_bits().hash(state),
            Self::String(text) | Self::Builtin(text) | Self::Type(text) | Self::Library(text) => {
                text.hash(state);
            }
            Self::Array(items) => items.hash(state),
            Self::Dict(entries) | Self::Namespace(entries) => entries.hash(state),
            Self::Function(closure) => closure.hash(state),
            Self::Object(object) => object.hash(state),
        }
    }
}

macro_rules! data_from {
    ($($source:ty => $variant:ident),*) => {$(
        impl From<$source> for Data {
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}

data_from!(bool => Bool, f64 => Number, u32 => Number, i32 => Number);
data_from!(Str => String, &Str => String, &str => String, String => String);
data_from!(List => Array, Dict => Dict);

/// An immutable array.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct List(Arc<Box<[Data]>>);

impl List {
    /// How many values share this array.
    pub fn holders(&self) -> usize {
        Arc::strong_count(&self.0)
    }
}

impl std::ops::Deref for List {
    type Target = [Data];

    fn deref(&self) -> &[Data] {
        &self.0
    }
}

impl<T: Into<Data>> FromIterator<T> for List {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Self(Arc::new(items.into_iter().map(Into::into).collect()))
    }
}

/// An immutable dictionary, in key order.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Dict(Arc<Box<[(Str, Data)]>>);

impl Dict {
    pub fn get(&self, key: &str) -> Option<&Data> {
        let position = self.0.binary_search_by(|(own, _)| own.as_str().cmp(key)).ok()?;
        Some(&self.0[position].1)
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (&Str, &Data)> + ExactSizeIterator {
        self.0.iter().map(|(key, value)| (key, value))
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// A copy in which `key` has `value`.
    pub fn with(&self, key: impl Into<Str>, value: impl Into<Data>) -> Self {
        self.0.iter().cloned().chain([(key.into(), value.into())]).collect()
    }

    /// A copy that lacks `key`.
    pub fn without(&self, key: &str) -> Self {
        self.0.iter().filter(|(own, _)| own != key).cloned().collect()
    }

    /// Whether both are one allocation.
    pub fn is_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// How many values share this dictionary.
    pub fn holders(&self) -> usize {
        Arc::strong_count(&self.0)
    }
}

/// Of two entries with one key, the later stays.
impl<K: Into<Str>> FromIterator<(K, Data)> for Dict {
    fn from_iter<I: IntoIterator<Item = (K, Data)>>(entries: I) -> Self {
        let mut entries: Vec<(Str, Data)> =
            entries.into_iter().map(|(key, value)| (key.into(), value)).collect();
        if !entries.is_sorted_by(|a, b| a.0 < b.0) {
            entries.reverse();
            entries.sort_by(|a, b| a.0.cmp(&b.0));
            entries.dedup_by(|a, b| a.0 == b.0);
        }
        Self(Arc::new(entries.into_boxed_slice()))
    }
}
