//! The inventory: objects, the definitions they are made from, and the rules that change them.

mod create;
mod definitions;
mod delete;
mod index;
mod lifecycle;
mod modify;
mod path;
mod refusal;
#[cfg(test)]
mod tests;

pub use create::{Item, create, upsert_all};
pub(crate) use create::{sealed, split_name};
pub(crate) use definitions::replace_definitions;
pub use definitions::{ApplyRule, Global, GroupRule, Template, is_compiled};
pub use delete::delete;
pub(crate) use delete::delete_with_dependents;
pub(crate) use index::reindex;
pub use lifecycle::{remove, store};
pub(crate) use modify::{carry_modification, original_attributes};
pub use modify::{modify, restore};
pub(crate) use path::{split_path, write_path};
pub use refusal::Refusal;

tables! {
    inventory,
    indexes: index::Indexes,
    1 => objects: crate::Object,
    2 => templates: Template,
    3 => apply_rules: ApplyRule,
    4 => group_rules: GroupRule,
    5 => globals: Global,
}
