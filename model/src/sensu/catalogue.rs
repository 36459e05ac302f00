//! The kinds of resource, and how a resource of any kind is read, written and deleted.

use std::any::Any;
use std::marker::PhantomData;
use std::sync::Arc;

use serde_json::Value;

use super::api_keys::ApiKey;
use super::rbac::{Binding, Role};
use super::secrets::{Provider, Secret};
use super::users::User;
use super::validate::require;
use super::{Asset, CheckConfig, Entity, Filter, Handler, Hook, Mutator, Namespace, Pipeline};
use super::{Key, Refusal, Resource, Script, Selectable, Shelf, Silenced, namespace_exists};
use crate::{Str, Timestamp, Txn, World, history};

pub static API_KEYS: Kind = Kind::cluster_wide::<ApiKey>("apikeys", "api_key");
pub static ASSETS: Kind = Kind::namespaced::<Asset>("assets", "asset");
pub static CHECKS: Kind = Kind::namespaced::<CheckConfig>("checks", "check");
pub static CLUSTER_ROLES: Kind = Kind::cluster_wide::<Role>("clusterroles", "clusterrole");
pub static CLUSTER_ROLE_BINDINGS: Kind =
    Kind::cluster_wide::<Binding>("clusterrolebindings", "clusterrolebinding");
pub static ENTITIES: Kind = Kind::namespaced::<Entity>("entities", "entity");
pub static FILTERS: Kind = Kind::namespaced::<Filter>("filters", "filter");
pub static HANDLERS: Kind = Kind::namespaced::<Handler>("handlers", "handler");
pub static HOOKS: Kind = Kind::namespaced::<Hook>("hooks", "hook");
pub static MUTATORS: Kind = Kind::namespaced::<Mutator>("mutators", "mutator");
pub static NAMESPACES: Kind = Kind::cluster_wide::<Namespace>("namespaces", "namespace");
pub static PIPELINES: Kind = Kind::namespaced::<Pipeline>("pipelines", "pipeline");
pub static PROVIDERS: Kind = Kind::cluster_wide::<Provider>("providers", "provider");
pub static ROLES: Kind = Kind::namespaced::<Role>("roles", "role");
pub static ROLE_BINDINGS: Kind = Kind::namespaced::<Binding>("rolebindings", "rolebinding");
pub static SECRETS: Kind = Kind::namespaced::<Secret>("secrets", "secret");
pub static SILENCED: Kind = Kind::namespaced::<Silenced>("silenced", "silenced");
pub static USERS: Kind = Kind::cluster_wide::<User>("users", "user");

pub static ALL: [&Kind; 18] = [
    &API_KEYS,
    &ASSETS,
    &CHECKS,
    &CLUSTER_ROLES,
    &CLUSTER_ROLE_BINDINGS,
    &ENTITIES,
    &FILTERS,
    &HANDLERS,
    &HOOKS,
    &MUTATORS,
    &NAMESPACES,
    &PIPELINES,
    &PROVIDERS,
    &ROLES,
    &ROLE_BINDINGS,
    &SECRETS,
    &SILENCED,
    &USERS,
];

pub type Resources<'a> = Box<dyn Iterator<Item = Arc<dyn Resource>> + 'a>;

pub struct Kind {
    /// Its name in paths and in the rules of roles.
    pub plural: &'static str,
    /// Its name in field selectors.
    singular: &'static str,
    pub is_namespaced: bool,
    shelf: &'static dyn AnyShelf,
}

/// A valid resource that is not stored yet.
pub struct Draft {
    kind: &'static Kind,
    resource: Box<dyn Resource>,
}

/// What a write does about a resource of the same name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// There must be none.
    Create,
    Replace,
    /// As `Replace`, but the resource keeps its creator.
    Amend,
}

impl Kind {
    const fn namespaced<T: Shelf>(plural: &'static str, singular: &'static str) -> Self {
        Self { plural, singular, is_namespaced: true, shelf: &Typed::<T>(PhantomData) }
    }

    const fn cluster_wide<T: Shelf>(plural: &'static str, singular: &'static str) -> Self {
        Self { is_namespaced: false, ..Self::namespaced::<T>(plural, singular) }
    }

    pub fn named(plural: &str) -> Option<&'static Self> {
        ALL.into_iter().find(|kind| kind.plural == plural)
    }

    pub fn find(
        &self,
        world: &World,
        key: &Key,
        now: Timestamp,
    ) -> Result<Arc<dyn Resource>, Refusal> {
        self.shelf.find(world, key, now).ok_or(Refusal::NotFound)
    }

    /// In key order, from `first` on. An empty `namespace` stands for all.
    pub fn list<'a>(
        &self,
        world: &'a World,
        namespace: &Str,
        first: Option<Key>,
        now: Timestamp,
    ) -> Resources<'a> {
        // Roles and bindings share their tables with the cluster's, which come first.
        let is_across = self.is_namespaced && namespace.is_empty();
        let start = if is_across { Key::first_in("\0") } else { Key::first_in(namespace) };
        let rest = self.shelf.list_from(world, start.max(first.unwrap_or_default()), now);
        let namespace = namespace.clone();
        Box::new(rest.take_while(move |it| is_across || it.metadata().namespace == namespace))
    }

    /// Reads a document that was sent to `place`. A name that is empty there may be any.
    pub fn draft(&'static self, json: Value, place: &Key) -> Result<Draft, Refusal> {
        let mut resource = self.shelf.read(json)?;
        resource.validate()?;
        let Key { namespace, name } = resource.metadata().key();
        require(self.is_namespaced || namespace.is_empty(), "it cannot have a namespace")?;
        let differs = |what: &str, own: &str, wanted: &str| {
            Err(Refusal::Malformed(format!(
                "the {what} of the resource ({own}) does not match the {what} in the path ({wanted})"
            )))
        };
        if namespace != place.namespace {
            return differs("namespace", &namespace, &place.namespace);
        }
        if name != place.name && !place.name.is_empty() {
            return differs("name", &name, &place.name);
        }
        Ok(Draft { kind: self, resource })
    }

    pub fn delete(&self, txn: &mut Txn, key: &Key) -> Result<(), Refusal> {
        let old = self.find(txn, key, txn.now())?;
        self.shelf.remove(txn, key)?;
        self.audit(txn, "delete", &old.title());
        Ok(())
    }

    /// Records that the transaction's actor did something to the resource with this title.
    pub fn audit(&self, txn: &mut Txn, action: &str, title: &str) {
        history::record_request(txn, action, &format!("sensu/{}/{title}", self.plural));
    }
}

impl Draft {
    pub fn scripts(&self) -> Vec<Script> {
        self.resource.scripts()
    }

    /// Stores it as the work of `user`, and returns what is now there.
    pub fn store(
        self,
        txn: &mut Txn,
        user: &Str,
        mode: Mode,
    ) -> Result<Option<Arc<dyn Resource>>, Refusal> {
        let Self { kind, mut resource } = self;
        let key = resource.metadata().key();
        if kind.is_namespaced && !namespace_exists(txn, &key.namespace) {
            return Err(Refusal::NoNamespace(key.namespace));
        }
        kind.shelf.claim(txn, &key)?;
        let old = kind.shelf.find(txn, &key, txn.now());
        resource.metadata_mut().created_by = match (mode, &old) {
            (Mode::Create, Some(_)) => return Err(Refusal::Exists),
            (Mode::Amend, Some(old)) => old.metadata().created_by.clone(),
            _ => user.clone(),
        };
        let title = resource.title();
        kind.shelf.store(txn, resource, old.as_deref(), user)?;
        let new = kind.shelf.find(txn, &key, txn.now());
        if new.as_ref().map(|new| new.whole()) != old.as_ref().map(|old| old.whole()) {
            kind.audit(txn, if old.is_some() { "modify" } else { "create" }, &title);
        }
        Ok(new)
    }
}

/// A resource as selectors see it.
pub struct Member {
    pub kind: &'static Kind,
    pub resource: Arc<dyn Resource>,
}

impl Selectable for Member {
    fn field(&self, name: &str) -> Option<Str> {
        let metadata = self.resource.metadata();
        match name.strip_prefix(self.kind.singular)?.strip_prefix('.')? {
            "name" => Some(metadata.name.clone()),
            "namespace" if self.kind.is_namespaced => Some(metadata.namespace.clone()),
            own => match own.strip_prefix("labels.") {
                Some(key) => self.label(key),
                None => self.resource.field(own),
            },
        }
    }

    fn label(&self, key: &str) -> Option<Str> {
        self.resource.label(key)
    }
}

/// [`Shelf`] without its type, so that the rules above are compiled once.
trait AnyShelf: Sync {
    fn read(&self, json: Value) -> Result<Box<dyn Resource>, Refusal>;
    fn find(&self, world: &World, key: &Key, now: Timestamp) -> Option<Arc<dyn Resource>>;
    fn list_from<'a>(&self, world: &'a World, first: Key, now: Timestamp) -> Resources<'a>;
    fn claim(&self, world: &World, key: &Key) -> Result<(), Refusal>;
    fn remove(&self, txn: &mut Txn, key: &Key) -> Result<(), Refusal>;

    fn store(
        &self,
        txn: &mut Txn,
        new: Box<dyn Resource>,
        old: Option<&dyn Resource>,
        user: &Str,
    ) -> Result<(), Refusal>;
}

struct Typed<T>(PhantomData<fn() -> T>);

impl<T: Shelf> AnyShelf for Typed<T> {
    fn read(&self, json: Value) -> Result<Box<dyn Resource>, Refusal> {
        Ok(Box::new(T::read(json)?))
    }

    fn find(&self, world: &World, key: &Key, now: Timestamp) -> Option<Arc<dyn Resource>> {
        Some(T::find(world, key, now)?)
    }

    fn list_from<'a>(&self, world: &'a World, first: Key, now: Timestamp) -> Resources<'a> {
        Box::new(T::list_from(world, first, now).map(|it| it as Arc<dyn Resource>))
    }

    fn claim(&self, world: &World, key: &Key) -> Result<(), Refusal> {
        T::claim(world, key)
    }

    fn remove(&self, txn: &mut Txn, key: &Key) -> Result<(), Refusal> {
        T::remove(txn, key)
    }

    fn store(
        &self,
        txn: &mut Txn,
        new: Box<dyn Resource>,
        old: Option<&dyn Resource>,
        user: &Str,
    ) -> Result<(), Refusal> {
        let new = (new as Box<dyn Any>).downcast::<T>();
        let mut new = *new.expect("a draft keeps the kind that read it");
        new.complete(old.and_then(|old| (old as &dyn Any).downcast_ref()), user, txn.now())?;
        new.store(txn)
    }
}
