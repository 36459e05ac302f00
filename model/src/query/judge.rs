//! Runs a caller's filter: in the sandbox, within a budget, and blind to what the caller may not
//! read.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;

use quorate_dsl::{Error, ErrorKind, HostObject, Interpreter, Limits, Scope, Value};

use super::bindings::Bindings;
use super::rights::context;
use super::{Filter, QueryError, Rights};
use crate::access::Caller;
use crate::script::WorldHost;
use crate::{Data, Object, ObjectType, Str, Timestamp, World};

/// What a filter may read of an object that its caller may not query. Whoever may act on a service
/// knows these already, and needs them in order to pick it.
pub(super) const NAME_ATTRIBUTES: [&str; 5] =
    ["__name", "host_name", "name", "service_name", "type"];

/// How much a selection may cost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effort {
    /// Little enough for any thread. After [`QueryError::OverBudget`], try [`Effort::Full`].
    Quick,
    /// What other writes can be made to wait for.
    Transaction,
    Full,
}

impl Effort {
    fn limits(self) -> Limits {
        match self {
            Self::Quick => Limits { total_steps: 20_000, memory_bytes: 1 << 20, ..Limits::FILTER },
            Self::Transaction => Limits { total_steps: 2_000_000, ..Limits::FILTER },
            Self::Full => Limits::FILTER,
        }
    }

    /// How many objects may be looked at.
    pub(super) fn max_objects(self) -> usize {
        if self == Self::Quick { 128 } else { usize::MAX }
    }
}

/// Decides, for one caller in one World, what filters let through. Use one for many decisions:
/// they share its budget.
pub struct Judge<'a> {
    pub(super) world: &'a World,
    pub(super) rights: Rc<Rights>,
    host: &'a WorldHost,
    interpreter: Interpreter<'a>,
    /// The type of the last object of which the filter wanted more than its names.
    refused: Rc<Cell<Option<ObjectType>>>,
}

impl Judge<'_> {
    pub fn with<T>(
        world: &World,
        caller: &Caller,
        now: Timestamp,
        work: impl FnOnce(&mut Judge) -> T,
    ) -> T {
        Self::within(Effort::Full, world, caller, now, work)
    }

    pub fn within<T>(
        effort: Effort,
        world: &World,
        caller: &Caller,
        now: Timestamp,
        work: impl FnOnce(&mut Judge) -> T,
    ) -> T {
        let rights = Rc::new(Rights::new(world, caller, now));
        let host = WorldHost::new(world.clone(), context(now)).seen_by(Rc::clone(&rights) as _);
        let interpreter = Interpreter::new(&host, effort.limits()).sandboxed(true);
        work(&mut Judge { world, rights, host: &host, interpreter, refused: Rc::default() })
    }

    pub fn rights(&self) -> &Rights {
        &self.rights
    }

    /// Whether `filter` holds for something that is no object, bound as `obj` and as `variable`.
    pub fn matches_value(
        &mut self,
        filter: &Filter,
        variable: &str,
        value: &Data,
    ) -> Result<bool, QueryError> {
        let scope = Scope::default();
        scope.set_all(&filter.variables);
        scope.set("obj", value);
        scope.set(variable, value);
        Ok(self.interpreter.run(&filter.compiled.code, &scope)?.is_truthy())
    }

    /// Readies `filter` for [`Judge::matches`] on objects of one type.
    pub(super) fn bindings(filter: &Filter, kind: ObjectType) -> Bindings {
        let bindings = Bindings::new(kind, filter.compiled.free_names.as_deref());
        for (name, value) in filter.variables.iter() {
            bindings.variables.set(name, value);
        }
        bindings
    }

    /// An object for which the filter needs what the caller may not read does not match. If the
    /// caller may read nothing of that type, that is an error instead, which says what is missing.
    pub(super) fn matches(
        &mut self,
        filter: &Filter,
        bindings: &mut Bindings,
        object: &Arc<Object>,
    ) -> Result<bool, QueryError> {
        bindings.bind(self.world, object, |object| self.lend(object));
        let scope = Scope { locals: bindings.variables.clone(), this: Value::Null };
        let verdict = self.interpreter.run(&filter.compiled.code, &scope);
        match self.refused.take() {
            Some(kind) => Ok(self.rights.may_read_some(kind).map(|()| false)?),
            None => Ok(verdict?.is_truthy()),
        }
    }

    fn lend(&self, object: &Arc<Object>) -> Value {
        if self.rights.may_read(object) {
            return self.host.handle(Arc::clone(object));
        }
        Value::object(NamesOnly { object: Arc::clone(object), refused: Rc::clone(&self.refused) })
    }
}

struct NamesOnly {
    object: Arc<Object>,
    refused: Rc<Cell<Option<ObjectType>>>,
}

impl HostObject for NamesOnly {
    fn type_name(&self) -> &str {
        self.object.kind().name()
    }

    fn name(&self) -> Option<Str> {
        Some(self.object.name().clone())
    }

    fn get(&self, field: &str) -> Result<Option<Value>, Error> {
        match self.object.kind().field(field) {
            None => Ok(None),
            Some(_) if field == "type" => Ok(Some(self.type_name().into())),
            Some(known) if NAME_ATTRIBUTES.contains(&field) => {
                Ok(Some(known.of(&self.object).into()))
            }
            Some(_) => {
                self.refused.set(Some(self.object.kind()));
                Err(Error::of_kind(ErrorKind::Sandbox, "You may not read this object."))
            }
        }
    }

    fn field_names(&self) -> Vec<Str> {
        Vec::new()
    }
}
