//! Zones: what the nodes below the members may know, do and say.
//!
//! A node [enrols](enrol) once. It is then connected while a node of its parent zone reports a
//! [`Link`] to it. It holds its zone's [share](Shares) of the World, which arrives as [`Update`]s,
//! and it sends [`Report`]s up, which count only if they are about that share.
//!
//! A share is a World too. So a satellite runs the same scheduler and API as a member, and cuts
//! its children's shares from its own by the same rules.
//!
//! A Sensu agent may also enrol in no zone. It then follows a member, holds nothing, and runs only
//! Sensu checks.

mod enrolment;
mod files;
mod forecast;
mod link;
mod receipt;
mod report;
mod revocation;
mod scripts;
mod share;
mod shares;
#[cfg(test)]
mod tests;
mod thinning;
mod tree;
mod update;
mod warnings;

pub(crate) use enrolment::endpoint_removed;
pub use enrolment::{Denial, Enrolment, Holder, Place};
pub use enrolment::{admit, applicant, enrol, holder, namespace_of, revoke, ticket_salt};
pub use files::file_pieces;
pub use forecast::Forecast;
pub use link::{Child, Link, ZoneStatus, is_connected, link, links_differ, route, set_children};
pub(crate) use link::{disconnect_below, endpoint_attribute, executor, workers};
pub use receipt::{Numbered, Serial, receive};
pub use report::{CheckReport, Report};
pub use revocation::revoked_keys;
pub use shares::Shares;
pub use thinning::thin;
pub use tree::{home, is_within, zone_of_node};
pub use update::Update;
pub(crate) use warnings::unresolved_references;

tables! {
    zones,
    70 => enrolments: Enrolment,
    71 => links: Link,
    72 => zone_keys: revocation::ZoneKeys,
    73 => receipts: receipt::Receipt,
}
