//! What the last deploy defined, beside objects: templates, rules and globals.
//!
//! They are replicated as source text and captured values, so whichever member leads can create
//! an object from them, with no file at hand and nothing to compile first.

use std::sync::Arc;

use quorate_dsl as dsl;
use serde::{Deserialize, Serialize};

use crate::{Data, ObjectKey, ObjectType, Record, Stored, Str, Txn, World};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Template {
    pub key: ObjectKey,
    pub package: Str,
    /// The zone whose directory holds it.
    pub zone: Option<Str>,
    pub statement: dsl::Template,
}

impl Record for Template {
    type Key = ObjectKey;

    fn key(&self) -> ObjectKey {
        self.key.clone()
    }

    fn reindex(world: &mut World, old: Option<&Self>, new: Option<&Self>) {
        let defaults = &mut super::Area::indexes_mut(world).default_templates;
        if let Some(old) = old {
            defaults.remove(&old.key);
        }
        if let Some(new) = new.filter(|new| new.statement.is_default) {
            defaults.insert(new.key.clone());
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ApplyRule {
    /// The type that it makes.
    pub kind: ObjectType,
    pub target: ObjectType,
    /// Its place among all rules, which need not have different names.
    pub position: u32,
    pub package: Str,
    pub statement: dsl::ApplyRule,
}

impl Record for ApplyRule {
    type Key = (ObjectType, u32);

    fn key(&self) -> Self::Key {
        (self.kind, self.position)
    }
}

/// The `assign where` and `ignore where` lines of a group.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct GroupRule {
    pub group: ObjectKey,
    pub condition: dsl::Closure,
}

impl Record for GroupRule {
    type Key = ObjectKey;

    fn key(&self) -> ObjectKey {
        self.group.clone()
    }
}

/// A global variable, constant, function or namespace.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Global {
    pub name: Str,
    pub value: Data,
    pub is_constant: bool,
}

impl Record for Global {
    type Key = Str;

    fn key(&self) -> Str {
        self.name.clone()
    }
}

impl World {
    /// The templates of one type, by name.
    pub fn templates(&self, kind: ObjectType) -> impl Iterator<Item = &Arc<Template>> {
        let rest = self.table::<Template>().range(ObjectKey::new(kind, Str::new())..);
        rest.take_while(move |template| template.key.kind == kind)
    }

    /// The templates that each object of a type imports before all else.
    pub(crate) fn default_templates(
        &self,
        kind: ObjectType,
    ) -> impl Iterator<Item = &Arc<Template>> {
        let defaults = super::Area::indexes(self).default_templates.iter();
        defaults.filter(move |key| key.kind == kind).filter_map(|key| self.get::<Template>(key))
    }

    /// The rules that make objects of one type.
    pub(crate) fn apply_rules(&self, kind: ObjectType) -> impl Iterator<Item = &Arc<ApplyRule>> {
        self.table::<ApplyRule>().range((kind, 0)..=(kind, u32::MAX))
    }

    /// The rules of the groups of one type.
    pub(crate) fn group_rules(&self, kind: ObjectType) -> impl Iterator<Item = &Arc<GroupRule>> {
        let rest = self.table::<GroupRule>().range(ObjectKey::new(kind, Str::new())..);
        rest.take_while(move |rule| rule.group.kind == kind)
    }
}

/// Whether any configuration, if only the built-in one, has been deployed.
pub fn is_compiled(world: &World) -> bool {
    !world.table::<Template>().is_empty()
}

/// Makes the definitions equal to those of `wanted`.
pub(crate) fn replace_definitions(txn: &mut Txn, wanted: &World) {
    replace::<Template>(txn, wanted);
    replace::<ApplyRule>(txn, wanted);
    replace::<GroupRule>(txn, wanted);
    replace::<Global>(txn, wanted);
}

fn replace<T: Stored + Clone>(txn: &mut Txn, wanted: &World) {
    for key in txn.table::<T>().clone().iter().map(|record| record.key()) {
        if wanted.get::<T>(&key).is_none() {
            txn.delete::<T>(&key);
        }
    }
    for record in wanted.table::<T>().iter() {
        txn.put(T::clone(record));
    }
}
