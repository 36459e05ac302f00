//! Refusals, with the codes and texts by which APIC's clients tell them apart.

use std::fmt::Display;

use super::{Class, Dn};

/// A client's text is cut to this when a refusal quotes it.
const MAX_QUOTED_BYTES: usize = 256;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{text}")]
pub struct Error {
    /// The HTTP status.
    pub status: u16,
    pub code: u16,
    pub text: String,
}

impl Error {
    pub fn new(status: u16, code: u16, text: impl Display) -> Self {
        Self { status, code, text: text.to_string() }
    }

    /// A bad request that has no code of its own.
    pub fn invalid(text: impl Display) -> Self {
        Self::new(400, 400, text)
    }

    pub(super) fn missing(dn: &Dn) -> Self {
        Self::new(400, 102, format!("configured object ((Dn0)) not found Dn0={dn}, "))
    }

    pub(super) fn exists(class: &Class, dn: &Dn) -> Self {
        let Class { label, name, .. } = class;
        Self::new(400, 103, format!("Cannot create {label} ({name}); object {dn} already exists."))
    }

    pub(super) fn bad_rn(rn: &str) -> Self {
        Self::new(400, 104, format!("Invalid RN {}", quoted(rn)))
    }

    pub(super) fn undeletable(class: &Class) -> Self {
        Self::new(400, 107, format!("Cannot delete object of class {}", class.name))
    }

    pub(super) fn bad_value(class: &Class, dn: &Dn, prop: &str, value: &str) -> Self {
        let (class, value) = (&class.name, quoted(value));
        let text = format!("unknown property value {value}, name {prop}, class {class}");
        Self::new(400, 120, format!("{text} [(Dn0)] Dn0={dn}, "))
    }

    pub(super) fn bad_text(dn: &Dn, prop: &str, value: &str) -> Self {
        let value = quoted(value);
        Self::new(
            400,
            801,
            format!("property {prop} of {dn} failed validation for value '{value}'"),
        )
    }

    pub(super) fn too_big(limit: usize, of: &str) -> Self {
        let text = "Unable to process the query, result dataset is too big";
        Self::invalid(format!("{text} (the limit is {limit} {of})"))
    }
}

/// The start of `text`.
pub(super) fn quoted(text: &str) -> &str {
    &text[..text.floor_char_boundary(MAX_QUOTED_BYTES)]
}
