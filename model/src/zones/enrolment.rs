//! Which key may speak for which endpoint.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Link, link, tree};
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
    pub zone: Str,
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
    #[error("Endpoint '{node}' is in Zone '{actual}', not in '{claimed}'")]
    OtherZone { node: Str, actual: Str, claimed: Str },
    #[error("Zone '{0}' has no parent to follow")]
    NoParent(Str),
    #[error("the ticket is not for '{0}', or has been used; make one with generate-ticket")]
    Ticket(Str),
    #[error("this key is not enrolled as '{0}' in its zone; start the node with a new ticket")]
    NotEnrolled(Str),
}

/// The salt of the ticket that follows `tickets_used` others of its name. The first ticket is the
/// one that Icinga makes.
pub fn ticket_salt(world: &World, tickets_used: u32) -> Option<Str> {
    let salt = monitor::ticket_salt(world)?;
    Some(if tickets_used == 0 { salt } else { format!("{salt}/{tickets_used}").into() })
}

/// The zone in which `node` may enrol, which must be the one that it claims.
pub fn applicant<'w>(
    world: &'w World,
    node: &Str,
    claimed: &Str,
) -> Result<&'w Arc<Object>, Denial> {
    let zone = tree::zone_of_node(world, node).ok_or_else(|| Denial::NoEndpoint(node.clone()))?;
    let actual = zone.name().clone();
    if actual != *claimed {
        Err(Denial::OtherZone { node: node.clone(), actual, claimed: claimed.clone() })
    } else if zone.text("parent").is_none() || monitor::live(world).contains(node) {
        Err(Denial::NoParent(actual))
    } else {
        Ok(zone)
    }
}

/// Uses up the ticket that follows `tickets_used` others. The node's former key ends.
pub fn enrol(txn: &mut Txn, node: &Str, holder: Holder, tickets_used: u32) -> Result<(), Denial> {
    applicant(txn, node, &holder.zone)?;
    if Enrolment::tickets_used(txn, node) != tickets_used {
        return Err(Denial::Ticket(node.clone()));
    }
    forget_link(txn, node);
    let tickets_used = tickets_used.saturating_add(1);
    txn.put(Enrolment { node: node.clone(), tickets_used, holder: Some(holder) });
    txn.set_actor(node.clone());
    history::record_request(txn, "enrol", node);
    Ok(())
}

impl Enrolment {
    pub fn tickets_used(world: &World, node: &str) -> u32 {
        world.table::<Self>().get(node).map_or(0, |enrolment| enrolment.tickets_used)
    }
}

/// Who speaks for `node`, as long as its endpoint is in the zone that it enrolled in.
pub fn holder<'w>(world: &'w World, node: &str) -> Option<&'w Holder> {
    let holder = world.table::<Enrolment>().get(node)?.holder.as_ref()?;
    (*tree::zone_of_node(world, node)?.name() == holder.zone).then_some(holder)
}

/// The zone that the node with this name and key may follow.
pub fn admit<'w>(world: &'w World, node: &Str, key: u64) -> Result<&'w Arc<Object>, Denial> {
    let zone = tree::zone_of_node(world, node).ok_or_else(|| Denial::NoEndpoint(node.clone()))?;
    let is_enrolled = holder(world, node).is_some_and(|holder| holder.key == key);
    if is_enrolled { Ok(zone) } else { Err(Denial::NotEnrolled(node.clone())) }
}

/// An endpoint that is made again under the same name must enrol again.
pub(crate) fn endpoint_removed(txn: &mut Txn, endpoint: &Object) {
    debug_assert_eq!(endpoint.kind(), ObjectType::Endpoint);
    if let Some(enrolment) = txn.get::<Enrolment>(endpoint.name()).cloned() {
        txn.put(Enrolment { holder: None, ..Enrolment::clone(&enrolment) });
        forget_link(txn, endpoint.name());
    }
}

fn forget_link(txn: &mut Txn, node: &Str) {
    if txn.delete::<Link>(node).is_some() {
        link::disconnect_below(txn, node);
    }
}
