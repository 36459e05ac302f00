//! Which objects stand at the top of a reply.

use std::collections::BTreeSet;

use super::options::Reach;
use super::{Branch, Hit, Query, RECORD, Reader, Target};
use crate::apic::tree::Mention;
use crate::apic::{Class, Classes, Dn, Error, Mo, Tree};
use crate::{Str, World};

impl<'a> Reader<'a> {
    /// All pages, not yet in the order that was asked for.
    pub fn results(&self) -> Result<Vec<Hit<'a>>, Error> {
        let (include, selected) = (&self.query.include, self.selected()?);
        let counts_included =
            include.is_count && !include.is_required && !include.categories.is_empty();
        if !(include.is_unscoped || include.is_required || counts_included) {
            return Ok(selected);
        }
        let mut results = Vec::new();
        for hit in selected {
            let below = self.subtree(&hit)?;
            if include.is_unscoped || counts_included {
                Branch::flatten(below, &mut results);
            } else if Branch::has_match(&below) {
                results.push(hit);
            }
        }
        Ok(without_repeats(results))
    }

    fn selected(&self) -> Result<Vec<Hit<'a>>, Error> {
        let selection = &self.query.selection;
        let keep = |class: &Class, mo: &Mo| selection.passes(class, mo) && self.shows(class, mo);
        if selection.reach == Reach::Itself {
            return self.starts(&keep);
        }
        // Through a tag, a query must not tell of an object that the caller cannot see.
        let is_by_name = matches!(self.query.target, Target::Tag(_) | Target::Alias(_));
        let starts = self.starts(&|class, mo| !is_by_name || self.shows(class, mo))?;
        let (classes, may_overlap) = (self.classes.extending(&selection.classes), starts.len() > 1);
        let mut found = Vec::new();
        for start in starts {
            if selection.reach == Reach::Children {
                let children = self.children(&start, &|class| selection.takes_class(class))?;
                found.extend(children.into_iter().filter(|child| keep(child.class, &child.mo)));
            } else if selection.classes.is_empty() {
                self.descend(start, &keep, &mut found)?;
            } else {
                for class in &classes {
                    // A scan would read the whole history again for each start.
                    if may_overlap && class.is_a(RECORD) {
                        let records = self.logged(class, &start.mo.dn, true)?;
                        found.extend(records.into_iter().filter(|it| keep(it.class, &it.mo)));
                    } else {
                        self.scan(class, &start.mo.dn, &keep, &mut found)?;
                    }
                }
            }
        }
        Ok(if may_overlap { without_repeats(found) } else { found })
    }

    /// The objects that the URL's path names.
    fn starts(&self, keep: &dyn Fn(&Class, &Mo) -> bool) -> Result<Vec<Hit<'a>>, Error> {
        let names = match &self.query.target {
            Target::Class { class, scope } => {
                let mut found = Vec::new();
                for class in self.classes.extending(std::slice::from_ref(class)) {
                    self.scan(class, scope, keep, &mut found)?;
                }
                return Ok(found);
            }
            Target::Mo(dn) => vec![dn.clone()],
            Target::Tag(name) => holders(self.tree, &Mention::Tag(name.clone())),
            Target::Alias(name) => holders(self.tree, &Mention::Alias(name.clone())),
        };
        let hits = names.iter().filter_map(|dn| self.get(dn));
        Ok(hits.filter(|hit| keep(hit.class, &hit.mo)).collect())
    }

    fn descend(
        &self,
        hit: Hit<'a>,
        keep: &dyn Fn(&Class, &Mo) -> bool,
        found: &mut Vec<Hit<'a>>,
    ) -> Result<(), Error> {
        let children = self.children(&hit, &|class| !class.is_attachment)?;
        if keep(hit.class, &hit.mo) {
            found.push(hit);
        }
        children.into_iter().try_for_each(|child| self.descend(child, keep, found))
    }
}

fn holders(tree: Tree<'_>, mention: &Mention) -> Vec<Dn> {
    tree.mentioning(mention, &Dn::root()).into_iter().filter_map(|tag| tag.dn.parent()).collect()
}

fn without_repeats(mut hits: Vec<Hit<'_>>) -> Vec<Hit<'_>> {
    let mut seen = BTreeSet::new();
    hits.retain(|hit| seen.insert(hit.mo.dn.clone()));
    hits
}

impl Query {
    /// Whether `mo` would be in the result, or among the children that come with it. Neither
    /// paging nor the caller's rights count, and `mo` need not be in `world`.
    pub fn covers(&self, world: &World, mo: &Mo) -> bool {
        let classes = Classes::of(world);
        let Some(class) = classes.get(&mo.class) else { return false };
        if !self.include.is_unscoped && self.selects(world, class, &mo.dn, Some(mo)) {
            return true;
        }
        let is_included = self.include.categories.iter().any(|category| category.takes(class));
        let is_child = self.subtree.reach != Reach::Itself && self.subtree.takes_class(class);
        if !(is_included || is_child) || !self.subtree.passes(class, mo) {
            return false;
        }
        let is_deep = self.subtree.reach == Reach::Subtree || (is_included && self.include.is_deep);
        let mut levels = if is_deep { usize::MAX } else { 1 };
        for dn in mo.dn.ancestors() {
            let Some(above) = class_at(classes, &dn) else { return false };
            if self.selects(world, above, &dn, Tree::of(world).get(&dn).map(|mo| &**mo)) {
                return true;
            }
            // The fault of a relation counts as that of the relation's parent.
            levels -= usize::from(!(is_included && above.relation.is_some()));
            if levels == 0 {
                break;
            }
        }
        false
    }

    /// The filter is not asked about an object that is not at hand.
    fn selects(&self, world: &World, class: &Class, dn: &Dn, mo: Option<&Mo>) -> bool {
        let is_start = |dn: &Dn| self.starts_at(world, dn, class_at(Classes::of(world), dn));
        let is_in_reach = match self.selection.reach {
            Reach::Itself => self.starts_at(world, dn, Some(class)),
            _ if !self.selection.takes_class(class) => false,
            Reach::Children => dn.parent().is_some_and(|parent| is_start(&parent)),
            Reach::Subtree => {
                self.starts_at(world, dn, Some(class)) || dn.ancestors().any(|it| is_start(&it))
            }
        };
        is_in_reach && mo.is_none_or(|mo| self.selection.passes(class, mo))
    }

    fn starts_at(&self, world: &World, dn: &Dn, class: Option<&Class>) -> bool {
        let holds = |rn: &str, name: &Str| {
            Tree::of(world).get(&dn.child(rn)).is_some_and(|tag| tag.own("name") == Some(name))
        };
        match &self.target {
            Target::Mo(own) => own == dn,
            Target::Class { class: name, scope } => {
                class.is_some_and(|class| class.is_a(name)) && is_within(scope, dn)
            }
            Target::Tag(name) => holds(&format!("tag-{name}"), name),
            Target::Alias(name) => holds("alias", name),
        }
    }
}

/// A log record is where the object is that it is about.
fn is_within(scope: &Dn, dn: &Dn) -> bool {
    let subject = || dn.rns().next()?.strip_prefix("subj-[")?.strip_suffix(']');
    scope.contains(dn) || subject().is_some_and(|subject| scope.contains(&Dn::new(subject)))
}

fn class_at<'a>(classes: &'a Classes, dn: &Dn) -> Option<&'a Class> {
    classes.parse_dn(dn).ok()?.1
}
