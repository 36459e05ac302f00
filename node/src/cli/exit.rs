//! Exit codes, by which a script tells one failure from another.

use std::fmt::Display;
use std::process::ExitCode;

pub const EXIT_CODES: &str = "\
Exit codes:
  0  done                        5  no member could answer; nothing was changed
  1  failed                      6  the outcome of a change is unknown
  2  bad arguments               7  done for some objects, and not for others
  3  no such object              8  there are problems (problems --check)
  4  login or permission refused";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Failed = 1,
    Usage = 2,
    NotFound = 3,
    Denied = 4,
    Unavailable = 5,
    Unknown = 6,
    Partial = 7,
    Problems = 8,
}

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
struct Ended {
    exit: Exit,
    message: String,
}

impl Exit {
    pub fn because(self, message: impl Display) -> anyhow::Error {
        Ended { exit: self, message: message.to_string() }.into()
    }

    pub fn of(error: &anyhow::Error) -> Self {
        error.downcast_ref::<Ended>().map_or(Self::Failed, |ended| ended.exit)
    }
}

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> Self {
        Self::from(exit as u8)
    }
}
