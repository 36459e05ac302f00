//! Scenarios on real processes. They run the `quorate` binary that `cargo build` last made.

mod api;
mod config;
mod console;
mod monitoring;
mod operations;
mod packages;
mod replication;
mod workers;
