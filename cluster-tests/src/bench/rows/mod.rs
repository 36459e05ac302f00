//! What is measured. Each row starts its own servers, so any can run alone.

mod agents;
mod endurance;
mod events;
mod failover;
mod large;
mod modify;
mod overload;
mod plugins;
mod requests;
mod sql;
mod tree;

use anyhow::Result;

use super::{Bench, work::Work};

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub enum Row {
    /// Passive check results
    Results,
    /// Creating hosts, with their services
    Create,
    /// Reading one service
    Read,
    /// Modifying one attribute, against etcd's puts
    Modify,
    /// Running plugins
    Plugins,
    /// Deploying, holding, filtering and listing 100,000 services
    Large,
    /// A SQL join over 10,000 hosts with 100 contexts each
    Sql,
    /// Losing the leader, against etcd
    Failover,
    /// A cluster of one member
    Alone,
    /// Costs at 10,000, 100,000 and 1,000,000 services
    Growth,
    /// More requests than the cluster can take
    Overload,
    /// What 500 agents cost the leader
    Agents,
    /// Sensu's events, against passive results
    Events,
    /// Disk use while 100 large events are overwritten
    Overwrite,
    /// Queries on 100,000 APIC objects
    Tree,
    /// Ten minutes at full load
    Endurance,
}

impl Row {
    pub(super) async fn run(self, bench: &mut Bench) -> Result<()> {
        match self {
            Self::Results => requests::against_icinga(bench, Work::Result, 3.0).await,
            Self::Create => requests::against_icinga(bench, Work::Create, 20.0).await,
            Self::Read => requests::against_icinga(bench, Work::Read, 10.0).await,
            Self::Modify => modify::run(bench).await,
            Self::Plugins => plugins::run(bench).await,
            Self::Large => large::against_icinga(bench).await,
            Self::Sql => sql::run(bench).await,
            Self::Failover => failover::run(bench).await,
            Self::Alone => requests::alone(bench).await,
            Self::Growth => large::growth(bench).await,
            Self::Overload => overload::run(bench).await,
            Self::Agents => agents::run(bench).await,
            Self::Events => events::intake(bench).await,
            Self::Overwrite => events::overwrite(bench).await,
            Self::Tree => tree::run(bench).await,
            Self::Endurance => endurance::run(bench).await,
        }
    }
}
