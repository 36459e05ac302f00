//! The records and rules of the CFEngine Enterprise face.
//!
//! A [`Host`] is a view: an object of the inventory, what a node reports about itself, or both.
//! Hosts are reached only through a [`Sight`], which holds what one user may see.

mod expression;
mod facts;
mod hosts;
mod intake;
mod patterns;
mod refusal;
pub mod reports;
pub mod roles;
mod settings;
mod sight;
#[cfg(test)]
mod tests;
mod usage;
pub mod users;
pub mod vitals;

pub use expression::{ClassExpression, ExpressionError};
pub use facts::{BundleStatus, Facts, FileChange, Outcome, PolicyRun, Promise, PromiseStatus};
pub use facts::{Software, Variable};
pub use hosts::{ContextRecord, Host, canonify, forget_host};
pub use intake::NodeReport;
pub use patterns::{Filter, Patterns};
pub use refusal::Refusal;
pub use settings::{Directory, DirectoryMode, Encryption, LogLevel, Settings};
pub use sight::Sight;
pub use usage::Usage;
pub(crate) use users::REALM;

/// Notes in the audit trail what a user has done, but not the values.
fn audit(txn: &mut crate::Txn, action: &str, path: std::fmt::Arguments) {
    crate::history::record_request(txn, action, &format!("cfengine/{path}"));
}

tables! {
    cfengine,
    140 => settings: Settings,
    141 => users: users::User,
    142 => roles: roles::Role,
    143 => presences: facts::Presence,
    144 => installations: facts::Installation,
    145 => activities: facts::Activity,
    146 => rings: vitals::Ring,
    147 => usage: Usage,
    150 => jobs: reports::jobs::Job,
    151 => subscriptions: reports::subscriptions::Subscription,
}
