//! What every kind of resource can do, so that one set of rules and routes serves them all.

use std::any::Any;
use std::sync::Arc;

use serde_json::Value;

use super::{Key, Metadata, Refusal, from_json};
use crate::{Stored, Str, Timestamp, Txn, World};

/// Makes a [`document!`] with a `metadata` field a record.
macro_rules! resource {
    ($name:ty) => {
        impl $crate::Record for $name {
            type Key = $crate::sensu::Key;

            fn key(&self) -> Self::Key {
                self.metadata.key()
            }
        }

        impl $crate::sensu::Document for $name {
            fn metadata(&self) -> &$crate::sensu::Metadata {
                &self.metadata
            }

            fn metadata_mut(&mut self) -> &mut $crate::sensu::Metadata {
                &mut self.metadata
            }

            fn fields(&self) -> serde_json::Value {
                $crate::sensu::to_json(self)
            }
        }
    };
}

/// The part of a [`Resource`] that [`resource!`] writes.
pub trait Document: Any + Send + Sync {
    fn metadata(&self) -> &Metadata;
    fn metadata_mut(&mut self) -> &mut Metadata;
    fn fields(&self) -> Value;
}

/// JavaScript in a resource.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Script {
    Expression(Str),
    FunctionBody(Str),
}

impl Script {
    pub(super) fn expressions(sources: &[Str]) -> Vec<Self> {
        sources.iter().cloned().map(Self::Expression).collect()
    }
}

pub trait Resource: Document {
    /// The inverse of [`Resource::whole`].
    fn read(json: Value) -> Result<Self, Refusal>
    where
        Self: Sized + serde::de::DeserializeOwned,
    {
        from_json(json)
    }

    /// What a patch applies to.
    fn whole(&self) -> Value {
        self.fields()
    }

    /// What clients get.
    fn shown(&self) -> Value {
        self.whole()
    }

    /// Checks all but the namespace and the syntax of scripts, and settles spellings.
    fn validate(&mut self) -> Result<(), Refusal>;

    fn scripts(&self) -> Vec<Script> {
        Vec::new()
    }

    /// Fills in what the server sets, when `user` writes this in place of `old`.
    fn complete(&mut self, _old: Option<&Self>, _user: &Str, _now: Timestamp) -> Result<(), Refusal>
    where
        Self: Sized,
    {
        Ok(())
    }

    /// A field for selectors, without the kind in front. Name and namespace need no answer.
    fn field(&self, _name: &str) -> Option<Str> {
        None
    }

    /// How the audit trail names it.
    fn title(&self) -> String {
        self.metadata().key().to_string()
    }

    /// A label as clients may know it.
    fn label(&self, key: &str) -> Option<Str> {
        self.metadata().labels.get(key).cloned()
    }
}

/// Where the resources of one kind are kept: in their table, unless the kind says otherwise.
pub trait Shelf: Resource + Stored<Key = Key> + Sized {
    fn find(world: &World, key: &Key, _now: Timestamp) -> Option<Arc<Self>> {
        world.get::<Self>(key).cloned()
    }

    /// In key order, from `first` on and through the namespaces that follow.
    fn list_from(
        world: &World,
        first: Key,
        _now: Timestamp,
    ) -> Box<dyn Iterator<Item = Arc<Self>> + '_> {
        Box::new(world.table::<Self>().range(first..).cloned())
    }

    /// Refuses a write to a name that another API owns.
    fn claim(_world: &World, _key: &Key) -> Result<(), Refusal> {
        Ok(())
    }

    /// It is valid, and its namespace exists.
    fn store(self, txn: &mut Txn) -> Result<(), Refusal> {
        txn.put(self);
        Ok(())
    }

    /// [`Shelf::find`] has found it.
    fn remove(txn: &mut Txn, key: &Key) -> Result<(), Refusal> {
        txn.delete::<Self>(key);
        Ok(())
    }
}

/// The resources of one kind in one namespace's part of their table.
pub fn in_namespace<'a, T: Stored<Key = Key> + Document>(
    world: &'a World,
    namespace: &'a str,
) -> impl Iterator<Item = &'a Arc<T>> {
    let rest = world.table::<T>().range(Key::first_in(namespace)..);
    rest.take_while(move |resource| resource.metadata().namespace == namespace)
}
