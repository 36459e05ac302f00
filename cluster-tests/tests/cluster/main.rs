//! Scenarios on real processes. They run the `quorate` binary that `cargo build` last made.

mod agents;
mod api;
mod apic_live;
mod cfengine;
mod chaos;
mod command_line;
mod config;
mod console;
mod exchanges;
mod import;
mod introspection;
mod monitoring;
mod operations;
mod packages;
mod peer_port;
mod replication;
mod reports;
mod sensu_api;
mod sensu_events;
mod workers;
mod zones;
