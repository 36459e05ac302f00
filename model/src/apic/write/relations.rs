//! Points relations at their targets, and keeps a fault on each whose target is missing.

use std::collections::BTreeSet;

use super::Writer;
use crate::Str;
use crate::apic::tree::Mention;
use crate::apic::{Class, Classes, Dn, Mo, Relation, Tree, time_text};

/// A relation that names nothing takes the target of this name, if there is one.
const DEFAULT_NAME: &str = "default";

impl Writer<'_> {
    /// Visits the relations that were written, and those whose target may have come or gone.
    pub(super) fn resolve_relations(&mut self) {
        let (before, now) = (Tree::of(self.before), Tree::of(self.txn));
        let relations: Vec<&Relation> = self.classes.iter().flat_map(|it| &it.relation).collect();
        let (mut due, mut sought) = (BTreeSet::new(), BTreeSet::new());
        for dn in self.touched.keys() {
            let (old, new) = (before.get(dn), now.get(dn));
            let Some(mo) = new.or(old) else { continue };
            if new.is_some() && self.classes.get(&mo.class).is_some_and(|it| it.relation.is_some())
            {
                due.insert(dn.clone());
            }
            let seekers = || relations.iter().filter(|relation| relation.target == mo.class);
            if old.is_some() != new.is_some() && seekers().next().is_some() {
                let parent = dn.parent().unwrap_or_default();
                let is_global = seekers().any(|it| it.is_by_dn() || it.fallback == parent);
                let scope = if is_global { Dn::root() } else { parent };
                sought.insert((Mention::Target(dn.rn().into()), scope));
            }
        }
        for (mention, scope) in sought {
            due.extend(now.mentioning(&mention, &scope).into_iter().map(|mo| mo.dn.clone()));
        }
        due.iter().for_each(|dn| self.resolve(dn));
    }

    fn resolve(&mut self, dn: &Dn) {
        let classes = self.classes;
        let Some(old) = self.get(dn) else { return };
        let Some(class) = classes.get(&old.class) else { return };
        let Some(relation) = &class.relation else { return };
        let name = class.value(&old, &relation.prop);
        let (rn, target) = seek(classes, Tree::of(self.txn), relation, dn, name);
        let is_default = name.is_empty() && target.is_some();
        let findings = [
            ("state", if target.is_some() { "formed" } else { "missing-target" }),
            ("stateQual", if is_default { "default-target" } else { "none" }),
            ("tCl", relation.target.as_str()),
            ("tDn", target.as_deref().unwrap_or_default()),
            ("tRn", rn.as_str()),
            ("tType", if relation.is_by_dn() { "mo" } else { "name" }),
        ];
        let mut new = Mo::clone(&old);
        for (prop, value) in findings {
            if let Some(prop) = class.prop(prop).filter(|prop| !prop.is_config()) {
                new.assign(prop, value.into());
            }
        }
        if new != *old {
            self.put(new);
        }
        let fault = dn.child(&format!("fault-{}", relation.fault));
        if target.is_none() && !name.is_empty() {
            self.raise(class, relation, fault, &rn);
        } else if self.get(&fault).is_some() {
            self.remove(&fault);
        }
    }

    fn raise(&mut self, class: &Class, relation: &Relation, dn: Dn, sought: &str) {
        let descr = format!("Failed to form relation to MO {sought} of class {}", relation.target);
        let old = self.get(&dn);
        if old.as_ref().is_some_and(|old| old.get("descr") == descr) {
            return;
        }
        let now = time_text(self.txn.now());
        let created = old.and_then(|old| old.own("created").cloned()).unwrap_or(now.clone());
        let domain = if dn.starts_with("uni/tn-") { "tenant" } else { "infra" };
        let mut fault = Mo::new("faultInst", dn)
            .with("cause", "resolution-failed")
            .with("changeSet", format!("state:missing-target, tRn:{sought}"))
            .with("code", &relation.fault)
            .with("created", created)
            .with("descr", descr)
            .with("domain", domain)
            .with("lastTransition", now)
            .with("rule", format!("{}-resolve-fail", class.name))
            .with("subject", "relation-resolution")
            .with("type", "config");
        for prop in ["severity", "highestSeverity", "origSeverity", "prevSeverity"] {
            fault.set(prop, "warning");
        }
        self.put(fault);
    }
}

/// The RN that the relation at `from` looks for, and the DN of the object that it finds.
fn seek(
    classes: &Classes,
    tree: Tree<'_>,
    relation: &Relation,
    from: &Dn,
    name: &str,
) -> (String, Option<Dn>) {
    let is_target = |dn: &Dn| tree.get(dn).is_some_and(|mo| mo.class == relation.target);
    if relation.is_by_dn() {
        let dn = classes.parse_dn(name).map(|(dn, _)| dn).unwrap_or_default();
        return (dn.rn().to_owned(), Some(dn).filter(is_target));
    }
    let name = Str::from(if name.is_empty() { DEFAULT_NAME } else { name });
    let rn = classes.get(&relation.target).map(|target| target.rn(&[name])).unwrap_or_default();
    let places = from.ancestors().chain([relation.fallback.clone()]);
    let found = places.map(|place| place.child(&rn)).find(is_target);
    (rn, found)
}
