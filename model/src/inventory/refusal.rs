//! Why an object was not created, changed or deleted.

use crate::compile::Findings;
use crate::{ObjectKey, Str};

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Refusal {
    #[error("{0} already exists.")]
    Exists(ObjectKey),
    #[error("{0} does not exist.")]
    Missing(ObjectKey),
    #[error("{0} is owned by the Sensu API, and can be changed or deleted only there.")]
    Foreign(ObjectKey),
    #[error("The name of {key} must have the form {form}.")]
    BadName { key: ObjectKey, form: &'static str },
    #[error("{}", .0.join(" "))]
    Invalid(Vec<String>),
    #[error(
        "{key} cannot be deleted: it was not created through the API, but by the package '{package}'."
    )]
    Configured { key: ObjectKey, package: Str },
    #[error(
        "{key} cannot be deleted while other objects, such as {user}, depend on it. Use 'cascade' to delete them too."
    )]
    InUse { key: ObjectKey, user: ObjectKey },
}

impl Refusal {
    /// One text for each cause.
    pub fn messages(&self) -> Vec<String> {
        match self {
            Self::Invalid(causes) => causes.clone(),
            other => vec![other.to_string()],
        }
    }

    pub(super) fn invalid(key: &ObjectKey, cause: impl std::fmt::Display) -> Self {
        Self::Invalid(vec![format!("{cause} (in {key})")])
    }
}

impl From<Box<Findings>> for Refusal {
    fn from(findings: Box<Findings>) -> Self {
        Self::Invalid(findings.error_lines())
    }
}
