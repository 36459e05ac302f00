//! Text to syntax trees.
use crate::{Code, Error, Result, Source};
pub(crate) struct Tree;
pub(crate) fn parse_script(_: &Source) -> Result<Code, Vec<Error>> {
    Err(vec![Error::new("The parser is not written yet.")])
}
pub(crate) fn parse_stored(_: &Code) -> Result<Tree> {
    Ok(Tree)
}
pub(crate) fn is_identifier(_: &str) -> bool {
    true
}
pub(crate) fn is_keyword(_: &str) -> bool {
    false
}
