//! What comments and downtimes have in common: each is an object with a small run-time record.

use std::sync::{Arc, LazyLock};

use serde::{Deserialize, Serialize};

use super::{Area, Ledger, Refusal, index};
use crate::event::Annotated;
use crate::{API_PACKAGE, Data, Location, MadeBy, Object, ObjectKey, ObjectType, Origin, Parent};
use crate::{Record, Request, Str, Timestamp, Txn, World, inventory};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Annotation {
    pub key: ObjectKey,
    /// A number for clients that know no names. None is used twice.
    pub legacy_id: u64,
    pub entry_time: Timestamp,
    /// When a downtime took effect.
    pub triggered: Option<Timestamp>,
}

impl Annotation {
    pub(super) fn blank(key: ObjectKey) -> Self {
        Self { key, legacy_id: 0, entry_time: Timestamp::NEVER, triggered: None }
    }

    pub(super) fn of(world: &World, object: &Object) -> Self {
        let stored = world.get::<Self>(&object.key);
        stored.map_or_else(|| Self::blank(object.key.clone()), |stored| Self::clone(stored))
    }

    /// Makes the record of a new comment or downtime.
    pub(super) fn begin(txn: &mut Txn, object: &Object) {
        let legacy_id = Ledger::next_legacy_id(txn);
        txn.put(Self { legacy_id, entry_time: txn.now(), ..Self::blank(object.key.clone()) });
    }

    /// A run-time attribute of the comment or downtime that this record belongs to.
    pub fn attribute(&self, object: &Object, name: &str) -> Option<Data> {
        let is_downtime = object.kind() == ObjectType::Downtime;
        Some(match name {
            "legacy_id" => (self.legacy_id as f64).into(),
            "entry_time" => object.attrs.get(name).cloned().unwrap_or(self.entry_time.into()),
            "trigger_time" if is_downtime => self.triggered.unwrap_or_default().into(),
            // A downtime that is cancelled is gone in the same transaction.
            "remove_time" if is_downtime => Timestamp::NEVER.into(),
            "was_cancelled" if is_downtime => false.into(),
            _ => return None,
        })
    }
}

impl Record for Annotation {
    type Key = ObjectKey;

    fn key(&self) -> ObjectKey {
        self.key.clone()
    }

    fn reindex(world: &mut World, old: Option<&Self>, new: Option<&Self>) {
        let entry = |record: &Self| (record.legacy_id, record.key.clone());
        index::replace(&mut Area::indexes_mut(world).legacy_ids, old.map(entry), new.map(entry));
    }
}

/// The comment or downtime that has this number.
pub fn by_legacy_id(world: &World, kind: ObjectType, id: u64) -> Option<&Arc<Object>> {
    let from = (id, ObjectKey::new(kind, Str::new()));
    let (found, key) = Area::indexes(world).legacy_ids.range(from..).next()?;
    world.object(key).filter(|_| *found == id && key.kind == kind)
}

/// The subject of an event about a comment or downtime.
pub(super) fn annotated(txn: &Txn, object: &Object) -> Box<Annotated> {
    let annotation = Annotation::of(txn, object);
    let triggered = index::linked(txn, index::Link::DowntimeTriggeredBy, object.name());
    let triggers = triggered.map(|downtime| downtime.name().clone()).collect();
    let object = object.clone();
    Box::new(Annotated { at: txn.now(), object, annotation, triggers, cancelled: false })
}

/// Stores a comment or downtime of `owner` under a new name. Empty attributes are left out.
pub(super) fn create(
    txn: &mut Txn,
    kind: ObjectType,
    owner: &Object,
    attrs: Vec<(Str, Data)>,
) -> Arc<Object> {
    let short_name = txn.new_uuid();
    inventory::store(txn, build(kind, owner, short_name, attrs))
}

pub(super) fn build(
    kind: ObjectType,
    owner: &Object,
    short_name: Str,
    mut attrs: Vec<(Str, Data)>,
) -> Object {
    static ORIGIN: LazyLock<Arc<Origin>> = LazyLock::new(|| {
        let (location, made_by) = (Location::default(), MadeBy::Request(Request::default()));
        Arc::new(Origin { package: API_PACKAGE, location, templates: Vec::new(), made_by })
    });
    let parent = match &owner.parent {
        Some(host) => Parent { host: host.host.clone(), service: Some(owner.short_name.clone()) },
        None => Parent { host: owner.name().clone(), service: None },
    };
    attrs.push((arcstr::literal!("zone"), owner.attr("zone")));
    Object {
        key: ObjectKey::new(kind, parent.full_name(&short_name)),
        short_name,
        parent: Some(parent),
        incarnation: 0,
        origin: Arc::clone(&ORIGIN),
        attrs: attrs.into_iter().filter(|(_, value)| value.is_truthy()).collect(),
        modification: None,
    }
}

/// The next deploy would bring back what the configuration defines.
pub(super) fn check_removable(object: &Object) -> Result<(), Refusal> {
    if object.origin.package == API_PACKAGE {
        Ok(())
    } else {
        Err(Refusal::Configured(object.key.clone()))
    }
}
