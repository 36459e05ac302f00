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
#[cfg(test)]
mod tests;
mod validate;

pub use class::Class;
pub use coerce::{WrongType, coerce};
pub use field::{Field, Flags, Kind};
pub use object_type::{ObjectType, ParentAttributes};
pub use references::{MAX_ZONE_DEPTH, Reference, join_target, references, zone_ancestors};
pub use validate::{APPLICATION_NAME, MAX_NAME_BYTES, Problem, warnings};
pub use validate::{validate, validate_attributes, validate_references, validate_zones};

use arcstr::literal;

use crate::{Data, Dict, Location, Object};

/// The value of a configuration attribute that `object.attrs` does not hold. Null if the type
/// has no such attribute.
pub fn default_of(object: &Object, attribute: &str) -> Data {
    object.kind().field(attribute).map_or(Data::Null, |field| field.default_for(object))
}

/// A place in a file, as `source_location` shows it.
pub fn location_to_data(location: &Location) -> Data {
    Data::Dict(Dict::from_iter([
        (literal!("first_column"), location.first_column.into()),
        (literal!("first_line"), location.first_line.into()),
        (literal!("last_column"), location.last_column.into()),
        (literal!("last_line"), location.last_line.into()),
        (literal!("path"), location.path.clone().into()),
    ]))
}
