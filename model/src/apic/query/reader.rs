//! One run of a query: the stored and the derived objects as one tree, within a budget.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::ops::{Deref, Range};

use super::options::Props;
use super::{Query, RECORD, Source, Target};
use crate::apic::{Class, Classes, Dn, Error, Mo, Tree};
use crate::{Str, Timestamp, World};

/// How many objects one query may look at.
const MAX_VISITS: usize = 5_000_000;

/// An object with its class.
#[derive(Clone)]
pub(super) struct Hit<'a> {
    pub class: &'a Class,
    pub mo: Held<'a>,
}

/// Small, since a scan keeps one for each object that passes.
#[derive(Clone)]
pub(super) enum Held<'a> {
    Stored(&'a Mo),
    Derived(Box<Mo>),
}

impl Held<'_> {
    fn derived(mo: Mo) -> Self {
        Self::Derived(Box::new(mo))
    }
}

impl Deref for Held<'_> {
    type Target = Mo;

    fn deref(&self) -> &Mo {
        match self {
            Self::Stored(mo) => mo,
            Self::Derived(mo) => mo,
        }
    }
}

pub(super) struct Reader<'a> {
    pub query: &'a Query,
    pub classes: &'a Classes,
    pub tree: Tree<'a>,
    source: &'a dyn Source,
    span: Range<Timestamp>,
    visits: Cell<usize>,
    /// The log records of each class that was asked for, by the object that they are about.
    logs: RefCell<BTreeMap<Str, BTreeMap<Dn, Vec<Mo>>>>,
}

impl<'a> Reader<'a> {
    pub fn new(query: &'a Query, world: &'a World, source: &'a dyn Source, now: Timestamp) -> Self {
        let always = Timestamp::NEVER..Timestamp(i64::MAX);
        Self {
            query,
            classes: Classes::of(world),
            tree: Tree::of(world),
            source,
            span: query.span.as_ref().map_or(always, |span| span.at(now)),
            visits: Cell::new(0),
            logs: RefCell::default(),
        }
    }

    fn visit(&self, objects: usize) -> Result<(), Error> {
        self.visits.set(self.visits.get() + objects);
        let is_over = self.visits.get() > MAX_VISITS;
        if is_over { Err(Error::too_big(MAX_VISITS, "objects looked at")) } else { Ok(()) }
    }

    /// Whether the object may be in the reply. One that may not can have children that may.
    pub fn shows(&self, class: &Class, mo: &Mo) -> bool {
        (self.query.props != Props::Config || class.is_configurable())
            && self.source.may_read(class, mo)
    }

    fn hit(&self, mo: Held<'a>) -> Option<Hit<'a>> {
        Some(Hit { class: self.classes.get(&mo.class)?, mo })
    }

    pub fn get(&self, dn: &Dn) -> Option<Hit<'a>> {
        let derived = || {
            if dn.is_root() { Some(Mo::new("topRoot", Dn::root())) } else { self.source.get(dn) }
        };
        let stored = self.tree.get(dn).map(|mo| Held::Stored(mo));
        self.hit(stored.or_else(|| derived().map(Held::derived))?)
    }

    /// By class, and then by name. Nothing is derived unless a class that `is_wanted` could be.
    pub fn children(
        &self,
        parent: &Hit<'a>,
        is_wanted: &dyn Fn(&Class) -> bool,
    ) -> Result<Vec<Hit<'a>>, Error> {
        let dn = &parent.mo.dn;
        let may_be_derived = matches!(parent.mo, Held::Derived(_))
            || self.classes.children(parent.class).any(|it| it.is_read_only && is_wanted(it));
        let derived = if may_be_derived { self.source.children(dn) } else { Vec::new() };
        let stored = self.tree.children(dn).map(|mo| Held::Stored(mo));
        let all = stored.chain(derived.into_iter().map(Held::derived));
        let mut children: Vec<Hit<'a>> = all.filter_map(|mo| self.hit(mo)).collect();
        self.visit(children.len())?;
        children.retain(|child| is_wanted(child.class));
        children.sort_by_key(|child| child.class.id);
        Ok(children)
    }

    /// Adds to `found` the objects of exactly `class`, at or below `scope`, that `keep` accepts.
    pub fn scan(
        &self,
        class: &'a Class,
        scope: &Dn,
        keep: &dyn Fn(&Class, &Mo) -> bool,
        found: &mut Vec<Hit<'a>>,
    ) -> Result<(), Error> {
        let derived = if class.is_a(RECORD) {
            self.source.records(class, scope, self.span.clone())?
        } else {
            self.source.of_class(class, scope)
        };
        let stored = self.tree.of_class(&class.name, scope).map(|mo| Held::Stored(mo));
        let mut visits = 1;
        for mo in stored.chain(derived.into_iter().map(Held::derived)) {
            visits += 1;
            if keep(class, &mo) {
                found.push(Hit { class, mo });
            }
        }
        self.visit(visits)
    }

    /// The log records about `dn`, and if `is_deep` about all below it. History is read once.
    pub fn logged(&self, class: &'a Class, dn: &Dn, is_deep: bool) -> Result<Vec<Hit<'a>>, Error> {
        let mut logs = self.logs.borrow_mut();
        if !logs.contains_key(&class.name) {
            let scope = match &self.query.target {
                Target::Mo(scope) | Target::Class { scope, .. } => scope.clone(),
                Target::Tag(_) | Target::Alias(_) => Dn::root(),
            };
            let records = self.source.records(class, &scope, self.span.clone())?;
            let log = logs.entry(class.name.clone()).or_default();
            for record in records {
                log.entry(Dn::new(record.get("affected"))).or_default().push(record);
            }
        }
        let log = &logs[&class.name];
        let below = log.range::<Dn, _>(dn.below()).take_while(|_| is_deep).map(|(_, them)| them);
        let records = log.get(dn).into_iter().chain(below).flatten();
        let hits: Vec<_> = records.map(|mo| Hit { class, mo: Held::derived(mo.clone()) }).collect();
        self.visit(hits.len()).map(|()| hits)
    }
}
