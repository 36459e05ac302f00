//! Configuration objects as the values of scripts.

use std::sync::Arc;

use quorate_dsl::{Error, ErrorKind, HostObject, Result, Value};

use super::WorldHost;
use super::instance::Instance;
use crate::schema::{self, Field, Kind};
use crate::{Data, Object, ObjectKey, Str};

/// An object that a script reads, with its run-time state.
#[derive(Clone)]
pub struct Handle {
    host: WorldHost,
    object: Arc<Object>,
}

impl Handle {
    pub(super) fn new(host: WorldHost, object: Arc<Object>) -> Self {
        Self { host, object }
    }

    pub fn object(&self) -> &Arc<Object> {
        &self.object
    }

    fn follow(&self, join: &Field) -> Value {
        let Some(target) = schema::join_target(&self.object, join) else { return Value::Null };
        match self.host.visible_object(&target) {
            Some(object) => self.host.handle(Arc::clone(object)),
            None => Value::object(NameOnly(target)),
        }
    }
}

impl HostObject for Handle {
    fn type_name(&self) -> &str {
        self.object.kind().name()
    }

    fn name(&self) -> Option<Str> {
        Some(self.object.name().clone())
    }

    fn get(&self, name: &str) -> Result<Option<Value>> {
        let kind = self.object.kind();
        let Some(field) = kind.field(name) else { return Ok(None) };
        if field.is_hidden() && !self.host.0.reveals_secrets {
            let message = format!(
                "Accessing the field '{name}' for type '{kind}' is not allowed in sandbox mode."
            );
            return Err(Error::of_kind(ErrorKind::Sandbox, message));
        }
        if field.is_link() {
            return Ok(Some(self.follow(field)));
        }
        Ok(Some(match (field.kind, self.host.view().read(&self.object, field)) {
            (Kind::Instance(class), Data::Dict(fields)) => Instance::value(class, fields),
            (_, value) => value.into(),
        }))
    }

    fn field_names(&self) -> Vec<Str> {
        let fields = self.object.kind().fields().iter();
        let shown = fields.filter(|field| !field.is_hidden() && !field.is_link());
        shown.map(|field| field.name.into()).collect()
    }
}

/// A joined object that the caller may not read. Its name is known from the attribute that leads
/// to it, so `host.name` works in a filter on services. Its other attributes are null.
struct NameOnly(ObjectKey);

impl HostObject for NameOnly {
    fn type_name(&self) -> &str {
        self.0.kind.name()
    }

    fn name(&self) -> Option<Str> {
        Some(self.0.name.clone())
    }

    fn get(&self, field: &str) -> Result<Option<Value>> {
        Ok(match field {
            "type" => Some(self.type_name().into()),
            "__name" => Some((&self.0.name).into()),
            "name" => self.0.name.rsplit('!').next().map(Value::from),
            _ => self.0.kind.field(field).map(|_| Value::Null),
        })
    }

    fn field_names(&self) -> Vec<Str> {
        vec!["name".into(), "__name".into()]
    }
}

/// The variables of a filter; see [`WorldHost::bindings`].
pub(super) struct Bindings(pub Handle);

impl HostObject for Bindings {
    fn type_name(&self) -> &str {
        "Object"
    }

    fn get(&self, name: &str) -> Result<Option<Value>> {
        let Handle { host, object } = &self.0;
        let own_type = object.kind().name().bytes().map(|letter| letter.to_ascii_lowercase());
        if name == "obj" || name.bytes().eq(own_type) {
            return Ok(Some(host.handle(Arc::clone(object))));
        }
        Ok(object.kind().join(name).map(|join| self.0.follow(join)))
    }

    fn field_names(&self) -> Vec<Str> {
        Vec::new()
    }
}
