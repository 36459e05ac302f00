//! The object types and their attributes, declared once.

use serde::{Deserialize, Serialize};

use crate::{Data, Object, ObjectKey};

/// A type of configuration object. The order is part of the stored format: add at the end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum ObjectType {
    Host,
    Service,
}

impl ObjectType {
    pub const ALL: [Self; 2] = [Self::Host, Self::Service];

    pub fn name(self) -> &'static str {
        match self {
            Self::Host => "Host",
            Self::Service => "Service",
        }
    }
}

/// One object naming another.
pub struct Reference {
    pub attribute: &'static str,
    pub target: ObjectKey,
}

/// Every object that `object` names, its parents included.
pub fn references(_object: &Object) -> Vec<Reference> {
    Vec::new()
}

/// The value of a configuration attribute that `object.attrs` does not hold.
pub fn default_of(_object: &Object, _attribute: &str) -> Data {
    Data::Null
}
