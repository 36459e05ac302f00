//! The mutable array.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use super::reclaim;
use crate::{Error, List, Result, Str, Value};

/// An array that all of its clones share.
#[derive(Clone, Default)]
pub struct Array(pub(super) Rc<ArrayCell>);

#[derive(Default)]
pub(super) struct ArrayCell {
    pub items: RefCell<Items>,
    pub frozen: Cell<bool>,
}

pub(super) enum Items {
    /// Unchanged since it was stored.
    Stored(List),
    Own(Vec<Value>),
}

impl Default for Items {
    fn default() -> Self {
        Self::Own(Vec::new())
    }
}

impl Array {
    pub fn len(&self) -> usize {
        match &*self.0.items.borrow() {
            Items::Stored(items) => items.len(),
            Items::Own(items) => items.len(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn get(&self, index: usize) -> Option<Value> {
        let item = self.peek(index)?;
        // A change to the item must show in this array.
        if item.is_container() {
            return self.with_own(|items| items.get(index).cloned());
        }
        Some(item)
    }

    /// The items as they are now.
    pub fn to_vec(&self) -> Vec<Value> {
        (0..self.len()).filter_map(|index| self.get(index)).collect()
    }

    /// An item that will only be read.
    pub(crate) fn peek(&self, index: usize) -> Option<Value> {
        match &*self.0.items.borrow() {
            Items::Stored(items) => items.get(index).map(Value::from),
            Items::Own(items) => items.get(index).cloned(),
        }
    }

    /// Runs `change`, which must not reach this array by another way.
    pub(crate) fn change<T>(&self, change: impl FnOnce(&mut Vec<Value>) -> T) -> Result<T> {
        if self.is_frozen() {
            return Err(Error::new("The array is frozen and must not be modified."));
        }
        Ok(self.with_own(change))
    }

    pub(crate) fn is_frozen(&self) -> bool {
        self.0.frozen.get()
    }

    pub(crate) fn forbid_changes(&self) {
        self.0.frozen.set(true);
    }

    pub(crate) fn is_same(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }

    /// How many items dropping this handle would free, if it would free the array.
    pub(crate) fn own_len(&self) -> Option<usize> {
        match &*self.0.items.borrow() {
            Items::Own(items) if Rc::strong_count(&self.0) == 1 => Some(items.len()),
            _ => None,
        }
    }

    pub(crate) fn contains_text(&self, text: &Str) -> bool {
        match &*self.0.items.borrow() {
            Items::Stored(items) => items.iter().any(|item| item.as_str() == Some(text)),
            Items::Own(items) => items.iter().any(|item| item.as_str() == Some(text)),
        }
    }

    fn with_own<T>(&self, work: impl FnOnce(&mut Vec<Value>) -> T) -> T {
        let items = &mut *self.0.items.borrow_mut();
        match items {
            Items::Own(own) => work(own),
            Items::Stored(stored) => {
                let mut own = stored.iter().map(Value::from).collect();
                let outcome = work(&mut own);
                *items = Items::Own(own);
                outcome
            }
        }
    }

    fn holding(items: Items) -> Self {
        Self(Rc::new(ArrayCell { items: RefCell::new(items), frozen: Cell::new(false) }))
    }
}

impl From<List> for Array {
    fn from(items: List) -> Self {
        Self::holding(Items::Stored(items))
    }
}

impl From<Vec<Value>> for Array {
    fn from(items: Vec<Value>) -> Self {
        Self::holding(Items::Own(items))
    }
}

impl<T: Into<Value>> FromIterator<T> for Array {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        items.into_iter().map(Into::into).collect::<Vec<_>>().into()
    }
}

impl Drop for ArrayCell {
    fn drop(&mut self) {
        if let Items::Own(items) = self.items.get_mut() {
            reclaim::drop_flat(items.drain(..));
        }
    }
}
