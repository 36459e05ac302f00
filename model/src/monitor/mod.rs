//! Run-time state: what checks found, and what follows from it.
//!
//! [`process_result`] moves a host or service through its states. Whatever a change makes due is
//! written in the same transaction: events, history, and the [`outbox`] records that workers turn
//! into commands. Whatever becomes due later is a stored deadline, which [`fire_due`] acts on.

mod acknowledgement;
pub mod adoption;
mod annotation;
mod attributes;
mod checkable;
pub mod comment;
pub mod downtime;
mod flapping;
mod hooks;
mod index;
mod ledger;
mod live;
pub mod notification;
pub mod outbox;
mod reachability;
mod recurring;
mod refusal;
mod results;
mod state;
#[cfg(test)]
mod tests;
mod timer;

pub use acknowledgement::{Acknowledge, acknowledge, remove_acknowledgement};
pub use annotation::{Annotation, by_legacy_id};
pub use attributes::attribute;
pub use checkable::{Checkable, globally_enabled, may_check, next_check};
pub use flapping::Flapping;
pub(crate) use hooks::{object_removed, object_stored};
pub(crate) use index::reindex_object;
pub(crate) use ledger::Ledger;
pub use ledger::{keep_ticket_salt, own_ticket_salt, ticket_salt};
pub use live::{Live, live, set_live};
pub use reachability::{Cycle, find_cycle};
pub use refusal::Refusal;
pub use results::{Outcome, Run, Submission, process_next_result, process_result, reschedule};
pub use state::{Acknowledgement, CheckResult, CheckState, State, Status};
pub(crate) use timer::review_soon;
pub use timer::{
    MAX_DEADLINES_PER_TRANSACTION, Subject, deadline, fire_due, next_deadline, set_deadline,
};

tables! {
    monitor,
    indexes: index::Indexes,
    50 => states: CheckState,
    51 => timers: timer::Timer,
    52 => annotations: Annotation,
    53 => notifications: notification::Progress,
    54 => deliveries: outbox::Delivery,
    55 => paged: outbox::Paged,
    56 => ledger: Ledger,
    57 => live: Live,
    58 => ticket_salt: ledger::TicketSalt,
}
