//! Events: the latest result of one check on one entity, and what it sets off.
//!
//! [`accept_event`] stores an event, and in the same transaction queues its handlers and moves its
//! time-out. It is kept as two records, a [`Definition`] that seldom changes and an [`EventState`]
//! that always does. [`find`] puts them together again, with the entity and the silences of now.

mod document;
mod intake;
mod records;
mod registration;
mod silences;
#[cfg(test)]
mod tests;
mod view;
mod watch;

pub use self::document::{Check, Event, Execution, HookRun, Metrics, Point, Tag};
pub(crate) use self::intake::follow_result;
pub use self::intake::{Source, accept_event};
pub(crate) use self::records::{Definition, EventState, Report, forget, stored_of};
pub use self::records::{EventKey, delete};
pub use self::silences::hush;
pub(crate) use self::silences::{end_silence, is_silenced, silenced_by};
pub use self::view::{find, list};
pub use self::watch::is_silent;
pub(crate) use self::watch::wake;
use crate::Str;

/// The check by which an entity shows that it is alive.
pub const KEEPALIVE: Str = arcstr::literal!("keepalive");
/// The check under which the state of an Icinga host itself is shown.
pub const HOST_CHECK: Str = arcstr::literal!("host-check");
