//! Finds stored objects: by name, by parent, by class, and by what they point to.

use std::ops::Bound;
use std::sync::Arc;

use imbl::{OrdMap, OrdSet};

use super::{Area, Classes, Dn, Mo, dn, factory};
use crate::{Str, Table, World};

pub(super) const TAG: &str = "tagInst";
pub(super) const ALIAS: &str = "tagAliasInst";

#[derive(Clone, Default)]
pub(crate) struct Indexes {
    by_class: OrdMap<Str, OrdMap<Dn, Arc<Mo>>>,
    by_mention: OrdMap<Mention, OrdSet<Dn>>,
    /// Present while packages add classes.
    pub(super) classes: Option<Arc<Classes>>,
}

/// A name by which objects are looked for, wherever they are.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Mention {
    Tag(Str),
    Alias(Str),
    /// The RN of the target that a relation seeks.
    Target(Str),
}

impl Mention {
    fn of(mo: &Mo) -> Option<Self> {
        match mo.class.as_str() {
            TAG => mo.own("name").cloned().map(Self::Tag),
            ALIAS => mo.own("name").cloned().map(Self::Alias),
            _ => mo.own("tRn").cloned().map(Self::Target),
        }
    }
}

pub(super) fn reindex(world: &mut World, old: Option<&Mo>, new: Option<&Mo>) {
    let new = new.and_then(|new| world.get::<Mo>(&new.dn)).cloned();
    let Indexes { by_class, by_mention, .. } = Area::indexes_mut(world);
    if let Some(old) = old {
        by_class.entry(old.class.clone()).or_default().remove(&old.dn);
        if let Some(mention) = Mention::of(old) {
            let holders = by_mention.entry(mention.clone()).or_default();
            holders.remove(&old.dn);
            if holders.is_empty() {
                by_mention.remove(&mention);
            }
        }
    }
    if let Some(new) = new {
        if let Some(mention) = Mention::of(&new) {
            by_mention.entry(mention).or_default().insert(new.dn.clone());
        }
        by_class.entry(new.class.clone()).or_default().insert(new.dn.clone(), new);
    }
}

/// The stored objects of one World. Every listing is in the order of DNs.
#[derive(Clone, Copy)]
pub struct Tree<'a>(&'a World);

impl<'a> Tree<'a> {
    /// Until its first write a World stores no object, and has the tree of a new controller.
    pub fn of(world: &'a World) -> Self {
        Self(if world.table::<Mo>().is_empty() { factory::world() } else { world })
    }

    fn table(self) -> &'a Table<Mo> {
        self.0.table()
    }

    pub fn get(self, dn: &Dn) -> Option<&'a Arc<Mo>> {
        self.table().get(dn)
    }

    /// All that is below `dn`, without the object itself.
    pub fn below(self, dn: &Dn) -> impl Iterator<Item = &'a Arc<Mo>> + use<'a> {
        self.table().range(dn.below())
    }

    /// The cost follows the number of children, whatever is below them.
    pub fn children(self, dn: &Dn) -> impl Iterator<Item = &'a Arc<Mo>> + use<'a> {
        let (first, end) = dn.below();
        let prefix = if dn.is_root() { 0 } else { dn.len() + 1 };
        let mut rest = self.table().range((first, end.clone()));
        std::iter::from_fn(move || {
            loop {
                let next = rest.next()?;
                let length = prefix + dn::split(&next.dn[prefix..]).next()?.len();
                if length == next.dn.len() {
                    return Some(next);
                }
                let past_child = Bound::Included(dn::past(&next.dn[..length]));
                rest = self.table().range((past_child, end.clone()));
            }
        })
    }

    /// The objects of exactly this class, at or below `scope`.
    pub fn of_class(self, class: &str, scope: &Dn) -> impl Iterator<Item = &'a Arc<Mo>> + use<'a> {
        let members = Area::indexes(self.0).by_class.get(class);
        let itself = members.and_then(|members| members.get(scope));
        let below = members.map(|members| members.range::<_, Dn>(scope.below()));
        itself.into_iter().chain(below.into_iter().flatten().map(|(_, mo)| mo))
    }

    /// The tags, aliases or relations below `scope` that hold a name.
    pub(super) fn mentioning(self, mention: &Mention, scope: &Dn) -> Vec<&'a Arc<Mo>> {
        let holders = Area::indexes(self.0).by_mention.get(mention).into_iter();
        let names = holders.flat_map(|holders| holders.range::<_, Dn>(scope.below()));
        names.filter_map(|dn| self.get(dn)).collect()
    }

    /// Each object that differs in `later`, as it was and as it is.
    pub fn changes(
        self,
        later: Self,
    ) -> impl Iterator<Item = (Option<&'a Arc<Mo>>, Option<&'a Arc<Mo>>)> + use<'a> {
        self.table().changes(later.table())
    }

    /// Whether both are one unchanged tree.
    pub fn is_same(self, other: Self) -> bool {
        self.table().is_same(other.table())
    }
}
