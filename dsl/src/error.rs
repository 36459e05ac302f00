//! Why a script could not be parsed or run.

use std::fmt;

use crate::location::Span;
use crate::{Code, Diagnostic, Location};

/// The most calls, imports and includes that an error lists.
const MAX_TRACE_NOTES: usize = 8;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    Syntax,
    /// A syntax error that more lines could mend: a bracket or a comment is still open.
    Incomplete,
    /// An operation failed, or the script threw.
    Runtime,
    /// The sandbox does not allow the operation.
    Sandbox,
    /// A bound was passed. `try` does not catch this.
    Limit,
}

/// A failure, with its place and the calls that led there. It displays as its message alone.
///
/// A host need not give a location: the interpreter adds that of the expression it was running.
#[derive(Clone, Debug, PartialEq)]
pub struct Error(Box<(ErrorKind, Diagnostic)>);

impl Error {
    /// A run-time error.
    pub fn new(message: impl Into<String>) -> Self {
        Self::of_kind(ErrorKind::Runtime, message)
    }

    pub fn of_kind(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new((kind, Diagnostic::error(message))))
    }

    pub fn kind(&self) -> ErrorKind {
        self.0.0
    }

    pub fn message(&self) -> &str {
        &self.0.1.message
    }

    pub fn location(&self) -> Option<&Location> {
        self.0.1.location.as_ref()
    }

    pub fn diagnostic(&self) -> &Diagnostic {
        &self.0.1
    }

    /// Places the error, unless it already has a place.
    pub fn at(mut self, location: &Location) -> Self {
        self.0.1.location.get_or_insert_with(|| location.clone());
        self
    }

    pub fn with_help(mut self, help: impl Into<String>) -> Self {
        self.0.1.help = Some(help.into());
        self
    }

    /// Suggests the candidate that is nearest to a misspelt `name`, if one is near.
    pub fn suggesting<S: AsRef<str>>(
        mut self,
        name: &str,
        candidates: impl IntoIterator<Item = S>,
    ) -> Self {
        self.0.1 = self.0.1.suggesting(name, candidates);
        self
    }

    /// Adds a step to the trace, such as "imported here".
    pub fn with_note(mut self, message: impl Into<String>, location: Option<Location>) -> Self {
        let note = crate::Note { message: message.into(), location };
        let notes = &mut self.0.1.notes;
        if notes.len() < MAX_TRACE_NOTES && !notes.contains(&note) {
            notes.push(note);
        }
        self
    }

    /// As [`Self::at`], and keeps the code so that an excerpt needs no file.
    #[cold]
    pub(crate) fn in_code(mut self, code: &Code, span: Span) -> Self {
        if self.location().is_none() {
            self.0.1.location = Some(span.within(&code.location().path));
            self.0.1.code = Some(code.clone());
        }
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.message())
    }
}

impl std::error::Error for Error {}

impl From<Error> for Diagnostic {
    fn from(error: Error) -> Self {
        error.0.1
    }
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Self {
        Self(Box::new((ErrorKind::Runtime, diagnostic)))
    }
}
