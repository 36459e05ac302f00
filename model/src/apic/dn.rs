//! Distinguished names: the path of an object from the root.

use std::borrow::Borrow;
use std::fmt;
use std::ops::{Bound, Deref};

use serde::{Deserialize, Serialize};

use crate::Str;

/// Relative names, joined by the slashes that stand outside brackets. The root's is empty.
///
/// In the order of their bytes, all that is below one object is one range.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Dn(Str);

impl Dn {
    pub const fn root() -> Self {
        Self(Str::new())
    }

    /// From text that is in its one true spelling. A client's goes through `Classes::parse_dn`.
    pub fn new(text: impl Into<Str>) -> Self {
        Self(text.into())
    }

    pub fn is_root(&self) -> bool {
        self.0.is_empty()
    }

    pub fn text(&self) -> &Str {
        &self.0
    }

    #[must_use]
    pub fn child(&self, rn: &str) -> Self {
        if self.is_root() { Self::new(rn) } else { Self::new([self, "/", rn].concat()) }
    }

    pub fn parent(&self) -> Option<Self> {
        let length = (self.len() - self.rn().len()).saturating_sub(1);
        (!self.is_root()).then(|| Self::new(&self[..length]))
    }

    /// From the parent up to the root.
    pub fn ancestors(&self) -> impl Iterator<Item = Self> + use<> {
        std::iter::successors(self.parent(), Self::parent)
    }

    pub fn rn(&self) -> &str {
        self.rns().last().unwrap_or_default()
    }

    pub fn rns(&self) -> impl Iterator<Item = &str> {
        split(self)
    }

    /// Whether `other` is this, or below it.
    pub fn contains(&self, other: &Self) -> bool {
        let is_boundary = |rest: &str| rest.is_empty() || rest.starts_with('/');
        self.is_root() || other.strip_prefix(&**self).is_some_and(is_boundary)
    }

    pub fn is_parent_of(&self, other: &Self) -> bool {
        self.contains(other) && split(other[self.len()..].trim_start_matches('/')).count() == 1
    }

    /// The range of the names below this one.
    pub(super) fn below(&self) -> (Bound<Self>, Bound<Self>) {
        if self.is_root() {
            return (Bound::Excluded(Self::root()), Bound::Unbounded);
        }
        (Bound::Included(self.child("")), Bound::Excluded(past(self)))
    }
}

/// The least name after all that are below `dn`: `0` follows `/`.
pub(super) fn past(dn: &str) -> Dn {
    Dn::new([dn, "0"].concat())
}

pub(super) fn split(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let mut depth = 0_usize;
        let end = text.bytes().position(|byte| {
            depth = (depth + usize::from(byte == b'[')).saturating_sub(usize::from(byte == b']'));
            byte == b'/' && depth == 0
        });
        let (rn, rest) = end.map_or((text, ""), |end| (&text[..end], &text[end + 1..]));
        let has_ended = text.is_empty();
        text = rest;
        (!has_ended).then_some(rn)
    })
}

/// Whether every bracket has its partner.
pub(super) fn is_balanced(text: &str) -> bool {
    let step = |depth: usize, byte| match byte {
        b'[' => Some(depth + 1),
        b']' => depth.checked_sub(1),
        _ => Some(depth),
    };
    text.bytes().try_fold(0, step) == Some(0)
}

impl Deref for Dn {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

impl Borrow<str> for Dn {
    fn borrow(&self) -> &str {
        self
    }
}

impl fmt::Display for Dn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self)
    }
}
