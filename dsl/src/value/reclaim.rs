//! Frees values of any shape: chains too long to drop by recursion, and cycles.

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};

use foldhash::HashMap;

use super::array::{ArrayCell, Items};
use super::dictionary::{DictionaryCell, Entries};
use super::{Array, Callee, Dictionary, Function, Namespace, Reference, Space, Value};

/// How deep drops may nest before the rest waits in a queue.
const MAX_DROP_DEPTH: u32 = 32;
const MIN_PRUNE_SIZE: usize = 256;

thread_local! {
    static DROP_DEPTH: Cell<u32> = const { Cell::new(0) };
    static POSTPONED: RefCell<Vec<Value>> = const { RefCell::new(Vec::new()) };
}

/// Drops the contents of a container with a bounded amount of stack.
pub(super) fn drop_flat(values: impl Iterator<Item = Value>) {
    let depth = DROP_DEPTH.get();
    DROP_DEPTH.set(depth + 1);
    for value in values.filter(Value::is_container) {
        if depth >= MAX_DROP_DEPTH {
            POSTPONED.with_borrow_mut(|postponed| postponed.push(value));
        }
    }
    if depth == 0 {
        while let Ok(Some(value)) = POSTPONED.try_with(|postponed| postponed.borrow_mut().pop()) {
            drop(value);
        }
    }
    DROP_DEPTH.set(depth);
}

impl Drop for Reference {
    fn drop(&mut self) {
        drop_flat(std::iter::once(std::mem::take(&mut self.container)));
    }
}

/// The containers into which a script put another container. Only that can close a cycle.
///
/// Dropping this empties those that are on a cycle. No such value could have been frozen, so the
/// values that outlive an interpreter lose nothing of use.
#[derive(Default)]
pub(crate) struct Suspects {
    cells: HashMap<usize, Suspect>,
    prune_at: usize,
}

enum Suspect {
    Array(Weak<ArrayCell>),
    Dictionary(Weak<DictionaryCell>),
}

impl Suspect {
    fn upgrade(&self) -> Option<Value> {
        match self {
            Self::Array(cell) => cell.upgrade().map(|cell| Value::Array(Array(cell))),
            Self::Dictionary(cell) => cell.upgrade().map(|cell| Value::Dict(Dictionary(cell))),
        }
    }
}

impl Suspects {
    pub fn add_array(&mut self, array: &Array) {
        self.add(Rc::as_ptr(&array.0).addr(), Suspect::Array(Rc::downgrade(&array.0)));
    }

    pub fn add_dictionary(&mut self, dictionary: &Dictionary) {
        let cell = &dictionary.0;
        self.add(Rc::as_ptr(cell).addr(), Suspect::Dictionary(Rc::downgrade(cell)));
    }

    fn add(&mut self, address: usize, suspect: Suspect) {
        if self.cells.len() >= self.prune_at {
            self.cells.retain(|_, suspect| suspect.upgrade().is_some());
            self.prune_at = MIN_PRUNE_SIZE.max(self.cells.len() * 2);
        }
        self.cells.insert(address, suspect);
    }
}

impl Drop for Suspects {
    fn drop(&mut self) {
        let mut search = CycleSearch::default();
        for root in self.cells.values().filter_map(Suspect::upgrade) {
            search.cut_cycles_below(root);
        }
    }
}

/// A depth-first search that keeps its own stack.
#[derive(Default)]
struct CycleSearch {
    /// Each container met, and whether it is on `path`. Holding it keeps its address its own.
    met: HashMap<usize, (Value, bool)>,
    /// The containers being searched, each with the children that remain.
    path: Vec<(Value, Vec<Value>)>,
}

impl CycleSearch {
    fn cut_cycles_below(&mut self, root: Value) {
        self.visit(root);
        while let Some((container, children)) = self.path.last_mut() {
            if let Some(child) = children.pop() {
                self.visit(child);
            } else {
                if let Some(met) = container.address().and_then(|at| self.met.get_mut(&at)) {
                    met.1 = false;
                }
                self.path.pop();
            }
        }
    }

    fn visit(&mut self, value: Value) {
        let Some(address) = value.address() else { return };
        match self.met.get(&address) {
            // The innermost array or dictionary on the path is on the cycle.
            Some((_, true)) => _ = self.path.iter().rev().any(|(container, _)| container.empty()),
            Some((_, false)) => {}
            None => {
                self.met.insert(address, (value.clone(), true));
                let children = value.children();
                self.path.push((value, children));
            }
        }
    }
}

impl Value {
    /// What tells this container from all others that are alive.
    pub(crate) fn address(&self) -> Option<usize> {
        Some(match self {
            Self::Array(array) => Rc::as_ptr(&array.0).addr(),
            Self::Dict(entries) | Self::Namespace(Namespace(Space::User(entries))) => {
                Rc::as_ptr(&entries.0).addr()
            }
            Self::Function(Function(Callee::Script(script))) => Rc::as_ptr(script).addr(),
            Self::Reference(reference) => Rc::as_ptr(reference).addr(),
            Self::Object(object) => Rc::as_ptr(object).addr(),
            _ => return None,
        })
    }

    /// The containers in this one, each now with an identity by which its changes can be seen.
    pub(crate) fn open_children(&self) -> Vec<Self> {
        match self {
            Self::Array(array) => drop(array.to_vec()),
            Self::Dict(entries) | Self::Namespace(Namespace(Space::User(entries))) => {
                drop(entries.entries())
            }
            _ => {}
        }
        self.children()
    }

    /// The containers in this one that could lead back to it.
    fn children(&self) -> Vec<Self> {
        let container = |value: &&Self| value.is_container();
        match self {
            Self::Array(array) => match &*array.0.items.borrow() {
                Items::Own(items) => items.iter().filter(container).cloned().collect(),
                Items::Stored(_) => Vec::new(),
            },
            Self::Dict(entries) | Self::Namespace(Namespace(Space::User(entries))) => {
                match &*entries.0.entries.borrow() {
                    Entries::Own(entries) => entries.values().filter(container).cloned().collect(),
                    Entries::Stored(_) => Vec::new(),
                }
            }
            Self::Function(Function(Callee::Script(script))) => {
                vec![script.captured.clone().into()]
            }
            Self::Reference(reference) => vec![reference.container.clone()],
            Self::Object(object) => object.held(),
            _ => Vec::new(),
        }
    }

    /// Removes all from an array or a dictionary, and tells whether it is one.
    fn empty(&self) -> bool {
        match self {
            Self::Array(array) => drop(array.0.items.take()),
            Self::Dict(entries) | Self::Namespace(Namespace(Space::User(entries))) => {
                drop(entries.0.entries.take());
            }
            _ => return false,
        }
        true
    }
}
