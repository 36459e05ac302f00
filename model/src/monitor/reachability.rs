//! Dependencies: whether a problem may be someone else's.

use std::fmt;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::index::{self, Link, linked};
use super::{CheckState, State, notification};
use crate::{Object, ObjectKey, ObjectType, Parent, Timestamp, World, period};

/// A failed dependency always marks its child unreachable, but disables only what it says.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    State,
    Checks,
    Notifications,
}

pub(super) fn parent_key(dependency: &Object) -> Option<ObjectKey> {
    let own_host = || Some(dependency.parent.as_ref()?.host.clone());
    let host = dependency.text("parent_host_name").or_else(own_host)?;
    Some(Parent { host, service: dependency.text("parent_service_name") }.key())
}

pub(super) fn parents(world: &World, child: &ObjectKey) -> Vec<Arc<Object>> {
    let dependencies = linked(world, Link::DependencyOfChild, &child.name);
    dependencies.filter_map(|dependency| world.object(&parent_key(dependency)?)).cloned().collect()
}

pub(super) fn children(world: &World, parent: &ObjectKey) -> Vec<Arc<Object>> {
    let dependencies = linked(world, Link::DependencyOnParent, &parent.name);
    dependencies.filter_map(|dependency| index::owner_of(world, dependency)).collect()
}

/// All that depend on `parent`, directly or not, nearest first.
pub(super) fn descendants(world: &World, parent: &ObjectKey) -> Vec<Arc<Object>> {
    walk(world, parent, children)
}

fn walk(
    world: &World,
    start: &ObjectKey,
    next: fn(&World, &ObjectKey) -> Vec<Arc<Object>>,
) -> Vec<Arc<Object>> {
    let mut found = next(world, start);
    if found.is_empty() {
        return found;
    }
    let mut seen = HashSet::from_iter([start.clone()]);
    found.retain(|object| seen.insert(object.key.clone()));
    let mut done = 0;
    while let Some(object) = found.get(done) {
        let more = next(world, &object.key);
        found.extend(more.into_iter().filter(|object| seen.insert(object.key.clone())));
        done += 1;
    }
    found
}

/// Whether neither `object` nor anything that it depends on is cut off.
pub(super) fn is_reachable(
    world: &World,
    object: &Object,
    purpose: Purpose,
    now: Timestamp,
) -> bool {
    let is_connected = |object: &Object| !is_cut_off(world, object, purpose, now);
    is_connected(object) && walk(world, &object.key, parents).iter().all(|it| is_connected(it))
}

/// A service is cut off by its host being down, and anything by all of its dependencies failing.
fn is_cut_off(world: &World, object: &Object, purpose: Purpose, now: Timestamp) -> bool {
    let host = object.parent.as_ref().filter(|_| purpose != Purpose::Checks);
    let host_state = host.and_then(|parent| world.get::<CheckState>(&parent.host_key()));
    if host_state.is_some_and(|state| state.has_hard_problem()) {
        return true;
    }
    let mut dependencies = linked(world, Link::DependencyOfChild, object.name()).peekable();
    dependencies.peek().is_some() && dependencies.all(|it| has_failed(world, it, purpose, now))
}

fn has_failed(world: &World, dependency: &Object, purpose: Purpose, now: Timestamp) -> bool {
    let applies = match purpose {
        Purpose::State => true,
        Purpose::Checks => dependency.flag("disable_checks"),
        Purpose::Notifications => dependency.flag("disable_notifications"),
    };
    let parent = parent_key(dependency).and_then(|key| world.get::<CheckState>(&key));
    let Some(parent) = parent.filter(|parent| applies && parent.result.is_some()) else {
        return false;
    };
    let status = parent.status();
    let is_acceptable = match dependency.list("states") {
        Some(states) => notification::lists_state(&states, parent.key.kind, status.state),
        None => matches!(status.state, State::Ok | State::Warning),
    };
    !is_acceptable
        && (status.hard || !dependency.flag("ignore_soft_states"))
        && period::allows(world, dependency, "period", now)
}

/// Hosts and services that depend on each other. One failure would silence them all.
#[derive(Clone, Debug, PartialEq)]
pub struct Cycle {
    /// One of the dependencies that make it.
    pub dependency: ObjectKey,
    /// Each depends on the next, and the last on the first.
    pub members: Vec<ObjectKey>,
}

impl fmt::Display for Cycle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} makes a dependency cycle", self.dependency)?;
        for (position, member) in self.members.iter().chain(self.members.first()).enumerate() {
            write!(f, "{} {member}", if position == 0 { ":" } else { " ->" })?;
        }
        Ok(())
    }
}

/// A step from a child to a parent, through a dependency or else from a service to its host.
type Edge = (ObjectKey, Option<ObjectKey>);

/// A cycle that can be reached from `dependencies`, which `world` must hold.
pub fn find_cycle<'a>(
    world: &World,
    dependencies: impl IntoIterator<Item = &'a Object>,
) -> Option<Cycle> {
    // For each object seen, its place on the path, until all that it depends on is cleared.
    let mut places: HashMap<ObjectKey, Option<usize>> = HashMap::default();
    let mut starts = dependencies.into_iter().filter_map(|it| Some(it.parent.as_ref()?.key()));
    let mut path: Vec<(Edge, Vec<Edge>)> = Vec::new();
    loop {
        let edge = match path.last_mut() {
            Some((_, untried)) => untried.pop(),
            None => Some((starts.next()?, None)),
        };
        let Some((key, through)) = edge else {
            places.extend(path.pop().map(|((key, _), _)| (key, None)));
            continue;
        };
        match places.get(&key) {
            Some(None) => {}
            Some(Some(place)) => {
                let steps = || path[*place..].iter().map(|(edge, _)| edge);
                let dependency =
                    through.or_else(|| steps().rev().find_map(|step| step.1.clone()))?;
                return Some(Cycle {
                    dependency,
                    members: steps().map(|it| it.0.clone()).collect(),
                });
            }
            None => {
                places.insert(key.clone(), Some(path.len()));
                let untried = edges(world, &key);
                path.push(((key, through), untried));
            }
        }
    }
}

fn edges(world: &World, child: &ObjectKey) -> Vec<Edge> {
    let host = child.name.split_once('!').map(|(host, _)| ObjectKey::new(ObjectType::Host, host));
    linked(world, Link::DependencyOfChild, &child.name)
        .filter_map(|dependency| Some((parent_key(dependency)?, Some(dependency.key.clone()))))
        .chain(host.map(|host| (host, None)))
        .collect()
}
