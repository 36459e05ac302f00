//! The objects that are not stored, but follow from what the cluster knows: its nodes, its hosts
//! and services, health scores and log records. And what follows from a write to the stored ones.

mod changes;
mod checks;
mod health;
mod hosts;
pub mod journal;
mod nodes;
pub mod policy;
mod pushes;
mod records;
mod steward;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::OnceLock;

pub use self::changes::{Changes, Interest};
pub use self::nodes::{API_VERSION, Member, member_dn};
pub use self::pushes::{Push, pushes};
pub use self::records::{Records, Stamp};
pub use self::steward::{Inspector, Passwords, Steward};
use super::{Class, Dn, Mo, Tree};
use crate::{Timestamp, World};

/// The derived objects of one World.
pub struct Derived<'a> {
    pub world: &'a World,
    /// Only queries about the topology need them. They are in the order of their names.
    pub members: &'a dyn Fn() -> Vec<Member>,
    /// Keeps what was made of them, from one question to the next.
    pub topology: &'a OnceLock<BTreeMap<Dn, Mo>>,
    pub now: Timestamp,
}

impl Derived<'_> {
    pub fn get(&self, dn: &Dn) -> Option<Mo> {
        match dn.rns().next()? {
            "mon" => hosts::get(self.world, dn, self.now),
            "topology" => self.topology().get(dn).cloned(),
            _ => self.health_of(&dn.parent()?).filter(|health| health.dn == *dn),
        }
    }

    pub fn children(&self, dn: &Dn) -> Vec<Mo> {
        match dn.rns().next() {
            None => ["mon", "topology"].iter().filter_map(|rn| self.get(&dn.child(rn))).collect(),
            Some("mon") => hosts::children(self.world, dn, self.now),
            Some("topology") => {
                let below = self.topology().range::<Dn, _>(dn.below()).map(|(_, mo)| mo);
                below.filter(|mo| dn.is_parent_of(&mo.dn)).cloned().collect()
            }
            Some(_) => self.health_of(dn).into_iter().collect(),
        }
    }

    /// Those of exactly this class, at or below `scope`.
    pub fn of_class(&self, class: &Class, scope: &Dn) -> Vec<Mo> {
        let name = class.name.as_str();
        let mut found = match name {
            _ if nodes::CLASSES.contains(&name) => {
                self.topology().values().filter(|mo| mo.class == name).cloned().collect()
            }
            _ if hosts::CLASSES.contains(&name) => {
                hosts::of_class(self.world, name, scope, self.now)
            }
            _ => return Vec::new(),
        };
        if name == health::HEALTH {
            found.extend(health::of_policies(self.world, scope));
        }
        found.retain(|mo| scope.contains(&mo.dn));
        found
    }

    fn topology(&self) -> &BTreeMap<Dn, Mo> {
        self.topology.get_or_init(|| {
            let objects = nodes::all(self.world, &(self.members)(), self.now);
            objects.into_iter().map(|mo| (mo.dn.clone(), mo)).collect()
        })
    }

    fn health_of(&self, dn: &Dn) -> Option<Mo> {
        health::of_policy(self.world, Tree::of(self.world).get(dn)?)
    }
}
