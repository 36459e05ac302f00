//! Which objects a caller's permissions reach. Permission filters are trusted, and see everything.

use std::cell::RefCell;
use std::sync::Arc;

use foldhash::HashMap;
use quorate_dsl::{Dictionary, Interpreter, Limits, Value};

use crate::access::{Caller, Denied, Grant, Operation};
use crate::inventory::{Global, Template};
use crate::script::{Visibility, WorldHost, describe_template, describe_variable};
use crate::{Context, Data, Object, ObjectKey, ObjectType, Timestamp, World};

/// One caller's rights in one World.
pub struct Rights {
    caller: Caller,
    trusted: WorldHost,
    reading: RefCell<HashMap<ObjectType, Result<Grant, Denied>>>,
    /// A script can ask for one object again and again, and its budget does not pay for our filters.
    looked_up: RefCell<HashMap<ObjectKey, bool>>,
}

impl Rights {
    pub fn new(world: &World, caller: &Caller, now: Timestamp) -> Self {
        Self {
            caller: caller.clone(),
            trusted: WorldHost::new(world.clone(), context(now)),
            reading: RefCell::default(),
            looked_up: RefCell::default(),
        }
    }

    pub fn caller(&self) -> &Caller {
        &self.caller
    }

    /// Whether `grant` covers `object`. A permission filter that fails covers nothing.
    pub fn reaches(&self, grant: &Grant, object: &Arc<Object>) -> bool {
        self.any_holds(grant, || self.trusted.bindings(Arc::clone(object)))
    }

    /// Whether `grant` covers something that is no object, bound as `obj` and as `variable`.
    pub fn reaches_value(&self, grant: &Grant, variable: &str, value: &Data) -> bool {
        self.any_holds(grant, || {
            let variables = Dictionary::default();
            variables.set("obj", value);
            variables.set(variable, value);
            variables.into()
        })
    }

    pub fn may_read(&self, object: &Arc<Object>) -> bool {
        self.caller.is_admin()
            || self.with_reading(object.kind(), |grant| {
                grant.is_ok_and(|grant| self.reaches(grant, object))
            })
    }

    /// Fails if the caller may read no object of this type at all.
    pub fn may_read_some(&self, kind: ObjectType) -> Result<(), Denied> {
        self.with_reading(kind, |grant| grant.map(drop).map_err(Clone::clone))
    }

    pub(super) fn may_read_all(&self, kind: ObjectType) -> bool {
        self.with_reading(kind, |grant| grant.is_ok_and(Grant::is_unlimited))
    }

    fn with_reading<T>(
        &self,
        kind: ObjectType,
        look: impl FnOnce(Result<&Grant, &Denied>) -> T,
    ) -> T {
        let mut reading = self.reading.borrow_mut();
        look(
            reading
                .entry(kind)
                .or_insert_with(|| self.caller.grant(&Operation::Query.permission(kind)))
                .as_ref(),
        )
    }

    fn any_holds(&self, grant: &Grant, variables: impl FnOnce() -> Value) -> bool {
        if grant.is_unlimited() {
            return true;
        }
        let (mut interpreter, this) =
            (Interpreter::new(&self.trusted, Limits::FILTER), variables());
        grant.filters().iter().any(|filter| {
            interpreter.call(&filter.into(), &this, &[]).is_ok_and(|verdict| verdict.is_truthy())
        })
    }
}

pub(super) fn context(now: Timestamp) -> Context {
    Context { now, seed: now.0 as u128 }
}

impl Visibility for Rights {
    fn object(&self, object: &Arc<Object>) -> bool {
        if self.with_reading(object.kind(), |grant| grant.is_ok_and(Grant::is_unlimited)) {
            return true;
        }
        let mut looked_up = self.looked_up.borrow_mut();
        *looked_up.entry(object.key.clone()).or_insert_with(|| self.may_read(object))
    }

    fn template(&self, template: &Template) -> bool {
        let grant = self.caller.grant(&format!("templates/query/{}", template.key.kind));
        grant.is_ok_and(|grant| self.reaches_value(&grant, "tmpl", &describe_template(template)))
    }

    fn global(&self, global: &Global) -> bool {
        let described = describe_variable(&global.name, &global.value);
        let grant = self.caller.grant("variables");
        grant.is_ok_and(|grant| self.reaches_value(&grant, "variable", &described))
    }
}
