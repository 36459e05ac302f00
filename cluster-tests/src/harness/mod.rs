//! Real `quorate` processes on loopback, and the means to drive and disturb them.

pub mod agreement;
pub mod client;
pub mod cluster;
pub mod command;
pub mod events;
pub mod exchange;
pub mod network;
pub mod node;
mod pattern;
pub mod poll;
pub mod port;
pub mod process;
mod satellites;
mod seat;
pub mod simulated;
mod socket_owner;
