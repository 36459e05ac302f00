//! Why an action on one object is refused.

use crate::{ObjectKey, Str};

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Refusal {
    #[error("{0} has no problem to acknowledge.")]
    NoProblem(ObjectKey),
    #[error("{0} is already acknowledged.")]
    AlreadyAcknowledged(ObjectKey),
    #[error("The 'expiry' of an acknowledgement or comment must be in the future.")]
    ExpiryPassed,
    #[error("A downtime's 'start_time' and 'end_time' must be positive, and in that order.")]
    EmptyWindow,
    #[error("A flexible downtime needs a positive 'duration'.")]
    NoDuration,
    #[error("The triggering downtime '{0}' does not exist.")]
    UnknownTrigger(Str),
    #[error("Cannot remove downtime '{downtime}'. It is owned by scheduled downtime '{owner}'.")]
    Owned { downtime: Str, owner: Str },
    #[error("{0} comes from the configuration, and cannot be removed by an action.")]
    Configured(ObjectKey),
}
