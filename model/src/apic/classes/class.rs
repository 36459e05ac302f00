//! One class of managed objects, with all that it inherits.

use super::{Kind, RnFormat};
use crate::Str;
use crate::apic::{Dn, Error, Mo};

#[derive(Clone, Debug, Default)]
pub struct Class {
    pub name: Str,
    pub label: Str,
    /// Its own name, and then those of the classes that it extends.
    pub lineage: Vec<Str>,
    /// Its objects stand below objects of these classes, or of classes that extend them.
    pub parents: Vec<Str>,
    /// The first is the true spelling. The others are accepted.
    pub rn_formats: Vec<RnFormat>,
    /// By name.
    pub props: Vec<Prop>,
    pub relation: Option<Relation>,
    /// It has no objects of its own.
    pub is_abstract: bool,
    /// Clients neither create nor delete its objects.
    pub is_read_only: bool,
    /// One object comes with each parent, and stays as long.
    pub is_automatic: bool,
    /// Its objects are among their parent's children only when a query asks for them.
    pub is_attachment: bool,
    /// Its place in its [`super::Classes`], which also orders siblings in replies.
    pub(crate) id: usize,
    pub(super) children: Vec<usize>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Prop {
    pub name: Str,
    pub kind: Kind,
    pub default: Str,
    pub role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Config,
    /// Only the system sets it.
    State,
    /// Stored, and never shown.
    Secret,
    /// Acted on when it is written, and not stored.
    Transient,
}

/// How the objects of a class point to another object.
#[derive(Clone, Debug, PartialEq)]
pub struct Relation {
    /// Holds the target's name, or its DN if this is `tDn`.
    pub prop: Str,
    pub target: Str,
    /// The code of the fault that a missing target raises.
    pub fault: Str,
    /// Where a name is sought when none of the relation's ancestors has such a child.
    pub fallback: Dn,
}

impl Relation {
    pub fn is_by_dn(&self) -> bool {
        self.prop == "tDn"
    }
}

impl Prop {
    /// Whether clients may write it.
    pub fn is_config(&self) -> bool {
        self.role != Role::State
    }

    pub fn is_secret(&self) -> bool {
        matches!(self.role, Role::Secret | Role::Transient)
    }

    /// The one spelling of `value`. The default is valid whatever the type says.
    pub fn canonical(&self, value: &str) -> Option<Str> {
        if self.default == value { Some(self.default.clone()) } else { self.kind.canonical(value) }
    }

    /// As [`Prop::canonical`], for what a client writes to the object at `dn`.
    pub(crate) fn check(&self, class: &Class, dn: &Dn, value: &str) -> Result<Str, Error> {
        self.canonical(value).ok_or_else(|| {
            let value = if self.is_secret() { "***" } else { value };
            match self.kind {
                Kind::Text { .. } | Kind::Ip | Kind::Mac => Error::bad_text(dn, &self.name, value),
                _ => Error::bad_value(class, dn, &self.name, value),
            }
        })
    }
}

impl Class {
    pub fn is_a(&self, class: &str) -> bool {
        self.lineage.iter().any(|name| name == class)
    }

    pub fn prop(&self, name: &str) -> Option<&Prop> {
        let place = self.props.binary_search_by(|prop| prop.name.as_str().cmp(name)).ok()?;
        self.props.get(place)
    }

    /// A property of one of its objects, or the default.
    pub fn value<'a>(&'a self, mo: &'a Mo, prop: &str) -> &'a str {
        mo.own(prop).or_else(|| Some(&self.prop(prop)?.default)).map_or("", Str::as_str)
    }

    pub fn naming(&self) -> impl Iterator<Item = &Prop> {
        self.rn_formats.iter().take(1).flat_map(RnFormat::props).filter_map(|name| self.prop(name))
    }

    pub fn is_naming(&self, prop: &str) -> bool {
        self.rn_formats.first().is_some_and(|format| format.props().any(|name| name == prop))
    }

    pub fn is_configurable(&self) -> bool {
        !self.is_read_only && !self.is_abstract
    }

    pub fn may_contain(&self, child: &Self) -> bool {
        self.children.binary_search(&child.id).is_ok()
    }

    /// The RN for one value of each naming property.
    pub fn rn(&self, values: &[Str]) -> String {
        self.rn_formats.first().map(|format| format.format(values)).unwrap_or_default()
    }

    /// The naming values in `rn`, if that is one of this class's. Invalid ones stay as they are.
    pub(crate) fn read_rn(&self, rn: &str) -> Option<Vec<Str>> {
        let values = self.rn_formats.iter().find_map(|format| format.read(rn))?;
        let spelt = |(prop, value): (&Prop, &str)| prop.canonical(value).unwrap_or(value.into());
        Some(self.naming().zip(values).map(spelt).collect())
    }
}
