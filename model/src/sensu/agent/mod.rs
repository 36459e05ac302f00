//! Sensu checks on Quorate's agents: who runs what and when, and what comes of it.
//!
//! An agent holds no Sensu resource. It sends [`Keepalive`]s, and the member through which it is
//! connected gives it an [`Order`] for each run. Its answer, a [`Done`], has no names in it, so an
//! agent can speak only of the checks that it was given.

mod metrics;
mod order;
mod registry;
mod rounds;
#[cfg(test)]
mod tests;
mod thresholds;
mod tokens;

pub use order::{AssetBuild, Command, Done, Order, Ran, Request};
pub use registry::{Agent, Keepalive};
pub use rounds::{Audience, Round, next_tick, request_execution, take_turn};
pub use tokens::{TokenError, asset_variable, substitute, token_values};
