//! Places in source text.

use serde::{Deserialize, Serialize};

use crate::Str;

/// A stretch of a file. Lines and columns count from one, and both ends are included.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Location {
    pub path: Str,
    pub first_line: u32,
    pub first_column: u32,
    pub last_line: u32,
    pub last_column: u32,
}
