//! Tables: persistent maps of one kind of record each.

use std::borrow::Borrow;
use std::fmt::Debug;
use std::ops::RangeBounds;
use std::sync::Arc;

use imbl::OrdMap;
use imbl::ordmap::DiffItem;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::World;
use crate::codec::{self, DecodeError};

/// Something that is replicated and held in the [`World`].
pub trait Record: Serialize + DeserializeOwned + PartialEq + Send + Sync + 'static {
    type Key: Ord + Clone + Debug + Serialize + DeserializeOwned + Send + Sync;

    /// The first byte of the stored form. Raise it when the shape changes, and override
    /// [`Record::decode`] to go on reading the older shapes.
    const VERSION: u8 = 1;

    fn key(&self) -> Self::Key;

    fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        codec::decode(Self::VERSION, bytes)
    }

    /// Swaps parts for equal ones that are in memory already; see [`crate::share`].
    #[must_use]
    fn share(self) -> Self {
        self
    }

    /// Keeps indexes true when `old` gives way to `new`.
    ///
    /// Records load in any order, so an index entry must follow from its own record alone.
    fn reindex(_world: &mut World, _old: Option<&Self>, _new: Option<&Self>) {}
}

/// A record that `tables!` has given a place in the World and a tag on disk.
pub trait Stored: Record {
    const TAG: u8;

    fn table(world: &World) -> &Table<Self>;

    #[doc(hidden)]
    fn table_mut(world: &mut World) -> &mut Table<Self>;
}

pub(crate) struct Row<T> {
    pub record: Arc<T>,
    /// This record's term in the World's digest.
    pub hash: u64,
}

impl<T> Clone for Row<T> {
    fn clone(&self) -> Self {
        Self { record: Arc::clone(&self.record), hash: self.hash }
    }
}

impl<T> PartialEq for Row<T> {
    fn eq(&self, other: &Self) -> bool {
        self.hash == other.hash
    }
}

/// All records of one kind, in key order.
pub struct Table<T: Record>(pub(crate) OrdMap<T::Key, Row<T>>);

impl<T: Record> Table<T> {
    pub fn get<K>(&self, key: &K) -> Option<&Arc<T>>
    where
        K: Ord + ?Sized,
        T::Key: Borrow<K>,
    {
        self.0.get(key).map(|row| &row.record)
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &Arc<T>> {
        self.0.values().map(|row| &row.record)
    }

    pub fn range<R: RangeBounds<T::Key>>(
        &self,
        keys: R,
    ) -> impl DoubleEndedIterator<Item = &Arc<T>> + use<'_, T, R> {
        self.0.range::<R, T::Key>(keys).map(|(_, row)| &row.record)
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Each record that differs in `later`, as it was and as it is. The cost follows the size of
    /// the difference when one table descends from the other.
    pub fn changes<'a>(
        &'a self,
        later: &'a Self,
    ) -> impl Iterator<Item = (Option<&'a Arc<T>>, Option<&'a Arc<T>>)> {
        self.0.diff(&later.0).map(|item| match item {
            DiffItem::Add(_, new) => (None, Some(&new.record)),
            DiffItem::Update { old, new } => (Some(&old.1.record), Some(&new.1.record)),
            DiffItem::Remove(_, old) => (Some(&old.record), None),
        })
    }

    /// Whether both are one unchanged table. Equal tables made apart do not count.
    pub fn is_same(&self, other: &Self) -> bool {
        self.0.ptr_eq(&other.0) || (self.is_empty() && other.is_empty())
    }
}

impl<T: Record> Clone for Table<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T: Record> Default for Table<T> {
    fn default() -> Self {
        Self(OrdMap::new())
    }
}

/// Declares the tables of one area of the World, and the type that holds its indexes.
///
/// A tag is the first byte of every stored key of its table: never change or reuse one.
/// [`World`] lists the range of tags that each area has.
macro_rules! tables {
    ($area:ident, indexes: $indexes:ty, $($tag:literal => $field:ident: $record:ty,)*) => {
        #[derive(Clone, Default)]
        pub(crate) struct Area {
            $($field: $crate::Table<$record>,)*
            indexes: $indexes,
        }

        impl Area {
            pub(crate) fn indexes(world: &$crate::World) -> &$indexes {
                &world.$area.indexes
            }

            pub(crate) fn indexes_mut(world: &mut $crate::World) -> &mut $indexes {
                &mut std::sync::Arc::make_mut(&mut world.$area).indexes
            }
        }

        tables!(@store $area, $($tag => $field: $record,)*);
    };
    ($area:ident, $($tag:literal => $field:ident: $record:ty,)*) => {
        #[derive(Clone, Default)]
        pub(crate) struct Area {
            $($field: $crate::Table<$record>,)*
        }

        tables!(@store $area, $($tag => $field: $record,)*);
    };
    (@store $area:ident, $($tag:literal => $field:ident: $record:ty,)*) => {
        impl Area {
            pub(crate) fn loader(tag: u8) -> Option<$crate::world::Loader> {
                let loaders: &[(u8, $crate::world::Loader)] =
                    &[$(($tag, $crate::World::load_as::<$record>),)*];
                loaders.iter().find(|(own, _)| *own == tag).map(|(_, loader)| *loader)
            }
        }

        $(impl $crate::Stored for $record {
            const TAG: u8 = $tag;

            fn table(world: &$crate::World) -> &$crate::Table<Self> {
                &world.$area.$field
            }

            fn table_mut(world: &mut $crate::World) -> &mut $crate::Table<Self> {
                &mut std::sync::Arc::make_mut(&mut world.$area).$field
            }
        })*
    };
}
