//! What a write did, as `rsp-subtree=modified` tells it.

use std::collections::BTreeMap;

use crate::World;
use crate::apic::{Classes, Dn, Node, Tree};

/// The reply is made from this on demand, and away from the sequencer.
#[derive(Debug)]
pub struct Outcome {
    pub(super) before: World,
    pub(super) after: World,
    pub(super) tops: Vec<Dn>,
    /// In order.
    pub(super) reported: Vec<Dn>,
}

impl Outcome {
    /// The changed objects, below the unchanged ones that lead to them from the top of the request.
    pub fn nodes(&self) -> Vec<Node> {
        let mut open: BTreeMap<Dn, Vec<Node>> =
            self.reported.iter().map(|dn| (dn.clone(), Vec::new())).collect();
        let mut tops: Vec<&Dn> = self.tops.iter().collect();
        tops.sort();
        let mut nodes = Vec::new();
        // An object comes before all that is below it, so from the end its children are complete.
        while let Some((dn, children)) = open.pop_last() {
            let Some(node) = self.node(&dn, children) else { continue };
            match dn.parent().filter(|_| tops.binary_search(&&dn).is_err()) {
                Some(parent) => {
                    open.entry(parent).or_default().push(node.with("dn", "").with("rn", dn.rn()));
                }
                None => nodes.push(node.with("dn", dn.text()).with("rn", "")),
            }
        }
        nodes.reverse();
        nodes
    }

    fn node(&self, dn: &Dn, children: Vec<Node>) -> Option<Node> {
        let (old, new) = (Tree::of(&self.before).get(dn), Tree::of(&self.after).get(dn));
        let mo = new.or(old)?;
        let class = Classes::of(&self.after).get(&mo.class)?;
        let status = match (old, new) {
            // The caller may have no right to read what it only passed through.
            _ if self.reported.binary_search(dn).is_err() => {
                let node = Node::showing(class, mo, &|prop| class.is_naming(&prop.name));
                return Some(Node { children, ..node.with("status", "") });
            }
            (None, _) => "created",
            (_, None) => "deleted",
            _ => "modified",
        };
        let node = Node::showing(class, mo, &|_| true).with("childAction", "deleteNonPresent");
        Some(Node { children, ..node.with("status", status) })
    }
}
