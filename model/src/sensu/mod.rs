//! The records and rules of the Sensu Go face.
//!
//! Each kind of resource is a typed record that implements [`Resource`] and [`Shelf`]. The
//! [`catalogue`] lists the kinds, and has the rules that hold for all of them.

#[macro_use]
pub(crate) mod document;
#[macro_use]
mod resource;

pub mod agent;
pub mod api_keys;
mod backends;
mod calendar;
pub mod catalogue;
pub mod events;
pub mod inventory;
mod kinds;
pub mod logins;
mod metadata;
pub mod pipeline;
pub mod rbac;
mod refusal;
pub mod secrets;
pub mod selector;
pub mod settings;
#[cfg(test)]
mod tests;
pub mod users;
pub mod validate;

pub use self::calendar::{Cron, Days, Repeat, Subdue, When, Window};
pub use self::document::{from_json, to_json};
pub use self::kinds::*;
pub use self::metadata::{DEFAULT_NAMESPACE, Key, Labels, Metadata, Ref, SecretRef};
pub use self::refusal::Refusal;
pub use self::resource::{Document, Resource, Script, Shelf, in_namespace};
pub use self::selector::{Selectable, Selector};
pub(crate) use self::users::REALM;

tables! {
    sensu,
    80 => settings: settings::Settings,
    81 => namespaces: Namespace,
    82 => checks: CheckConfig,
    83 => entities: Entity,
    84 => handlers: Handler,
    85 => filters: Filter,
    86 => mutators: Mutator,
    87 => hooks: Hook,
    88 => assets: Asset,
    89 => pipelines: Pipeline,
    90 => silences: Silenced,
    91 => secrets: secrets::Secret,
    92 => providers: secrets::Provider,
    93 => users: users::User,
    94 => api_keys: api_keys::ApiKey,
    95 => roles: rbac::Role,
    96 => bindings: rbac::Binding,
    97 => logouts: logins::Logouts,
    100 => event_definitions: events::Definition,
    101 => event_states: events::EventState,
    110 => agents: agent::Agent,
    111 => rounds: agent::Round,
}
