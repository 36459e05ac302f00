//! The Icinga 2 configuration language.

mod data;
mod location;

pub use data::{Data, Dict, List, Str};
pub use location::Location;
