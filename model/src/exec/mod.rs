//! What it takes to run a command, short of running it.
//!
//! [`schedule`] says when a check is due and [`Placement`] says where. A [`Task`] resolves a
//! command's macros into an [`Invocation`], and [`parse_output`] reads what a plugin printed.

mod arguments;
mod builtin;
mod census;
mod macros;
mod output;
mod perfdata;
mod placement;
pub mod schedule;
mod shell;
mod subjects;
mod task;
mod template;
#[cfg(test)]
mod tests;

pub use builtin::Answer;
pub use census::Census;
pub use macros::{MAX_MACRO_BYTES, MAX_MACRO_DEPTH, MAX_MACRO_LOOKUPS};
pub use output::{PluginOutput, parse_output, split_perfdata};
pub use perfdata::{PerfdataError, PerfdataValue};
pub use placement::Placement;
pub(crate) use task::time_limit;
pub use task::{CommandError, CommandLine, Invocation, Runner, Step, Task};
pub use template::{UnclosedMacro, validate_macros};
