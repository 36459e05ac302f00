//! Which nodes are connected, and through which others.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{holder, tree};
use crate::exec::Placement;
use crate::schema::MAX_ZONE_DEPTH;
use crate::{Data, Object, ObjectType, Record, Str, Timestamp, Txn, World, monitor};

/// A node's connection to its parent zone, present or last.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Link {
    pub child: Child,
    /// The node of the parent zone at the other end.
    pub via: Str,
    pub is_connected: bool,
    /// When it came up, or went down.
    pub since: Timestamp,
}

/// A connected node, as its parent knows it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Child {
    pub node: Str,
    /// Rises with each connection that the node makes. A parent that has yet to notice that the
    /// node has moved on therefore cannot claim it back.
    pub session: u64,
    /// A node that accepts no configuration has no checks to schedule.
    pub schedules: bool,
}

impl Record for Link {
    type Key = Str;

    fn key(&self) -> Str {
        self.child.node.clone()
    }
}

/// The link of a node that is enrolled and has ever connected.
pub fn link<'w>(world: &'w World, node: &str) -> Option<&'w Arc<Link>> {
    world.table::<Link>().get(node).filter(|_| holder(world, node).is_some())
}

/// Whether `node` is a live member, or has an unbroken chain of links to one.
pub fn is_connected(world: &World, node: &str) -> bool {
    monitor::live(world).iter().any(|member| member == node)
        || link(world, node).is_some_and(|link| link.is_connected)
}

/// `node`, the node that it is connected to, and so on upwards.
pub fn route(world: &World, node: Str) -> impl Iterator<Item = Str> {
    let above =
        |node: &Str| link(world, node).filter(|it| it.is_connected).map(|it| it.via.clone());
    std::iter::successors(Some(node), above).take(MAX_ZONE_DEPTH + 1)
}

/// The connected nodes of a zone that share its checks.
pub(crate) fn workers(world: &World, zone: &str) -> Vec<Str> {
    let mut nodes = world.find(ObjectType::Zone, zone).map_or(vec![], |it| tree::endpoints(it));
    nodes.retain(|node| link(world, node).is_some_and(|it| it.is_connected && it.child.schedules));
    nodes
}

/// The node that must run the commands of a host, service or notification, unless any member may.
pub(crate) fn executor(world: &World, object: &Object) -> Option<Str> {
    object.text("command_endpoint").or_else(|| {
        // A notification reaches a person from wherever it is sent.
        let zone = tree::home(world, object).filter(|_| object.kind() != ObjectType::Notification);
        Placement::highest_among(&workers(world, &zone?), object.name()).cloned()
    })
}

/// Whether [`set_children`] would change anything.
pub fn links_differ(world: &World, via: &Str, children: &[Child]) -> bool {
    arrivals(world, via, children).next().is_some() || !departures(world, via, children).is_empty()
}

/// Records that `children`, in order of name, are all the nodes that are connected to `via`.
pub fn set_children(txn: &mut Txn, via: &Str, children: &[Child]) {
    for node in departures(txn, via, children) {
        disconnect(txn, &node);
    }
    for child in arrivals(txn, via, children).cloned().collect::<Vec<_>>() {
        txn.put(Link { child, via: via.clone(), is_connected: true, since: txn.now() });
    }
}

fn arrivals<'a>(
    world: &'a World,
    via: &'a Str,
    children: &'a [Child],
) -> impl Iterator<Item = &'a Child> {
    let is_up = is_connected(world, via);
    // Absent for a member, which has checked the zones of its children itself.
    let via_zone = holder(world, via).map(|holder| &holder.zone);
    children.iter().filter(move |child| {
        let present = world.get::<Link>(&child.node).filter(|link| link.is_connected);
        let parent = || tree::zone_of_node(world, &child.node)?.text("parent");
        is_up
            && present.is_none_or(|link| link.child.session < child.session)
            && holder(world, &child.node).is_some()
            && via_zone.is_none_or(|zone| parent().as_ref() == Some(zone))
    })
}

fn departures(world: &World, via: &Str, children: &[Child]) -> Vec<Str> {
    let links = world.table::<Link>().iter().filter(|link| link.is_connected && link.via == *via);
    let nodes = links.map(|link| &link.child.node);
    nodes
        .filter(|node| children.binary_search_by(|it| it.node.cmp(node)).is_err())
        .cloned()
        .collect()
}

fn disconnect(txn: &mut Txn, node: &Str) {
    if let Some(link) = txn.get::<Link>(node).filter(|link| link.is_connected).cloned() {
        txn.put(Link { is_connected: false, since: txn.now(), ..Link::clone(&link) });
        disconnect_below(txn, node);
    }
}

/// Whatever was reached through `node` is out of reach.
pub(crate) fn disconnect_below(txn: &mut Txn, node: &Str) {
    set_children(txn, node, &[]);
}

/// A run-time attribute of an Endpoint.
pub(crate) fn endpoint_attribute(
    world: &World,
    node: &str,
    name: &str,
    now: Timestamp,
) -> Option<Data> {
    match name {
        "connected" => Some(is_connected(world, node).into()),
        "last_message_received" | "last_message_sent" | "remote_log_position" => {
            link(world, node).map(|link| if link.is_connected { now } else { link.since }.into())
        }
        _ => None,
    }
}

/// How a zone below the members stands.
#[derive(Clone, Debug, PartialEq)]
pub struct ZoneStatus {
    pub name: Str,
    pub parent: Str,
    pub nodes: Vec<Str>,
    /// Whether any of its nodes is.
    pub is_connected: bool,
    /// For how long no node has been connected. Zero if none ever was.
    pub lag_seconds: f64,
}

impl ZoneStatus {
    pub fn of(world: &World, zone: &Object, now: Timestamp) -> Self {
        let nodes = tree::endpoints(zone);
        let is_connected = nodes.iter().any(|node| is_connected(world, node));
        let last_heard = nodes.iter().filter_map(|node| link(world, node)).map(|it| it.since).max();
        let lost = last_heard.filter(|_| !is_connected);
        Self {
            name: zone.name().clone(),
            parent: zone.text("parent").unwrap_or_default(),
            nodes,
            is_connected,
            lag_seconds: lost.map_or(0.0, |at| now.seconds_since(at).max(0.0)),
        }
    }

    /// Every zone that has a parent, by name.
    pub fn all(world: &World, now: Timestamp) -> impl Iterator<Item = Self> {
        let zones = world.objects(ObjectType::Zone).filter(|zone| zone.text("parent").is_some());
        zones.map(move |zone| Self::of(world, zone, now))
    }
}
