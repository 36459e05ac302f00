//! Which objects a caller may hear of, when all that is at hand is a name.

use foldhash::HashMap;
use quorate_model::access::{Caller, Grant};
use quorate_model::query::Rights;
use quorate_model::{ObjectKey, ObjectType, World};

/// A caller's `objects/query` permissions in one World.
pub(crate) struct Sight<'a> {
    pub world: &'a World,
    pub rights: Rights,
    grants: HashMap<ObjectType, Option<Grant>>,
}

impl<'a> Sight<'a> {
    pub fn new(world: &'a World, caller: &Caller) -> Self {
        Self { world, rights: Rights::new(world, caller, crate::now()), grants: HashMap::default() }
    }

    /// Whether no filter of the caller's excludes an object, its service or its host. Having no
    /// permission to query a type excludes nothing.
    pub fn is_within_filters(&mut self, key: &ObjectKey) -> bool {
        let mut lineage = std::iter::successors(Some(key.clone()), owner_key);
        lineage.all(|key| self.covers(&key, u64::MAX) != Some(false))
    }

    /// Whether the caller may query the object that had this name at `revision`.
    pub fn may_query(&mut self, key: &ObjectKey, revision: u64) -> bool {
        self.covers(key, revision) == Some(true)
    }

    /// `None` without a permission for the type. A filter covers no object that is gone.
    fn covers(&mut self, key: &ObjectKey, revision: u64) -> Option<bool> {
        let find =
            || self.rights.caller().grant(&format!("objects/query/{}", key.kind.name())).ok();
        let grant = self.grants.entry(key.kind).or_insert_with(find).as_ref()?;
        let same = || self.world.object(key).filter(|object| object.incarnation <= revision);
        Some(grant.is_unlimited() || same().is_some_and(|it| self.rights.reaches(grant, it)))
    }
}

/// The host or service whose name begins an object's own.
pub(crate) fn owner_key(key: &ObjectKey) -> Option<ObjectKey> {
    key.kind.parent_attributes()?;
    let (owner, _) = key.name.rsplit_once('!')?;
    let kind = if owner.contains('!') { ObjectType::Service } else { ObjectType::Host };
    Some(ObjectKey::new(kind, owner))
}
