//! Which key may speak for which endpoint.

use serde::{Deserialize, Serialize};

use super::receipt::Receipt;
use super::{Link, link, revocation, tree};
use crate::{Object, ObjectType, Record, Str, Txn, World, history, monitor};

/// It outlasts its endpoint, so that a used ticket never becomes good again.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Enrolment {
    pub node: Str,
    pub tickets_used: u32,
    pub holder: Option<Holder>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Holder {
    /// A hash of the node's public key.
    pub key: u64,
    /// Empty for an agent that is in no zone.
    pub zone: Str,
    /// The only Sensu namespace in which it can be an agent. A plain ticket gives none.
    pub namespace: Option<Str>,
}

/// Where a node stands in the tree. Both names are empty for one that is in no zone.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Place {
    pub zone: Str,
    pub parent_zone: Str,
}

impl Place {
    fn of(world: &World, node: &str) -> Self {
        tree::zone_of_node(world, node).map_or_else(Self::default, |zone| Self {
            zone: zone.name().clone(),
            parent_zone: zone.text("parent").unwrap_or_default(),
        })
    }
}

impl Record for Enrolment {
    type Key = Str;

    fn key(&self) -> Str {
        self.node.clone()
    }
}

/// Why a node may not enrol or follow a zone.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum Denial {
    #[error("no Zone lists an Endpoint '{0}'")]
    NoEndpoint(Str),
    #[error("Endpoint '{node}' is in Zone '{actual}', so it needs --zone {actual}")]
    OtherZone { node: Str, actual: Str },
    #[error("Zone '{0}' has no parent to follow")]
    NoParent(Str),
    #[error(
        "the ticket is not for '{0}' and its namespace, or has been used; make a new one, \
        with --namespace if and only if the node is a Sensu agent"
    )]
    Ticket(Str),
    #[error("this key is not enrolled as '{0}' in its zone; start the node with a new ticket")]
    NotEnrolled(Str),
    #[error("'{0}' is the name of a member")]
    Member(Str),
}

/// The salt of the ticket that follows `tickets_used` others of its name. The first plain ticket
/// is the one that Icinga makes.
///
/// Whoever knows or sets the configured `ticket_salt` can work out plain tickets, so one for a
/// Sensu namespace never derives from that.
pub fn ticket_salt(world: &World, tickets_used: u32, namespace: Option<&str>) -> Option<Str> {
    Some(match (tickets_used, namespace) {
        (0, None) => monitor::ticket_salt(world)?,
        (_, None) => format!("{}/{tickets_used}", monitor::ticket_salt(world)?).into(),
        (_, Some(namespace)) => {
            format!("{}/{tickets_used}/{namespace}", monitor::own_ticket_salt(world)?).into()
        }
    })
}

/// Where `node` may enrol, which must be in the zone that it claims.
pub fn applicant(world: &World, node: &Str, claimed: &Str) -> Result<Place, Denial> {
    let place = Place::of(world, node);
    if place.zone.is_empty() && !claimed.is_empty() {
        Err(Denial::NoEndpoint(node.clone()))
    } else if place.zone != *claimed {
        Err(Denial::OtherZone { node: node.clone(), actual: place.zone })
    } else if monitor::live(world).contains(node) {
        Err(Denial::Member(node.clone()))
    } else if !place.zone.is_empty() && place.parent_zone.is_empty() {
        Err(Denial::NoParent(place.zone))
    } else {
        Ok(place)
    }
}

/// Uses up the ticket that follows `tickets_used` others. The node's former key ends.
pub fn enrol(txn: &mut Txn, node: &Str, holder: Holder, tickets_used: u32) -> Result<(), Denial> {
    applicant(txn, node, &holder.zone)?;
    if holder.zone.is_empty() && holder.namespace.is_none() {
        return Err(Denial::NoEndpoint(node.clone()));
    }
    if Enrolment::tickets_used(txn, node) != tickets_used {
        return Err(Denial::Ticket(node.clone()));
    }
    if !holder.zone.is_empty() {
        revocation::remember(txn, &holder.zone, holder.key);
    }
    replace_holder(txn, node, Some(holder), tickets_used.saturating_add(1));
    txn.set_actor(node.clone());
    history::record_request(txn, "enrol", node);
    Ok(())
}

/// Ends the node's key, and the ticket that is out for its name. Tells whether it had a key.
pub fn revoke(txn: &mut Txn, node: &Str) -> bool {
    let was_enrolled = holder(txn, node).is_some();
    replace_holder(txn, node, None, Enrolment::tickets_used(txn, node).saturating_add(1));
    history::record_request(txn, "revoke", node);
    was_enrolled
}

impl Enrolment {
    pub fn tickets_used(world: &World, node: &str) -> u32 {
        world.table::<Self>().get(node).map_or(0, |enrolment| enrolment.tickets_used)
    }
}

/// Who speaks for `node`, as long as its endpoint is in the zone that it enrolled in.
pub fn holder<'w>(world: &'w World, node: &str) -> Option<&'w Holder> {
    let holder = world.table::<Enrolment>().get(node)?.holder.as_ref()?;
    let zone = tree::zone_of_node(world, node).map_or("", |zone| zone.name().as_str());
    (holder.zone == zone).then_some(holder)
}

/// The Sensu namespace that the ticket of `node` was made for.
pub fn namespace_of<'w>(world: &'w World, node: &str) -> Option<&'w Str> {
    holder(world, node)?.namespace.as_ref()
}

/// Where the node with this name and key may connect.
pub fn admit(world: &World, node: &Str, key: u64) -> Result<Place, Denial> {
    let is_enrolled = holder(world, node).is_some_and(|holder| holder.key == key);
    if is_enrolled { Ok(Place::of(world, node)) } else { Err(Denial::NotEnrolled(node.clone())) }
}

/// An endpoint that is made again under the same name must enrol again. An agent in no zone has
/// no endpoint, so one that happened to have its name is nothing to it.
pub(crate) fn endpoint_removed(txn: &mut Txn, endpoint: &Object) {
    debug_assert_eq!(endpoint.kind(), ObjectType::Endpoint);
    let enrolment = txn.get::<Enrolment>(endpoint.name());
    let in_zone = enrolment.filter(|it| it.holder.as_ref().is_some_and(|it| !it.zone.is_empty()));
    if let Some(tickets_used) = in_zone.map(|it| it.tickets_used) {
        replace_holder(txn, endpoint.name(), None, tickets_used);
    }
}

fn replace_holder(txn: &mut Txn, node: &Str, holder: Option<Holder>, tickets_used: u32) {
    txn.put(Enrolment { node: node.clone(), tickets_used, holder });
    txn.delete::<Receipt>(node);
    if txn.delete::<Link>(node).is_some() {
        link::disconnect_below(txn, node);
    }
}
