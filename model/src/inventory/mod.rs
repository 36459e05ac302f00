//! The inventory: objects, the definitions they are made from, and the rules that change them.

mod definitions;
mod index;
mod lifecycle;
mod path;

pub use definitions::{ApplyRule, Global, GroupRule, Template, is_compiled};
pub(crate) use index::reindex;
pub use lifecycle::{remove, store};
pub(crate) use path::original_attributes;

tables! {
    inventory,
    indexes: index::Indexes,
    1 => objects: crate::Object,
    2 => templates: Template,
    3 => apply_rules: ApplyRule,
    4 => group_rules: GroupRule,
    5 => globals: Global,
}
