//! Sensu checks, at both ends of the connection between a member and an agent.
//!
//! | Module | Runs on | Job |
//! |---|---|---|
//! | [`dispatch`] | a member | turns a tick into orders, and their answers into events |
//! | [`keepalive`] | an agent | says who it is, and that it lives |
//! | [`obey`] | an agent | runs a check and its hooks |
//! | [`assets`] | both | fetches what checks and handlers need |

mod archive;
pub mod assets;
pub mod dispatch;
mod flags;
pub mod keepalive;
pub mod obey;

pub use flags::AgentArgs;
