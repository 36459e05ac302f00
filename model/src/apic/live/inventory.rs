//! The Host and Service objects, each with what its check has found.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::checks::scalar;
use super::hosts::DEFAULT_NAMESPACE;
use crate::access::Face;
use crate::history::{HIDDEN, is_secret};
use crate::monitor::{Checkable, State};
use crate::{Dict, Object, ObjectType, Str, Timestamp, World};

pub(super) struct Host<'w> {
    world: &'w World,
    object: &'w Arc<Object>,
    pub namespace: Str,
    pub name: Str,
}

pub(super) struct Check<'w> {
    pub name: Str,
    pub object: Option<&'w Arc<Object>>,
    pub state: Option<State>,
    pub is_problem: bool,
    pub output: Str,
    pub last_check: Timestamp,
    pub last_change: Timestamp,
    is_excused: bool,
}

pub(super) fn all(world: &World) -> impl Iterator<Item = Host<'_>> {
    world.objects(ObjectType::Host).map(|object| Host::of(world, object))
}

pub(super) fn in_namespace<'w>(
    world: &'w World,
    name: &Str,
) -> impl Iterator<Item = Host<'w>> + use<'w> {
    (name == DEFAULT_NAMESPACE).then(|| all(world)).into_iter().flatten()
}

pub(super) fn find<'w>(world: &'w World, namespace: &Str, name: &Str) -> Option<Host<'w>> {
    let object = world.find(ObjectType::Host, name).filter(|_| namespace == DEFAULT_NAMESPACE)?;
    Some(Host::of(world, object))
}

impl<'w> Host<'w> {
    fn of(world: &'w World, object: &'w Arc<Object>) -> Self {
        Self { world, object, namespace: DEFAULT_NAMESPACE.into(), name: object.name().clone() }
    }

    pub fn owner(&self) -> Face {
        Face::Icinga
    }

    pub fn address(&self) -> Option<Str> {
        self.object.text("address")
    }

    pub fn groups(&self) -> Vec<Str> {
        self.object.list("groups").unwrap_or_default().iter().filter_map(scalar).collect()
    }

    pub fn labels(&self) -> BTreeMap<Str, Str> {
        let vars = self.object.vars().into_iter().flat_map(Dict::iter);
        let scalars = vars.filter_map(|(key, value)| Some((key.clone(), scalar(value)?)));
        scalars
            .map(|(key, value)| if is_secret(&key) { (key, HIDDEN) } else { (key, value) })
            .collect()
    }

    pub fn check(&self) -> Check<'w> {
        self.check_of(self.object)
    }

    pub fn services(&self) -> Vec<Check<'w>> {
        let services = self.world.referrers_of_type(&self.object.key, ObjectType::Service);
        services.map(|service| self.check_of(service)).collect()
    }

    pub fn service(&self, name: &Str) -> Option<Check<'w>> {
        let service = self.world.find(ObjectType::Service, format!("{}!{name}", self.name))?;
        Some(self.check_of(service))
    }

    fn check_of(&self, object: &'w Arc<Object>) -> Check<'w> {
        let checkable = Checkable::new(self.world, object);
        let (state, result) = (&checkable.state, checkable.state.result.as_ref());
        Check {
            name: object.short_name.clone(),
            object: Some(object),
            state: result.map(|result| result.state),
            is_problem: state.has_problem(),
            output: result.map(|result| result.output.clone()).unwrap_or_default(),
            last_check: result.map_or(Timestamp::NEVER, |result| result.execution_end),
            last_change: state.last_state_change,
            is_excused: state.acknowledgement.is_some() || checkable.downtime_depth() > 0,
        }
    }
}

impl Check<'_> {
    pub fn is_suppressed(&self, _: Timestamp) -> bool {
        self.is_excused
    }
}
