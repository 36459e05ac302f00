//! The syntax of text with macros: `$name$` is a macro, and `$$` is a dollar sign.

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("Closing $ not found in macro format string '{0}'.")]
pub struct UnclosedMacro(pub String);

pub(super) enum Piece<'a> {
    Text(&'a str),
    /// The macro with no name is the dollar sign.
    Macro(&'a str),
}

/// Checks that each macro in `text` is closed.
pub fn validate_macros(text: &str) -> Result<(), UnclosedMacro> {
    let dollars = text.bytes().filter(|byte| *byte == b'$').count();
    if dollars % 2 == 0 { Ok(()) } else { Err(UnclosedMacro(text.to_owned())) }
}

pub(super) fn pieces(text: &str) -> Result<impl Iterator<Item = Piece<'_>>, UnclosedMacro> {
    validate_macros(text)?;
    let parts = text.split('$').enumerate();
    Ok(parts
        .map(|(index, part)| if index % 2 == 0 { Piece::Text(part) } else { Piece::Macro(part) }))
}

/// The name of the macro, if `text` is one macro and nothing else.
pub(super) fn sole_macro(text: &str) -> Option<&str> {
    text.strip_prefix('$')?.strip_suffix('$').filter(|name| !name.contains('$'))
}
