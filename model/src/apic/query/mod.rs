//! Reads the tree. A query selects objects, orders and pages them, and gives each its subtree.

mod field;
mod filter;
mod options;
mod order;
mod reader;
mod select;
mod subtree;

use std::ops::Range;

use serde::{Deserialize, Serialize};

use self::filter::Filter;
use self::options::{Include, Props, Reach, Span};
use self::order::SortKey;
use self::reader::{Hit, Reader};
use self::subtree::Branch;
use super::{Class, Dn, Error, Mo, Node};
use crate::{Str, Timestamp, World};

/// The most objects in one reply, children included.
const MAX_OBJECTS: usize = 100_000;
/// The most log records on any page but the first.
const MAX_LATER_RECORDS: usize = 2000;
/// The base of all classes of log records.
const RECORD: &str = "conditionRecord";

/// What one caller sees besides the stored tree, and what they may read of it all.
pub trait Source {
    /// Asked for every object that a query meets, so it must be quick.
    fn may_read(&self, class: &Class, mo: &Mo) -> bool;

    fn get(&self, dn: &Dn) -> Option<Mo>;

    /// The derived children of any object, be it the root or a stored one.
    fn children(&self, dn: &Dn) -> Vec<Mo>;

    /// The derived objects of exactly this class, at or below `scope`.
    fn of_class(&self, class: &Class, scope: &Dn) -> Vec<Mo>;

    /// The log records of this class, made during `span`, about what is at or below `scope`.
    fn records(&self, class: &Class, scope: &Dn, span: Range<Timestamp>) -> Result<Vec<Mo>, Error>;
}

/// The objects from which a query starts.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Target {
    Mo(Dn),
    Class { class: Str, scope: Dn },
    Tag(Str),
    Alias(Str),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Query {
    target: Target,
    /// `query-target`, `target-subtree-class` and `query-target-filter`.
    selection: Narrowing,
    /// `rsp-subtree`, `rsp-subtree-class` and `rsp-subtree-filter`.
    subtree: Narrowing,
    include: Include,
    props: Props,
    order: Vec<SortKey>,
    page: usize,
    page_size: Option<usize>,
    span: Option<Span>,
}

/// How far to look below an object, and what to keep.
#[derive(Clone, Debug, PartialEq)]
struct Narrowing {
    reach: Reach,
    /// Any class, if there is none.
    classes: Vec<Str>,
    filter: Option<Filter>,
}

impl Narrowing {
    /// Faults, health and statistics come only when their class is named.
    fn takes_class(&self, class: &Class) -> bool {
        if self.classes.is_empty() { !class.is_attachment } else { self.names(class) }
    }

    fn names(&self, class: &Class) -> bool {
        self.classes.iter().any(|name| class.is_a(name))
    }

    fn passes(&self, class: &Class, mo: &Mo) -> bool {
        self.filter.as_ref().is_none_or(|filter| filter.holds(class, mo))
    }
}

#[derive(Debug)]
pub struct Answer {
    /// How many objects there are on all pages.
    pub total: usize,
    pub nodes: Vec<Node>,
}

impl Query {
    pub fn target(&self) -> &Target {
        &self.target
    }

    /// Whether it reads at most one object.
    pub fn is_lookup(&self) -> bool {
        matches!(&self.target, Target::Mo(dn) if dn.starts_with("uni"))
            && (self.selection.reach, self.subtree.reach) == (Reach::Itself, Reach::Itself)
            && self.include.categories.is_empty()
    }

    pub fn run(&self, world: &World, source: &dyn Source, now: Timestamp) -> Result<Answer, Error> {
        let reader = Reader::new(self, world, source, now);
        let hits = reader.results()?;
        if self.include.is_count {
            let count = Node::new("moCount").with("childAction", "").with("dn", "cnt");
            let count = count.with("count", hits.len().to_string()).with("status", "");
            return Ok(Answer { total: 1, nodes: vec![count] });
        }
        let page = self.page_of(&hits);
        let mut room = MAX_OBJECTS.checked_sub(page.len()).ok_or_else(too_many)?;
        let mut nodes = Vec::with_capacity(page.len());
        for hit in page {
            let below = if self.include.is_unscoped { Vec::new() } else { reader.subtree(hit)? };
            room = room.checked_sub(Branch::count(&below)).ok_or_else(too_many)?;
            nodes.push(self.node(hit, &below, None));
        }
        Ok(Answer { total: hits.len(), nodes })
    }

    fn page_of<'h, 'a>(&self, hits: &'h [Hit<'a>]) -> Vec<&'h Hit<'a>> {
        let are_records = hits.first().is_some_and(|hit| hit.class.is_a(RECORD));
        let size = self.page_size.unwrap_or(usize::MAX);
        let start = self.page.saturating_mul(size);
        let size = if are_records && self.page > 0 { size.min(MAX_LATER_RECORDS) } else { size };
        let window = start.min(hits.len())..start.saturating_add(size).min(hits.len());
        let all = hits.iter().collect();
        if self.span.is_none() || !are_records {
            return order::window(all, &self.order, window);
        }
        let length = window.len();
        order::window(order::window(all, &SortKey::newest_first(), window), &self.order, 0..length)
    }

    /// A child of `parent` carries its `rn`. Any other object carries its `dn`.
    fn node(&self, hit: &Hit<'_>, below: &[Branch<'_>], parent: Option<&Dn>) -> Node {
        let (class, dn) = (hit.class, &hit.mo.dn);
        let mut node = Node::showing(class, &hit.mo, &|prop| match self.props {
            Props::All => true,
            Props::Naming => class.is_naming(&prop.name),
            Props::Config => prop.is_config() && !prop.is_secret(),
        });
        if parent.is_some_and(|parent| parent.is_parent_of(dn)) {
            node.set("rn", dn.rn());
        } else {
            node.set("dn", dn.text());
        }
        node.children = below.iter().map(|it| self.node(&it.hit, &it.below, Some(dn))).collect();
        node
    }
}

fn too_many() -> Error {
    Error::too_big(MAX_OBJECTS, "objects in a reply")
}
