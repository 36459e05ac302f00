//! The zone feed: how satellites and agents follow the members, and each other.
//!
//! A satellite is no Raft learner, as a learner gets the whole log. It connects to the peer port
//! of any node of its parent zone, under an application protocol of its own, so nothing that
//! members say to each other is open to it.
//!
//! ```text
//! ticket.rs     a ticket becomes a certificate, through any number of levels
//! channel.rs    one connection: updates go down, and both ends ask and answer
//! uplink.rs     the child's end          session.rs   the parent's end
//! children.rs   all that a parent, member or satellite, keeps for its children
//! leader.rs     what members ask of the leader on their children's behalf
//! satellite.rs  a running satellite      follow.rs    its tasks      spool.rs   its reports
//! pass.rs       its certificate          round.rs     its parents
//! ```

mod channel;
mod children;
mod follow;
mod leader;
mod pass;
mod request;
mod round;
mod satellite;
mod session;
mod spool;
mod ticket;
mod uplink;

pub(crate) use self::children::Children;
pub(crate) use self::leader::answer_calls;
pub(crate) use self::pass::is_enrolled;
pub use self::request::MAX_FORWARDED_BYTES;
pub use self::satellite::{Satellite, SatelliteSettings, SatelliteStatus};
pub(crate) use self::session::{is_child, receive};
pub use self::spool::DEFAULT_SPOOL_BYTES;
pub use self::ticket::{Applicant, Pass, ticket};
pub use self::uplink::{Reporter, Uplink};

/// Why a parent did not take a node.
#[derive(Debug, thiserror::Error)]
pub enum Rebuff {
    /// Trying again will not help, until the configuration or the ticket changes.
    #[error(transparent)]
    Denied(#[from] quorate_model::zones::Denial),
    #[error(transparent)]
    Io(#[from] std::io::Error),
}
