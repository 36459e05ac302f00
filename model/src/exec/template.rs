//! The syntax of text with macros: `$name$` is a macro, and `$$` is a dollar sign.

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("Closing $ not found in macro format string '{0}'.")]
pub struct UnclosedMacro(pub String);

/// Checks that each macro in `text` is closed.
pub fn validate_macros(text: &str) -> Result<(), UnclosedMacro> {
    let dollars = text.bytes().filter(|byte| *byte == b'$').count();
    if dollars % 2 == 0 { Ok(()) } else { Err(UnclosedMacro(text.to_owned())) }
}
