//! Which node runs a check.

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::{Object, ObjectType, Str, World, monitor, zones};

/// The members' zone, unless a configured zone lists one of them.
const DEFAULT_ROOT_ZONE: &str = "master";

/// What decides where checks run, at one revision.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Placement {
    live: Vec<Str>,
    root_zones: Vec<Str>,
}

impl Placement {
    /// `members` are all the cluster's members, live or not.
    pub fn new(world: &World, members: &[Str]) -> Self {
        let lists_a_member = |zone: &Object| {
            let endpoints = zone.list("endpoints").unwrap_or_default();
            endpoints.iter().filter_map(|name| name.as_str()).any(|name| members.contains(name))
        };
        let zones = world.objects(ObjectType::Zone).filter(|zone| lists_a_member(zone));
        let mut root_zones: Vec<Str> = zones.map(|zone| zone.name().clone()).collect();
        if root_zones.is_empty() {
            root_zones.push(DEFAULT_ROOT_ZONE.into());
        }
        Self { live: monitor::live(world).to_vec(), root_zones }
    }

    /// For a node below the members. It counts itself as live, as it must when it is cut off.
    pub fn within(world: &World, zone: &str, node: &Str) -> Self {
        let mut live = zones::workers(world, zone);
        live.extend((!live.contains(node)).then(|| node.clone()));
        live.sort();
        Self { live, root_zones: vec![zone.into()] }
    }

    pub fn is_live(&self, member: &str) -> bool {
        self.live.iter().any(|own| own == member)
    }

    /// The name of this node's zone.
    pub fn root_zone(&self) -> &str {
        self.root_zones.first().map_or(DEFAULT_ROOT_ZONE, Str::as_str)
    }

    pub fn is_root_zone(&self, zone: &str) -> bool {
        self.root_zones.iter().any(|own| own == zone)
    }

    /// The zone of a host or service, if that is not this node's own.
    pub fn foreign_zone(&self, world: &World, object: &Object) -> Option<Str> {
        zones::home(world, object).filter(|zone| !self.is_root_zone(zone))
    }

    /// The node that answers for a host or service: its `command_endpoint`, or the node through
    /// which that is connected, and else the one that ranks highest for its name. So when a node
    /// leaves, only its share moves.
    pub fn owner(&self, world: &World, object: &Object) -> Option<&Str> {
        if self.foreign_zone(world, object).is_some() {
            return None;
        }
        let endpoint = object.text("command_endpoint");
        let mut route = endpoint.into_iter().flat_map(|node| zones::route(world, node));
        let pinned = route.find_map(|node| self.live.iter().find(|own| **own == node));
        pinned.or_else(|| self.highest_for(object.name()))
    }

    fn highest_for(&self, name: &str) -> Option<&Str> {
        Self::highest_among(&self.live, name)
    }

    pub(crate) fn highest_among<'a>(nodes: &'a [Str], name: &str) -> Option<&'a Str> {
        let seed = xxh3_64(name.as_bytes());
        nodes.iter().max_by_key(|node| xxh3_64_with_seed(node.as_bytes(), seed))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shares_are_even_and_only_a_leaver_s_share_moves() {
        let among = |live: &[&str]| Placement {
            live: live.iter().map(|name| Str::from(*name)).collect(),
            root_zones: Vec::new(),
        };
        let (three, two) = (among(&["n1", "n2", "n3"]), among(&["n1", "n2"]));
        let mut moved = 0;
        for name in (0..3000).map(|number| format!("web{number}!http")) {
            if three.highest_for(&name) != two.highest_for(&name) {
                assert_eq!(three.highest_for(&name).unwrap(), "n3");
                moved += 1;
            }
        }
        assert!((900..1100).contains(&moved), "{moved}");
    }
}
