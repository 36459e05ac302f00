//! The records and rules of the APIC face: a tree of managed objects.
//!
//! [`Classes`] says what may be in the tree, [`write()`] changes it, and a [`Query`] reads it.
//! Objects that describe hosts, members and history are not stored: a [`Source`] derives them.

mod classes;
mod dn;
mod error;
mod factory;
mod mo;
mod query;
#[cfg(test)]
mod tests;
mod tree;
mod write;

pub(crate) use self::classes::Packaged;
pub use self::classes::{Alphabet, Class, Classes, Kind, Prop, Relation, RnFormat, Role};
pub use self::classes::{MAX_DEPTH, is_xml_character};
pub use self::dn::Dn;
pub use self::error::Error;
pub use self::mo::{Mo, Node, Posted, parse_time, time_text};
pub use self::query::{Answer, Query, Source, Target};
pub use self::tree::Tree;
pub use self::write::{Edit, Outcome, Warden, delete, tags, write};
use crate::access::accounts::Realm;

tables! {
    apic,
    indexes: tree::Indexes,
    120 => objects: Mo,
    121 => packaged: Packaged,
}

pub(crate) const REALM: Realm =
    Realm { has_user: |_, _| false, grants: |_, _| false, may_manage: |_, _, _, _| false };
