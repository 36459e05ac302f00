//! The audit trail and the history of states and notifications.
