//! Configuration objects: hosts, services, commands and the rest.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::share::{self, Pool};
use crate::{Data, Dict, List, Location, ObjectType, Record, Str, Timestamp, World};
use crate::{inventory, monitor, schema};

/// The package of objects made through the API.
pub const API_PACKAGE: Str = arcstr::literal!("_api");
/// The package that holds the main configuration file and all that it includes.
pub const ETC_PACKAGE: Str = arcstr::literal!("_etc");

/// An object's type and full name, such as `web1!http`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ObjectKey {
    pub kind: ObjectType,
    pub name: Str,
}

impl ObjectKey {
    pub fn new(kind: ObjectType, name: impl Into<Str>) -> Self {
        Self { kind, name: name.into() }
    }
}

impl fmt::Display for ObjectKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} '{}'", self.kind.name(), self.name)
    }
}

/// The host, and perhaps the service, whose names come before an object's own in its full name.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Parent {
    pub host: Str,
    pub service: Option<Str>,
}

impl Parent {
    pub fn host_key(&self) -> ObjectKey {
        ObjectKey::new(ObjectType::Host, self.host.clone())
    }

    pub fn service_key(&self) -> Option<ObjectKey> {
        let service = self.service.as_ref()?;
        Some(ObjectKey::new(ObjectType::Service, [&self.host, "!", service].concat()))
    }

    /// The service if there is one, and else the host.
    pub fn key(&self) -> ObjectKey {
        self.service_key().unwrap_or_else(|| self.host_key())
    }

    /// The full name of the object called `short_name` under this parent.
    pub fn full_name(&self, short_name: &str) -> Str {
        match &self.service {
            Some(service) => [&self.host, "!", service, "!", short_name].concat().into(),
            None => [&self.host, "!", short_name].concat().into(),
        }
    }
}

/// The configuration of one object. What checks find out about it is in [`crate::monitor`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Object {
    pub key: ObjectKey,
    /// The last part of the full name.
    pub short_name: Str,
    /// Stands for `host_name` and `service_name` (`child_…` in a dependency), which `attrs` omits
    /// so that the objects of one apply rule can share it.
    pub parent: Option<Parent>,
    /// The revision that created it: a name that is deleted and made again inherits nothing.
    pub incarnation: u64,
    pub origin: Arc<Origin>,
    /// The attributes in force that differ from their defaults.
    pub attrs: Dict,
    /// Present once it has been modified at run time.
    pub modification: Option<Box<Modification>>,
}

/// Where an object's configuration came from.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Origin {
    pub package: Str,
    pub location: Location,
    /// Every template imported, directly or not, in order. Icinga's `templates` attribute is the
    /// object's short name followed by these.
    pub templates: Vec<Str>,
    pub made_by: MadeBy,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum MadeBy {
    /// An `object` statement.
    Statement,
    /// An apply rule.
    Rule,
    /// A request, which is evaluated again at each deploy.
    Request(Request),
    /// The Sensu API: it shows an entity or an event. Deploys and apply rules pass it by.
    Sensu,
}

/// What a client asked for when it created an object.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Request {
    pub templates: Vec<Str>,
    /// Keys may be dotted paths.
    pub attrs: Dict,
}

/// Run-time changes to an object, kept apart so that they outlast a deploy.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Modification {
    /// `attrs` as the configuration gives them.
    pub configured: Dict,
    /// Dotted paths and their new values, oldest first.
    pub changes: Vec<(Str, Data)>,
    pub at: Timestamp,
}

impl Object {
    pub fn kind(&self) -> ObjectType {
        self.key.kind
    }

    /// The full name.
    pub fn name(&self) -> &Str {
        &self.key.name
    }

    /// A configuration attribute, or its default. Null if the type has none of that name.
    pub fn attr(&self, name: &str) -> Data {
        self.attrs.get(name).cloned().unwrap_or_else(|| schema::default_of(self, name))
    }

    pub fn flag(&self, name: &str) -> bool {
        self.attr(name).is_truthy()
    }

    pub fn number(&self, name: &str) -> f64 {
        self.attr(name).as_number().unwrap_or_default()
    }

    /// A text attribute, unless it is empty.
    pub fn text(&self, name: &str) -> Option<Str> {
        self.attr(name).as_str().filter(|text| !text.is_empty()).cloned()
    }

    pub fn list(&self, name: &str) -> Option<List> {
        self.attr(name).as_list().cloned()
    }

    /// `attrs` without run-time changes.
    pub fn configured(&self) -> &Dict {
        self.modification.as_ref().map_or(&self.attrs, |modification| &modification.configured)
    }

    /// Whether it is a comment or a downtime: made at run time, about another object.
    pub fn is_annotation(&self) -> bool {
        matches!(self.kind(), ObjectType::Comment | ObjectType::Downtime)
    }

    /// Whether another API than Icinga's owns its configuration.
    pub fn is_foreign(&self) -> bool {
        self.origin.made_by == MadeBy::Sensu
    }

    /// The custom variables.
    pub fn vars(&self) -> Option<&Dict> {
        self.attrs.get("vars")?.as_dict()
    }

    /// Icinga's `original_attributes`: what the configuration says for each modified path.
    pub fn original_attributes(&self) -> Option<Dict> {
        inventory::original_attributes(self)
    }
}

impl Record for Object {
    type Key = ObjectKey;

    fn key(&self) -> ObjectKey {
        self.key.clone()
    }

    fn share(mut self) -> Self {
        static ORIGINS: Pool<Arc<Origin>> = Pool::new();
        self.origin = ORIGINS.share(&self.origin, |new| {
            let mut origin = Origin::clone(new);
            origin.package = share::text(&origin.package);
            origin.location.path = share::text(&origin.location.path);
            origin.templates.iter_mut().for_each(|name| *name = share::text(name));
            Arc::new(origin)
        });
        self.attrs = share::dict(&self.attrs);
        self.short_name = share::text(&self.short_name);
        match &mut self.parent {
            Some(parent) => {
                parent.host = share::text(&parent.host);
                parent.service = parent.service.as_ref().map(share::text);
            }
            None => self.key.name = share::text(&self.key.name),
        }
        self
    }

    fn reindex(world: &mut World, old: Option<&Self>, new: Option<&Self>) {
        inventory::reindex(world, old, new);
        monitor::reindex_object(world, old, new);
    }
}
