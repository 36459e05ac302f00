//! How resources are named, and how they name each other.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::Str;

/// The namespace of the hosts and services that Icinga's API sees. It always exists.
pub const DEFAULT_NAMESPACE: Str = arcstr::literal!("default");

pub type Labels = BTreeMap<Str, Str>;

/// The namespace of a cluster-wide resource is empty.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Key {
    pub namespace: Str,
    pub name: Str,
}

impl Key {
    pub fn new(namespace: impl Into<Str>, name: impl Into<Str>) -> Self {
        Self { namespace: namespace.into(), name: name.into() }
    }

    pub fn cluster_wide(name: impl Into<Str>) -> Self {
        Self::new(Str::new(), name)
    }

    /// Comes before every key of `namespace`.
    pub fn first_in(namespace: impl Into<Str>) -> Self {
        Self::new(namespace, Str::new())
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.namespace.is_empty() {
            write!(f, "{}/", self.namespace)?;
        }
        f.write_str(&self.name)
    }
}

document! {
    pub struct Metadata {
        name: Str = omit,
        namespace: Str = omit,
        labels: Labels = omit,
        annotations: Labels = omit,
        created_by: Str = omit,
    }

    /// Names a resource in the same namespace.
    pub struct Ref {
        name: Str,
        kind as "type": Str,
        api_version: Str,
    }

    /// Gives a command the value of the Secret `secret`, in the variable `name`.
    pub struct SecretRef {
        name: Str,
        secret: Str,
    }
}

impl Metadata {
    pub fn key(&self) -> Key {
        Key { namespace: self.namespace.clone(), name: self.name.clone() }
    }
}

impl From<Key> for Metadata {
    fn from(Key { namespace, name }: Key) -> Self {
        Self { name, namespace, ..Self::default() }
    }
}
