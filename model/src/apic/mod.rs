//! The records and rules of the APIC face: a tree of managed objects.
//!
//! [`Classes`] says what may be in the tree, [`write()`] changes it, and a [`Query`] reads it.
//! Objects that describe hosts, members and history are not stored: a [`Source`] derives them.

pub mod access;
mod classes;
mod dn;
mod error;
mod factory;
pub mod live;
mod mo;
mod query;
pub mod sessions;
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
pub(crate) use self::sessions::users::REALM;
pub use self::tree::Tree;
pub use self::write::{Edit, Outcome, Warden, delete, tags, write};

tables! {
    apic,
    indexes: tree::Indexes,
    120 => objects: Mo,
    121 => packaged: Packaged,
    130 => sessions: sessions::Session,
    131 => subscriptions: sessions::Subscription,
    132 => passwords: sessions::PasswordHistory,
}
