//! Namespaces.

use serde_json::{Value, json};

use crate::sensu::catalogue::{self, Kind};
use crate::sensu::{DEFAULT_NAMESPACE, Key, Metadata, Refusal, Resource, Shelf, rbac, validate};
use crate::{Str, Txn, World};

/// These go with their namespace. Any other resource keeps it from being deleted.
static DEPENDENT: [&Kind; 4] =
    [&catalogue::PIPELINES, &catalogue::SECRETS, &catalogue::ROLES, &catalogue::ROLE_BINDINGS];

document! {
    /// In JSON it has a `name`, and no metadata.
    pub struct Namespace {
        metadata: Metadata,
    }
}

impl Namespace {
    pub fn named(name: impl Into<Str>) -> Self {
        Self { metadata: Key::cluster_wide(name).into() }
    }
}

pub fn namespace_exists(world: &World, name: &Str) -> bool {
    *name == DEFAULT_NAMESPACE || world.get::<Namespace>(&Key::cluster_wide(name)).is_some()
}

resource!(Namespace);

impl Resource for Namespace {
    fn read(json: Value) -> Result<Self, Refusal> {
        Ok(Self::named(json["name"].as_str().unwrap_or_default()))
    }

    fn whole(&self) -> Value {
        json!({"name": self.metadata.name})
    }

    fn validate(&mut self) -> Result<(), Refusal> {
        validate::name("namespace name", &self.metadata.name)
    }
}

impl Shelf for Namespace {
    fn store(self, txn: &mut Txn) -> Result<(), Refusal> {
        if txn.get::<Self>(&self.metadata.key()).is_none() {
            rbac::add_initial_to_namespace(txn, &self.metadata.name);
        }
        txn.put(Self::named(self.metadata.name));
        Ok(())
    }

    fn remove(txn: &mut Txn, key: &Key) -> Result<(), Refusal> {
        if key.name == DEFAULT_NAMESPACE {
            return Err(Refusal::Conflict(
                "the namespace 'default' is shared with the other APIs, and stays".into(),
            ));
        }
        for kind in catalogue::ALL.into_iter().filter(|kind| kind.is_namespaced) {
            let world = txn.world().clone();
            for resource in kind.list(&world, &key.name, None, txn.now()) {
                if !DEPENDENT.iter().any(|dependent| dependent.plural == kind.plural) {
                    return Err(Refusal::NotEmpty(kind.plural));
                }
                kind.delete(txn, &resource.metadata().key())?;
            }
        }
        txn.delete::<Self>(key);
        Ok(())
    }
}
