//! Who may do what: roles grant verbs on resources, and bindings give roles to users and groups.

mod initial;
mod records;

use std::sync::Arc;

pub(super) use self::initial::{add_initial, add_initial_to_namespace};
pub use self::records::{Binding, Party, Role, Rule};
use super::catalogue::Kind;
use super::{Key, Refusal, in_namespace, users};
use crate::access::Caller;
use crate::{Str, World};

/// The resource that stands for the caller's own user.
pub const OWN_USER: &str = "localselfuser";
/// As a resource it is what only a rule for all resources grants.
pub const EVERYTHING: &str = "*";
/// The group of all who have logged in with a password.
pub const ALL_USERS: Str = arcstr::literal!("system:users");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verb {
    Get,
    List,
    Create,
    Update,
    Delete,
}

impl Verb {
    const ALL: [Self; 5] = [Self::Get, Self::List, Self::Create, Self::Update, Self::Delete];

    fn as_str(self) -> &'static str {
        match self {
            Self::Get => "get",
            Self::List => "list",
            Self::Create => "create",
            Self::Update => "update",
            Self::Delete => "delete",
        }
    }
}

/// What a request wants to do.
#[derive(Clone, Debug)]
pub struct Action {
    pub verb: Verb,
    pub resource: &'static str,
    /// Empty for a cluster-wide resource, and across namespaces.
    pub namespace: Str,
    /// Empty for a collection.
    pub name: Str,
}

/// A caller, and how they logged in.
#[derive(Clone, Debug)]
pub struct Principal {
    pub caller: Caller,
    pub has_api_key: bool,
}

impl Principal {
    pub fn name(&self) -> &Str {
        self.caller.name()
    }

    pub fn authorize(&self, world: &World, action: &Action) -> Result<(), Refusal> {
        let is_allowed = self.has_rule(world, &action.namespace, &|rule| rule.allows(action));
        if is_allowed { Ok(()) } else { Err(Refusal::Forbidden) }
    }

    /// Whether they may get the namespace, or anything in it.
    pub fn sees_namespace(&self, world: &World, namespace: &Str) -> bool {
        let is_inside = |resource: &Str| {
            ["*", "namespaces", "events"].contains(&resource.as_str())
                || Kind::named(resource).is_some_and(|kind| kind.is_namespaced)
        };
        self.has_rule(world, namespace, &|rule| {
            let is_for_others = rule.resources == ["namespaces"] && !rule.covers_name(namespace);
            (rule.has_verb(Verb::Get) || rule.has_verb(Verb::List))
                && rule.resources.iter().any(is_inside)
                && !is_for_others
        })
    }

    fn has_rule(&self, world: &World, namespace: &Str, fits: &dyn Fn(&Rule) -> bool) -> bool {
        if self.caller.is_admin() {
            return true;
        }
        let Some(groups) = users::groups_of(world, self.name()) else { return false };
        let is_meant = |subject: &Party| match subject.kind.as_str() {
            "User" => subject.name == *self.name(),
            _ if subject.name == ALL_USERS && !self.has_api_key => true,
            _ => groups.contains(&subject.name),
        };
        let local = (!namespace.is_empty()).then(|| in_namespace::<Binding>(world, namespace));
        in_namespace::<Binding>(world, "")
            .chain(local.into_iter().flatten())
            .filter(|binding| binding.subjects.iter().any(is_meant))
            .filter_map(|binding| role_of(world, binding))
            .any(|role| role.rules.iter().any(fits))
    }
}

fn role_of<'a>(world: &'a World, binding: &Binding) -> Option<&'a Arc<Role>> {
    let Party { kind, name } = &binding.role_ref;
    let namespace = if kind == "Role" { binding.metadata.namespace.clone() } else { Str::new() };
    world.get::<Role>(&Key::new(namespace, name))
}
