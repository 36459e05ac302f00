//! The resources of `core/v2` that describe what to monitor, and what to do about it.

mod asset;
mod check;
mod entity;
mod handling;
mod namespace;
mod silenced;

pub use self::asset::{Asset, Build};
pub use self::check::{CheckConfig, Hook, HookList, MetricFormat, MetricTag, MetricThreshold};
pub use self::check::{ProxyRequests, ThresholdRule};
pub use self::entity::{
    Deregistration, Entity, Interface, Network, Process, System, count_entities,
};
pub use self::handling::{Filter, FilterAction, Handler, HandlerType, Mutator, Pipeline};
pub use self::handling::{Socket, Workflow};
pub use self::namespace::{Namespace, namespace_exists};
pub use self::silenced::Silenced;
