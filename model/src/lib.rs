//! Quorate's records, schemas and rules.
//!
//! Nothing here touches a disk, a network or a clock: time and randomness arrive as arguments.
//! A [`World`] is the state at one revision. A rule changes a copy of it through a [`Txn`], and
//! the resulting [`Change`] is all that other members need in order to arrive at the same World.

#[macro_use]
mod table;

pub mod access;
pub mod apic;
pub mod cfengine;
mod change;
pub mod codec;
pub mod compile;
pub mod console;
pub mod event;
pub mod exec;
pub mod history;
pub mod hosts;
pub mod inventory;
pub mod library;
pub mod monitor;
mod object;
pub mod packages;
pub mod period;
pub mod query;
pub mod schema;
pub mod script;
pub mod sensu;
pub mod share;
mod time;
mod txn;
pub mod view;
mod world;
pub mod zones;

pub use change::{BlobId, BlobWrite, Change, HistoryEntry, Write};
pub use object::{API_PACKAGE, ETC_PACKAGE, MadeBy, Modification};
pub use object::{Object, ObjectKey, Origin, Parent, Request};
pub use quorate_dsl::{Data, Dict, List, Location, Str};
pub use schema::ObjectType;
pub use table::{Record, Stored, Table};
pub use time::Timestamp;
pub use txn::{Context, Txn};
pub use world::{Digest, World};
