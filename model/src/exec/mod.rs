//! What it takes to run a command, short of running it: macros, command lines and plugin output.

mod output;
mod perfdata;
mod template;

pub use output::{PluginOutput, parse_output, split_perfdata};
pub use perfdata::{PerfdataError, PerfdataValue};
pub use template::{UnclosedMacro, validate_macros};
