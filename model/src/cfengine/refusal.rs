//! Why a rule of this face declines.

use crate::Str;
use crate::access::accounts::Capture;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("{0}")]
    Invalid(String),
    #[error("{0}")]
    Forbidden(&'static str),
    #[error("There is no {kind} '{id}'.")]
    Missing { kind: &'static str, id: Str },
    #[error("The {kind} '{id}' exists already.")]
    Exists { kind: &'static str, id: Str },
    #[error(transparent)]
    Capture(#[from] Capture),
}

const MAX_ID_BYTES: usize = 255;
const MAX_TEXT_BYTES: usize = 4096;

/// The name of a user or role. Basic login ends a name at its first colon.
pub(super) fn check_id(kind: &str, id: &str) -> Result<(), Refusal> {
    let is_odd = |letter: char| letter.is_control() || matches!(letter, ':' | '/');
    if id.is_empty() || id.len() > MAX_ID_BYTES || id.trim() != id || id.contains(is_odd) {
        return Err(Refusal::Invalid(format!(
            "The id of a {kind} has 1 to {MAX_ID_BYTES} bytes, no control character, ':' or '/', \
             and no space at either end."
        )));
    }
    Ok(())
}

pub(super) fn check_text(field: &str, text: &str) -> Result<(), Refusal> {
    if text.len() > MAX_TEXT_BYTES {
        let message = format!("'{field}' is over the limit of {MAX_TEXT_BYTES} bytes.");
        return Err(Refusal::Invalid(message));
    }
    Ok(())
}
