//! Places in source text.

use std::fmt;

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

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", self.path, self.first_line, self.first_column)
    }
}

/// A character's place in its file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Position {
    pub line: u32,
    pub column: u32,
}

/// A [`Location`] without the path, which all of a syntax tree shares.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Span {
    pub first: Position,
    pub last: Position,
}

impl Span {
    pub fn to(self, end: Self) -> Self {
        Self { first: self.first, last: end.last }
    }

    pub fn within(self, path: &Str) -> Location {
        Location {
            path: path.clone(),
            first_line: self.first.line,
            first_column: self.first.column,
            last_line: self.last.line,
            last_column: self.last.column,
        }
    }
}
