//! What comes with each object of a reply: `rsp-subtree` and `rsp-subtree-include`.

use std::collections::BTreeSet;

use super::options::{Category, Reach};
use super::{Hit, Reader};
use crate::apic::{Class, Dn, Error};

pub(super) struct Branch<'a> {
    pub hit: Hit<'a>,
    /// Whether it is here for its own sake, and not as the way to another. If categories were
    /// asked for, only their objects are.
    is_match: bool,
    pub below: Vec<Branch<'a>>,
}

impl<'a> Branch<'a> {
    pub fn count(branches: &[Self]) -> usize {
        branches.iter().map(|branch| 1 + Self::count(&branch.below)).sum()
    }

    pub fn has_match(branches: &[Self]) -> bool {
        branches.iter().any(|branch| branch.is_match || Self::has_match(&branch.below))
    }

    /// Adds the matches at every depth to `found`.
    pub fn flatten(branches: Vec<Self>, found: &mut Vec<Hit<'a>>) {
        for Self { hit, is_match, below } in branches {
            found.extend(is_match.then_some(hit));
            Self::flatten(below, found);
        }
    }
}

impl<'a> Reader<'a> {
    pub fn subtree(&self, top: &Hit<'a>) -> Result<Vec<Branch<'a>>, Error> {
        self.branches(top, self.query.subtree.reach, self.query.include.is_deep)
    }

    fn branches(
        &self,
        parent: &Hit<'a>,
        reach: Reach,
        is_deep: bool,
    ) -> Result<Vec<Branch<'a>>, Error> {
        let (wanted, categories) = (&self.query.subtree, &self.query.include.categories);
        let mut branches = Vec::new();
        if reach != Reach::Itself {
            let deeper = if reach == Reach::Subtree { reach } else { Reach::Itself };
            let is_useful = |class: &Class| {
                wanted.takes_class(class) || (reach == Reach::Subtree && !class.is_attachment)
            };
            for hit in self.children(parent, &is_useful)? {
                if !self.shows(hit.class, &hit.mo) {
                    continue;
                }
                let is_kept = wanted.takes_class(hit.class) && wanted.passes(hit.class, &hit.mo);
                let goes_on = is_kept || reach == Reach::Subtree;
                let below = if goes_on { self.branches(&hit, deeper, false)? } else { Vec::new() };
                if is_kept || !below.is_empty() {
                    branches.push(Branch {
                        hit,
                        is_match: is_kept && categories.is_empty(),
                        below,
                    });
                }
            }
        }
        let mut included = Vec::new();
        for category in categories {
            let all = self.included(parent, *category, is_deep)?;
            included.extend(all.into_iter().filter(|hit| self.is_included(*category, hit)));
        }
        if !included.is_empty() {
            let mut absent = included.iter().map(|hit| hit.mo.dn.clone()).collect();
            mark_present(&mut branches, &mut absent);
            let added = included.into_iter().filter(|hit| absent.remove(&hit.mo.dn));
            branches.extend(added.map(|hit| Branch { hit, is_match: true, below: Vec::new() }));
        }
        Ok(branches)
    }

    /// `rsp-subtree-class` narrows a category only if it names one of that category's classes.
    fn is_included(&self, category: Category, hit: &Hit<'a>) -> bool {
        let wanted = &self.query.subtree;
        let mut named = wanted.classes.iter().filter_map(|name| self.classes.get(name));
        (wanted.names(hit.class) || !named.any(|class| category.takes(class)))
            && wanted.passes(hit.class, &hit.mo)
            && self.shows(hit.class, &hit.mo)
    }

    fn included(
        &self,
        parent: &Hit<'a>,
        category: Category,
        is_deep: bool,
    ) -> Result<Vec<Hit<'a>>, Error> {
        let (dn, mut found) = (&parent.mo.dn, Vec::new());
        match category {
            Category::Tasks => {}
            Category::Logged(name) => {
                if let Some(class) = self.classes.get(name) {
                    found = self.logged(class, dn, is_deep)?;
                }
            }
            _ if is_deep => {
                for class in self.classes.iter().filter(|it| !it.is_abstract && category.takes(it))
                {
                    self.scan(class, dn, &|_, mo| mo.dn != *dn, &mut found)?;
                }
            }
            _ => found = self.children(parent, &|class| category.takes(class))?,
        }
        if category == Category::Relations {
            let target = |it: &Hit<'a>| self.get(&Dn::new(it.mo.own("tDn")?));
            found.extend(found.iter().filter_map(target).collect::<Vec<_>>());
        } else if category == Category::Attached("faultInfo") && !is_deep {
            // A relation is part of its parent's configuration, and so are its faults.
            for relation in self.children(parent, &|class| class.relation.is_some())? {
                found.extend(self.children(&relation, &|class| category.takes(class))?);
            }
        }
        Ok(found)
    }
}

/// An object of a category may have come with the children already.
fn mark_present(branches: &mut [Branch<'_>], absent: &mut BTreeSet<Dn>) {
    for branch in branches {
        branch.is_match |= absent.remove(&branch.hit.mo.dn);
        mark_present(&mut branch.below, absent);
    }
}
