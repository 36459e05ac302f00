//! Keeps one copy of equal values.
//!
//! The services that one apply rule makes differ in little but their names. Records pass through
//! these pools when they enter a World, so a follower shares as much as the leader does.

use std::hash::Hash;
use std::sync::{Arc, LazyLock};

use foldhash::HashSet;
use parking_lot::Mutex;

use crate::{Data, Dict, List, Str};

/// Longer texts seldom repeat, and are not worth hashing.
const MAX_POOLED_TEXT_BYTES: usize = 128;
const MIN_SWEEP_SIZE: usize = 1024;

/// A value whose clones share one allocation.
pub trait Counted: Clone + Eq + Hash {
    fn holders(&self) -> usize;
}

impl<T: Eq + Hash> Counted for Arc<T> {
    fn holders(&self) -> usize {
        Arc::strong_count(self)
    }
}

impl Counted for Str {
    fn holders(&self) -> usize {
        Str::strong_count(self).unwrap_or(usize::MAX)
    }
}

impl Counted for Dict {
    fn holders(&self) -> usize {
        Dict::holders(self)
    }
}

impl Counted for List {
    fn holders(&self) -> usize {
        List::holders(self)
    }
}

/// A set of values in use. Those that only the pool still holds go each time it has doubled.
pub struct Pool<T>(LazyLock<Mutex<(HashSet<T>, usize)>>);

impl<T: Counted> Pool<T> {
    pub const fn new() -> Self {
        Self(LazyLock::new(|| Mutex::new((HashSet::default(), MIN_SWEEP_SIZE))))
    }

    /// The pooled equal of `value`. A value that is new to the pool goes through `prepare` first.
    pub fn share(&self, value: &T, prepare: impl FnOnce(&T) -> T) -> T {
        if let Some(pooled) = self.0.lock().0.get(value) {
            return pooled.clone();
        }
        let value = prepare(value);
        let (values, sweep_at) = &mut *self.0.lock();
        if values.len() >= *sweep_at {
            values.retain(|value| value.holders() > 1);
            *sweep_at = MIN_SWEEP_SIZE.max(values.len() * 2);
        }
        values.insert(value.clone());
        value
    }
}

impl<T: Counted> Default for Pool<T> {
    fn default() -> Self {
        Self::new()
    }
}

pub fn text(value: &Str) -> Str {
    static POOL: Pool<Str> = Pool::new();
    if value.len() > MAX_POOLED_TEXT_BYTES { value.clone() } else { POOL.share(value, Str::clone) }
}

pub fn dict(value: &Dict) -> Dict {
    static POOL: Pool<Dict> = Pool::new();
    POOL.share(value, |new| new.iter().map(|(key, item)| (text(key), data(item))).collect())
}

pub fn list(value: &List) -> List {
    static POOL: Pool<List> = Pool::new();
    POOL.share(value, |new| new.iter().map(data).collect())
}

pub fn data(value: &Data) -> Data {
    match value {
        Data::String(value) => Data::String(text(value)),
        Data::Array(value) => Data::Array(list(value)),
        Data::Dict(value) => Data::Dict(dict(value)),
        other => other.clone(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_values_become_one_and_unused_ones_go() {
        let pool = Pool::<Arc<usize>>::new();
        let kept = pool.share(&Arc::new(0), Arc::clone);
        for number in 1..10 * MIN_SWEEP_SIZE {
            pool.share(&Arc::new(number), Arc::clone);
        }
        assert!(Arc::ptr_eq(&kept, &pool.share(&Arc::new(0), Arc::clone)));
        assert!(pool.0.lock().0.len() <= MIN_SWEEP_SIZE);
    }
}
