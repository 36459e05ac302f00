//! What every script sees of a World: its objects, templates and globals.
//!
//! The configuration compiler, filters, the console and functions in commands all run on a
//! [`WorldHost`], directly or through a host of their own that adds to it.

mod constants;
mod functions;
mod handle;
mod instance;
#[cfg(test)]
mod tests;

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;

use quorate_dsl::{self as dsl, Effect, HostType, Interpreter, ObjectName, Value};
use xxhash_rust::xxh3::xxh3_64_with_seed;

pub use constants::{VERSION, built_in_globals};
pub use functions::{describe_template, describe_variable};
pub use handle::Handle;

use crate::inventory::{Global, Template};
use crate::schema::Class;
use crate::view::View;
use crate::{Context, Object, ObjectKey, ObjectType, Str, World};

/// The global that holds the secret from which tickets are made.
pub const TICKET_SALT: &str = "TicketSalt";

/// What the author of a script may read. To the script, all else does not exist.
pub trait Visibility {
    fn object(&self, object: &Arc<Object>) -> bool;

    fn template(&self, template: &Template) -> bool;

    /// Asked about the configuration's globals. The built-in ones are open to all.
    fn global(&self, global: &Global) -> bool;
}

/// A host for scripts that read a World and change nothing. Clones are cheap.
#[derive(Clone)]
pub struct WorldHost(Rc<Surroundings>);

#[derive(Clone)]
struct Surroundings {
    world: World,
    context: Context,
    draws: Cell<u64>,
    visibility: Option<Rc<dyn Visibility>>,
    reveals_secrets: bool,
    wrap: Option<Rc<dyn Fn(Handle) -> Value>>,
}

impl WorldHost {
    /// Its scripts see everything except hidden attributes and [`TICKET_SALT`].
    pub fn new(world: World, context: Context) -> Self {
        let (draws, visibility, wrap) = (Cell::new(0), None, None);
        Self(Rc::new(Surroundings {
            world,
            context,
            draws,
            visibility,
            reveals_secrets: false,
            wrap,
        }))
    }

    /// For a script that a caller sent.
    #[must_use]
    pub fn seen_by(mut self, visibility: Rc<dyn Visibility>) -> Self {
        Rc::make_mut(&mut self.0).visibility = Some(visibility);
        self
    }

    /// For scripts that are trusted as far as the configuration is.
    #[must_use]
    pub fn revealing_secrets(mut self) -> Self {
        Rc::make_mut(&mut self.0).reveals_secrets = true;
        self
    }

    /// Passes each object through `wrap` on its way to the script, which can make it writable.
    #[must_use]
    pub fn wrapping_handles(mut self, wrap: impl Fn(Handle) -> Value + 'static) -> Self {
        Rc::make_mut(&mut self.0).wrap = Some(Rc::new(wrap));
        self
    }

    pub fn world(&self) -> &World {
        &self.0.world
    }

    pub fn view(&self) -> View<'_> {
        View::new(&self.0.world, self.0.context.now)
    }

    /// `object` as a script's value. It need not be in the World, and its visibility is not asked.
    pub fn handle(&self, object: Arc<Object>) -> Value {
        let handle = Handle::new(self.clone(), object);
        match &self.0.wrap {
            Some(wrap) => wrap(handle),
            None => Value::object(handle),
        }
    }

    /// The `this` of a filter on `object`. It has `obj`, the type's name in lower case and each
    /// join, all looked up only if the filter asks for them.
    pub fn bindings(&self, object: Arc<Object>) -> Value {
        Value::object(handle::Bindings(Handle::new(self.clone(), object)))
    }

    fn may_see(&self, ask: impl FnOnce(&dyn Visibility) -> bool) -> bool {
        self.0.visibility.as_deref().is_none_or(ask)
    }

    fn visible_object(&self, key: &ObjectKey) -> Option<&Arc<Object>> {
        self.world().object(key).filter(|object| self.may_see(|caller| caller.object(object)))
    }

    fn may_see_global(&self, global: &Global) -> bool {
        (self.0.reveals_secrets || global.name != TICKET_SALT)
            && self.may_see(|caller| caller.global(global))
    }
}

impl dsl::Host for WorldHost {
    fn global(&self, name: &str) -> Option<dsl::Global> {
        match self.world().table::<Global>().get(name) {
            Some(global) if self.may_see_global(global) => {
                Some(dsl::Global { value: global.value.clone(), is_constant: global.is_constant })
            }
            _ => {
                let value = built_in_globals().get(name)?.clone();
                Some(dsl::Global { value, is_constant: false })
            }
        }
    }

    fn global_names(&self) -> Vec<Str> {
        let own = self.world().table::<Global>().iter().filter(|it| self.may_see_global(it));
        let built_in = built_in_globals().iter().map(|(name, _)| name);
        let mut names: Vec<Str> = own.map(|it| &it.name).chain(built_in).cloned().collect();
        names.sort();
        names.dedup();
        names
    }

    fn host_type(&self, name: &str) -> Option<HostType> {
        Some(HostType { base: Class::named(name)?.base()?.name.into() })
    }

    fn type_names(&self) -> Vec<Str> {
        let derived = Class::all().iter().filter(|class| class.base().is_some());
        derived.map(|class| class.name.into()).collect()
    }

    fn construct(&self, type_name: &str, arguments: &[Value]) -> dsl::Result<Value> {
        instance::construct(type_name, arguments)
    }

    fn function(&self, name: &str) -> Option<Effect> {
        functions::names().any(|own| own == name).then_some(Effect::Pure)
    }

    fn function_names(&self) -> Vec<Str> {
        functions::names().map(Str::from).collect()
    }

    fn call(&self, caller: &mut Interpreter, name: &str, given: &[Value]) -> dsl::Result<Value> {
        functions::call(self, caller, name, given)
    }

    fn object(&self, name: &ObjectName) -> Option<Value> {
        let key = ObjectKey::new(ObjectType::from_name(&name.type_name)?, &name.name);
        Some(self.handle(Arc::clone(self.visible_object(&key)?)))
    }

    fn now(&self) -> dsl::Result<f64> {
        Ok(self.0.context.now.seconds())
    }

    fn random(&self) -> dsl::Result<f64> {
        self.0.draws.update(|draws| draws + 1);
        let bits = xxh3_64_with_seed(&self.0.context.seed.to_le_bytes(), self.0.draws.get());
        let precision = f64::MANTISSA_DIGITS;
        Ok((bits >> (u64::BITS - precision)) as f64 / (1_u64 << precision) as f64)
    }
}
