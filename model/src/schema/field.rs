//! One attribute of a type, and the words in which the table declares it.

use std::borrow::Cow;
use std::ops::BitOr;

use super::ObjectType;
use super::validate::Rule;
use crate::{Data, List, Object, Str};

/// What an attribute holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Text,
    Number,
    /// A number whose fraction is dropped on assignment.
    Integer,
    Timestamp,
    Flag,
    Any,
    Array,
    /// An array of texts or numbers.
    Names,
    Dictionary,
    Function,
    /// An instance of the named class.
    Instance(&'static str),
}

impl Kind {
    /// The type's name in the configuration language.
    pub fn type_name(self) -> &'static str {
        match self {
            Self::Text => "String",
            Self::Number | Self::Integer | Self::Flag => "Number",
            Self::Timestamp => "Timestamp",
            Self::Any => "Value",
            Self::Array | Self::Names => "Array",
            Self::Dictionary => "Dictionary",
            Self::Function => "Function",
            Self::Instance(class) => class,
        }
    }

    /// What an attribute of this kind holds after null is assigned to it.
    pub(super) fn empty(self) -> Data {
        match self {
            Self::Text => Data::String(Str::new()),
            Self::Number | Self::Integer | Self::Timestamp => Data::Number(0.0),
            Self::Flag => Data::Bool(false),
            _ => Data::Null,
        }
    }
}

/// Who may set and see an attribute.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Flags(u8);

impl Flags {
    /// Configuration sets it.
    pub const CONFIG: Self = Self(1);
    /// Run-time state that outlasts a restart.
    pub const STATE: Self = Self(1 << 1);
    pub const REQUIRED: Self = Self(1 << 2);
    /// It cannot be changed at run time.
    pub const NO_USER_MODIFY: Self = Self(1 << 3);
    /// Neither the API nor a caller's filter may read it.
    pub const NO_USER_VIEW: Self = Self(1 << 4);
    pub const DEPRECATED: Self = Self(1 << 5);
    /// It follows from the object's name, parent or origin, and is never in `Object::attrs`.
    pub const IDENTITY: Self = Self(1 << 6);
    /// Quorate accepts it, with a warning, and does not act on it.
    pub const NO_EFFECT: Self = Self(1 << 7);
}

impl BitOr for Flags {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// One attribute of a type.
#[derive(Clone, Debug)]
pub struct Field {
    pub name: &'static str,
    /// Its position among the type's fields, inherited ones first.
    pub id: usize,
    pub kind: Kind,
    pub flags: Flags,
    /// The type of the objects that its value, or each of its items, names.
    pub refers_to: Option<ObjectType>,
    /// The name under which queries and filters reach the object that it leads to.
    pub join: Option<&'static str>,
    /// The default, unless that depends on the object: see [`Field::default_for`].
    pub default: Data,
    derive: Option<fn(&Object) -> Data>,
    pub(super) rule: Option<Rule>,
}

impl Field {
    pub fn has(&self, flags: Flags) -> bool {
        self.flags.0 & flags.0 == flags.0
    }

    pub fn is_config(&self) -> bool {
        self.has(Flags::CONFIG)
    }

    pub fn is_hidden(&self) -> bool {
        self.has(Flags::NO_USER_VIEW)
    }

    /// Whether it only leads to another object, as a service's `host` does. Listings omit it.
    pub fn is_link(&self) -> bool {
        self.join.is_some() && !self.is_config()
    }

    /// Whether `Object::attrs` should hold `value`, which has been through [`super::coerce`].
    pub fn stores(&self, value: &Data) -> bool {
        !self.has(Flags::IDENTITY) && *value != self.default
    }

    /// The value in force when `object.attrs` has none.
    pub fn default_for(&self, object: &Object) -> Data {
        self.lend_default(object).into_owned()
    }

    pub(crate) fn lend_default(&self, object: &Object) -> Cow<'_, Data> {
        self.derive.map_or(Cow::Borrowed(&self.default), |derive| Cow::Owned(derive(object)))
    }

    /// The configured value: the stored one, or else the default.
    pub fn of(&self, object: &Object) -> Data {
        object.attrs.get(self.name).cloned().unwrap_or_else(|| self.default_for(object))
    }
}

/// An attribute that is worked out when it is read.
pub(super) fn computed(name: &'static str, kind: Kind) -> Field {
    let (flags, default) = (Flags::default(), kind.empty());
    Field {
        name,
        id: 0,
        kind,
        flags,
        refers_to: None,
        join: None,
        default,
        derive: None,
        rule: None,
    }
}

pub(super) fn config(name: &'static str, kind: Kind) -> Field {
    computed(name, kind).with(Flags::CONFIG)
}

pub(super) fn state(name: &'static str, kind: Kind) -> Field {
    computed(name, kind).with(Flags::STATE)
}

impl Field {
    fn with(self, flags: Flags) -> Self {
        Self { flags: self.flags | flags, ..self }
    }

    pub(super) fn required(self) -> Self {
        self.with(Flags::REQUIRED)
    }

    pub(super) fn read_only(self) -> Self {
        self.with(Flags::NO_USER_MODIFY)
    }

    pub(super) fn hidden(self) -> Self {
        self.with(Flags::NO_USER_VIEW)
    }

    /// Neither visible nor changeable.
    pub(super) fn internal(self) -> Self {
        self.read_only().hidden()
    }

    pub(super) fn deprecated(self) -> Self {
        self.with(Flags::DEPRECATED)
    }

    pub(super) fn no_effect(self) -> Self {
        self.with(Flags::NO_EFFECT)
    }

    pub(super) fn or(self, default: impl Into<Data>) -> Self {
        Self { default: default.into(), ..self }
    }

    pub(super) fn or_empty_array(self) -> Self {
        self.or(List::default())
    }

    pub(super) fn or_short_name(self) -> Self {
        Self { derive: Some(|object| object.short_name.clone().into()), ..self }
    }

    pub(super) fn identity(self, derive: fn(&Object) -> Data) -> Self {
        Self { derive: Some(derive), ..self.with(Flags::IDENTITY) }
    }

    pub(super) fn names(self, target: ObjectType) -> Self {
        Self { refers_to: Some(target), ..self }
    }

    pub(super) fn joined_as(self, join: &'static str) -> Self {
        Self { join: Some(join), ..self }
    }

    /// Names one object, which is joined under the attribute's own name.
    pub(super) fn joins(self, target: ObjectType) -> Self {
        let name = self.name;
        self.names(target).joined_as(name)
    }

    pub(super) fn must(self, rule: Rule) -> Self {
        Self { rule: Some(rule), ..self }
    }
}
