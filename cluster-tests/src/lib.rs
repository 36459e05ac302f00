//! Tests of Quorate on real processes and containers.
//!
//! [`Cluster`] starts `quorate serve` processes on loopback and [`Client`] talks to them. The
//! scenarios that use them are in `tests/cluster`, and [`chaos`] builds on them.

pub mod bench;
pub mod chaos;
mod harness;

pub use harness::{
    client::{ADMIN_PASSWORD, Client, MemberStatus, OwnStatus, Reply, Status},
    cluster::{CLUSTER_TOKEN, Cluster, ClusterBuilder},
    command::{Output, Quorate, clean_command, quorate},
    events::EventStream,
    exchange,
    network::{Link, Network},
    node::Node,
    poll::{PATIENCE, eventually, eventually_within},
    port::Port,
    process::Process,
    simulated::SimulatedNode,
};
