//! Queries that run later: once, for a download, or on a schedule, to be mailed.

mod calendar;
pub mod jobs;
pub mod subscriptions;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

use self::subscriptions::SubscriptionKey;
use super::Refusal;
use crate::{Str, Timestamp, Txn};

pub const MAX_QUERY_BYTES: usize = 64 << 10;
const MAX_QUERY_CONTEXTS: usize = 100;
/// The longest that a query runs when no request waits for it.
pub const MAX_RUN_SECONDS: u32 = 300;

/// A statement, and what narrows the tables beneath it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Query {
    pub sql: Str,
    /// A host must have all of these contexts.
    pub with_contexts: Vec<Str>,
    /// And none of these.
    pub without_contexts: Vec<Str>,
    /// How far back the history tables go.
    pub history_days: Option<u32>,
    /// A time limit below the usual one.
    pub timeout_seconds: Option<u32>,
}

impl Query {
    /// The SQL itself is judged only when it runs.
    pub fn check(&self) -> Result<(), Refusal> {
        let fault = if self.sql.trim().is_empty() {
            "'query' is required.".into()
        } else if self.sql.len() > MAX_QUERY_BYTES {
            format!("'query' is over the limit of {MAX_QUERY_BYTES} bytes.")
        } else if self.with_contexts.len() + self.without_contexts.len() > MAX_QUERY_CONTEXTS {
            format!("A query can name up to {MAX_QUERY_CONTEXTS} contexts.")
        } else if self.timeout_seconds == Some(0) {
            "'timeoutSeconds' must be at least 1.".into()
        } else {
            return Ok(());
        };
        Err(Refusal::Invalid(fault))
    }
}

/// What a deadline of this module is for.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Deadline {
    JobExpires(Str),
    Schedule(SubscriptionKey),
}

pub(crate) fn wake(txn: &mut Txn, deadline: &Deadline, at: Timestamp) {
    match deadline {
        Deadline::JobExpires(id) => jobs::remove(txn, id),
        Deadline::Schedule(key) => subscriptions::wake(txn, key, at),
    }
}

/// So that a later user of the same name inherits nothing.
pub(super) fn forget_user(txn: &mut Txn, user: &Str) {
    jobs::remove_all_of(txn, user);
    subscriptions::remove_all_of(txn, user);
}
