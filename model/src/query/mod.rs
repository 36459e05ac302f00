//! Selects the objects that a request is about: by name or by filter, within the caller's rights.
//!
//! [`Targets`] is what the parameters ask for. A read turns it into objects at once; a write goes
//! through a [`Selection`], which keeps a costly filter out of the transaction.

mod bindings;
pub mod board;
mod filter;
mod judge;
mod plan;
mod rights;
mod selection;
mod targets;
#[cfg(test)]
mod tests;

pub use filter::Filter;
pub use judge::{Effort, Judge};
pub use plan::joined_type;
pub use rights::Rights;
pub use selection::Selection;
pub use targets::{Page, Targets};

use quorate_dsl::{Error, ErrorKind};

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
    #[error("Too much changed while the filter ran; nothing was written. {0}")]
    Overtaken(String),
}

impl From<Error> for QueryError {
    fn from(error: Error) -> Self {
        match (error.kind(), error.location()) {
            (ErrorKind::Limit, _) => Self::OverBudget(error.to_string()),
            (_, Some(location)) => Self::Invalid(format!("{error} ({location})")),
            (_, None) => Self::Invalid(error.to_string()),
        }
    }
}
