//! The object types and their attributes, declared once.
//!
//! `core_types` and `feature_types` are the table. Assignment ([`coerce`]), validation
//! ([`validate`]), the reference index ([`references`]) and the API all read it.

mod class;
mod coerce;
mod core_types;
mod feature_types;
mod field;
mod object_type;
mod references;
mod validate;

pub use class::Class;
pub use coerce::{WrongType, coerce};
pub use field::{Field, Flags, Kind};
pub use object_type::{ObjectType, ParentAttributes};
pub use references::{Reference, join_target, references};
pub use validate::{Problem, validate, validate_attributes, validate_references};

use crate::{Data, Object};

/// The value of a configuration attribute that `object.attrs` does not hold. Null if the type
/// has no such attribute.
pub fn default_of(object: &Object, attribute: &str) -> Data {
    object.kind().field(attribute).map_or(Data::Null, |field| field.default_for(object))
}
