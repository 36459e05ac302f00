//! Selects the objects that a request is about: by name or by filter, within the caller's rights.

mod filter;
mod targets;

pub use filter::{Filter, Judge};
pub use targets::{Selection, Targets};

use crate::access::Denied;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum QueryError {
    #[error(transparent)]
    Denied(#[from] Denied),
    /// The two cases are one, so that a caller cannot tell them apart.
    #[error("{0} does not exist, or is outside your permissions.")]
    NotFound(crate::ObjectKey),
    #[error("{0}")]
    Invalid(String),
    /// The message names the bound.
    #[error("The filter is too costly. {0}")]
    OverBudget(String),
}
