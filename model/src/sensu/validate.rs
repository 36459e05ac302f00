//! The rules that several kinds of resource share.

use std::fmt::Display;

use serde_json::Value;

use super::{Ref, Refusal, SecretRef};
use crate::Str;

pub const MAX_NAME_BYTES: usize = 255;
const CORE_VERSION: Str = arcstr::literal!("core/v2");

pub fn require(holds: bool, reason: impl Display) -> Result<(), Refusal> {
    if holds { Ok(()) } else { Err(Refusal::invalid(reason)) }
}

/// For a field whose type has no value that means "not set".
pub fn present(json: &Value, field: &str) -> Result<(), Refusal> {
    require(!json[field].is_null(), format_args!("{field} must be set"))
}

pub fn name(what: &str, name: &str) -> Result<(), Refusal> {
    name_with(what, name, "_.:-")
}

/// A name of letters, digits and `punctuation`.
pub fn name_with(what: &str, name: &str, punctuation: &str) -> Result<(), Refusal> {
    require(!name.is_empty(), format_args!("{what} must not be empty"))?;
    require(
        name.len() <= MAX_NAME_BYTES,
        format_args!("{what} is over the limit of {MAX_NAME_BYTES} bytes"),
    )?;
    require(
        name.chars().all(|c| c.is_ascii_alphanumeric() || punctuation.contains(c)),
        format_args!("{what} may hold only letters, digits and '{punctuation}'"),
    )
}

/// A name such as `linux` or `entity:web1`.
pub fn qualified_name(what: &str, text: &str) -> Result<(), Refusal> {
    name(what, text)?;
    require(
        text.split(':').count() <= 2 && !text.split(':').any(str::is_empty),
        format_args!("{what} may hold one ':', between two names"),
    )
}

pub fn environment(env_vars: &[Str], secrets: &[SecretRef]) -> Result<(), Refusal> {
    let is_assignment = |entry: &Str| {
        let sides = entry.split_once('=');
        sides.is_some_and(|(name, value)| !name.is_empty() && !value.is_empty())
    };
    require(env_vars.iter().all(is_assignment), "each of env_vars must be NAME=VALUE")?;
    for SecretRef { name: variable, secret } in secrets {
        name("the name of a secret's variable", variable)?;
        name("the name of a secret", secret)?;
    }
    Ok(())
}

/// Requires a `core/v2` resource of `kind`, and fills in either if it was left out.
pub fn reference(reference: &mut Ref, kind: &str) -> Result<(), Refusal> {
    if reference.kind.is_empty() {
        reference.kind = kind.into();
    }
    if reference.api_version.is_empty() {
        reference.api_version = CORE_VERSION;
    }
    name("the name in a reference", &reference.name)?;
    require(
        reference.kind == kind && reference.api_version == CORE_VERSION,
        format_args!("the reference to '{}' must be to a {CORE_VERSION} {kind}", reference.name),
    )
}
