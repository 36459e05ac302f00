//! Why a request to the Sensu face is not carried out.

use std::fmt::Display;

use crate::Str;
use crate::access::accounts::Capture;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    /// The request cannot be understood.
    #[error("{0}")]
    Malformed(String),
    #[error("resource is invalid: {0}")]
    Invalid(String),
    #[error("not found")]
    NotFound,
    #[error("the namespace '{0}' does not exist")]
    NoNamespace(Str),
    #[error("resource already exists")]
    Exists,
    /// Something else stands in the way, such as another owner.
    #[error("{0}")]
    Conflict(String),
    #[error("unauthorized to perform action")]
    Forbidden,
    #[error(transparent)]
    Capture(#[from] Capture),
    #[error("the namespace is not empty: it still has {0}")]
    NotEmpty(&'static str),
    #[error("precondition failed")]
    Precondition,
}

impl Refusal {
    pub fn invalid(reason: impl Display) -> Self {
        Self::Invalid(reason.to_string())
    }
}
