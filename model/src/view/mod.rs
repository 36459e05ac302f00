//! Reads objects as the API shows them: configuration and run-time state as one set of attributes.

mod json;
mod reader;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub use json::{Selection, UnknownAttribute, push_json};
pub use reader::Reader;

use crate::inventory::Global;
use crate::schema::{self, Field};
use crate::{Data, Object, Str, Timestamp, World};

/// A World at a moment. Some attributes, such as `is_inside`, depend on the time.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub world: &'a World,
    pub now: Timestamp,
}

impl<'a> View<'a> {
    pub fn new(world: &'a World, now: Timestamp) -> Self {
        Self { world, now }
    }

    /// `None` if the type has no attribute of that name, or hides it.
    pub fn visible_attr(self, object: &Object, name: &str) -> Option<Data> {
        let field = object.kind().field(name).filter(|field| !field.is_hidden())?;
        Some(self.read(object, field))
    }

    /// `field` must belong to the object's type.
    pub fn read(self, object: &Object, field: &Field) -> Data {
        self.reader(object).read(field)
    }

    /// For reading several attributes of one object.
    pub fn reader<'o>(self, object: &'o Object) -> Reader<'o>
    where
        'a: 'o,
    {
        Reader::new(self, object)
    }

    /// The object to which a join leads; see [`crate::ObjectType::join`].
    pub fn join(self, object: &Object, field: &Field) -> Option<&'a Arc<Object>> {
        self.world.object(&schema::join_target(object, field)?)
    }
}

/// The `NodeName` of the active configuration.
fn node_name(world: &World) -> Option<Str> {
    world.table::<Global>().get("NodeName")?.value.as_str().cloned()
}
