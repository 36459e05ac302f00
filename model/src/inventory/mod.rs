//! The inventory: objects, the definitions they are made from, and the rules that change them.

mod index;
mod lifecycle;
mod path;

pub(crate) use index::reindex;
pub use lifecycle::{remove, store};
pub(crate) use path::original_attributes;

tables! {
    inventory,
    indexes: index::Indexes,
    1 => objects: crate::Object,
}
