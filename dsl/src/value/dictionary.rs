//! The mutable dictionary.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::fmt;
use std::rc::Rc;

use super::reclaim;
use crate::{Dict, Error, Result, Str, Value};

/// A dictionary, in key order, that all of its clones share.
#[derive(Clone, Default)]
pub struct Dictionary(pub(super) Rc<DictionaryCell>);

#[derive(Default)]
pub(super) struct DictionaryCell {
    pub entries: RefCell<Entries>,
    pub frozen: Cell<bool>,
}

pub(super) enum Entries {
    /// Unchanged since it was stored.
    Stored(Dict),
    Own(BTreeMap<Str, Value>),
}

impl Default for Entries {
    fn default() -> Self {
        Self::Own(BTreeMap::new())
    }
}

impl Dictionary {
    pub fn len(&self) -> usize {
        match &*self.0.entries.borrow() {
            Entries::Stored(entries) => entries.len(),
            Entries::Own(entries) => entries.len(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn contains(&self, key: &str) -> bool {
        match &*self.0.entries.borrow() {
            Entries::Stored(entries) => entries.get(key).is_some(),
            Entries::Own(entries) => entries.contains_key(key),
        }
    }

    pub fn get(&self, key: &str) -> Option<Value> {
        let value = match &*self.0.entries.borrow() {
            Entries::Stored(entries) => Value::from(entries.get(key)?),
            Entries::Own(entries) => return entries.get(key).cloned(),
        };
        // A change to the value must show in this dictionary.
        if value.is_container() { self.with_own(|own| own.get(key).cloned()) } else { Some(value) }
    }

    /// Sets a key and gives its old value. This is the host's way in, which `freeze()` does not bar.
    pub fn set(&self, key: impl Into<Str>, value: impl Into<Value>) -> Option<Value> {
        let (key, value) = (key.into(), value.into());
        self.with_own(|entries| entries.insert(key, value))
    }

    pub fn remove(&self, key: &str) -> Option<Value> {
        self.with_own(|entries| entries.remove(key))
    }

    pub fn keys(&self) -> Vec<Str> {
        match &*self.0.entries.borrow() {
            Entries::Stored(entries) => entries.iter().map(|(key, _)| key.clone()).collect(),
            Entries::Own(entries) => entries.keys().cloned().collect(),
        }
    }

    /// The entries as they are now.
    pub fn entries(&self) -> Vec<(Str, Value)> {
        self.with_own(|own| own.iter().map(|(key, value)| (key.clone(), value.clone())).collect())
    }

    /// Another dictionary with the same values.
    pub fn shallow_clone(&self) -> Self {
        Self::holding(Entries::Own(self.with_own(|entries| entries.clone())))
    }

    /// As [`Self::get`]. If this is the last handle, nothing need be copied to keep the value in it.
    pub(crate) fn into_value(self, key: &str) -> Option<Value> {
        match &*self.0.entries.borrow() {
            Entries::Stored(entries) if self.is_unshared() => {
                return entries.get(key).map(Value::from);
            }
            _ => {}
        }
        self.get(key)
    }

    /// Runs `change`, which must not reach this dictionary by another way.
    pub(crate) fn change<T>(
        &self,
        change: impl FnOnce(&mut BTreeMap<Str, Value>) -> T,
    ) -> Result<T> {
        if self.is_frozen() {
            return Err(Error::new("The dictionary is frozen and must not be modified."));
        }
        Ok(self.with_own(change))
    }

    pub(crate) fn is_frozen(&self) -> bool {
        self.0.frozen.get()
    }

    pub(crate) fn forbid_changes(&self) {
        self.0.frozen.set(true);
    }

    /// Two reads of one stored dictionary count as the same, while both are unchanged.
    pub(crate) fn is_same(&self, other: &Self) -> bool {
        match (&*self.0.entries.borrow(), &*other.0.entries.borrow()) {
            (Entries::Stored(a), Entries::Stored(b)) => a.is_same(b),
            _ => Rc::ptr_eq(&self.0, &other.0),
        }
    }

    /// How many entries dropping this handle would free, if it would free the dictionary.
    pub(crate) fn own_len(&self) -> Option<usize> {
        match &*self.0.entries.borrow() {
            Entries::Own(entries) if self.is_unshared() => Some(entries.len()),
            _ => None,
        }
    }

    fn is_unshared(&self) -> bool {
        Rc::strong_count(&self.0) == 1
    }

    fn with_own<T>(&self, work: impl FnOnce(&mut BTreeMap<Str, Value>) -> T) -> T {
        let entries = &mut *self.0.entries.borrow_mut();
        match entries {
            Entries::Own(own) => work(own),
            Entries::Stored(stored) => {
                let mut own = stored.iter().map(|(key, data)| (key.clone(), data.into())).collect();
                let outcome = work(&mut own);
                *entries = Entries::Own(own);
                outcome
            }
        }
    }

    fn holding(entries: Entries) -> Self {
        Self(Rc::new(DictionaryCell { entries: RefCell::new(entries), frozen: Cell::new(false) }))
    }
}

impl fmt::Debug for Dictionary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Value::Dict(self.clone()).fmt(f)
    }
}

impl From<Dict> for Dictionary {
    fn from(entries: Dict) -> Self {
        Self::holding(Entries::Stored(entries))
    }
}

impl<K: Into<Str>> FromIterator<(K, Value)> for Dictionary {
    fn from_iter<I: IntoIterator<Item = (K, Value)>>(entries: I) -> Self {
        let entries = entries.into_iter().map(|(key, value)| (key.into(), value));
        Self::holding(Entries::Own(entries.collect()))
    }
}

impl Drop for DictionaryCell {
    fn drop(&mut self) {
        if let Entries::Own(entries) = self.entries.get_mut() {
            reclaim::drop_flat(std::mem::take(entries).into_values());
        }
    }
}
