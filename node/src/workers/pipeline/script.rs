//! The JavaScript of filters, mutators, entity attributes and asset filters.
//!
//! Each use gets an engine of its own, which has no files, network or timers, and bounded time,
//! memory and stack. All of this blocks its thread.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use quorate_model::sensu::events::{self, EventKey};
use quorate_model::{Str, World};
use rquickjs::context::EvalOptions;
use rquickjs::{CaughtError, Coerced, Context, Ctx, FromJs, Function, Runtime};
use serde_json::Value;

use crate::workers::now;

/// For all the expressions of one filter together.
pub const TIME_LIMIT: Duration = Duration::from_secs(1);
const MAX_MEMORY_BYTES: usize = 64 << 20;
const MAX_STACK_BYTES: usize = 512 << 10;
/// The most JSON that `sensu.ListEvents` reads.
const MAX_LISTED_BYTES: usize = 8 << 20;
const PRELUDE: &str = include_str!("prelude.js");
/// Where the function that the prelude yields is kept.
const SETTER: &str = "__set_variable";

/// Whether every expression is true with the variable `name` set to `value`. One that fails is not.
pub fn all_hold(expressions: &[Str], name: &str, value: &Value) -> bool {
    select(expressions, name, std::slice::from_ref(value)) == [true]
}

/// [`all_hold`] for each of `values`. Once one has run out of time, the rest are not asked.
pub fn select(expressions: &[Str], name: &str, values: &[Value]) -> Vec<bool> {
    let mut verdicts = vec![expressions.is_empty(); values.len()];
    if expressions.is_empty() {
        return verdicts;
    }
    let Ok(engine) = Engine::new() else { return verdicts };
    for (verdict, value) in verdicts.iter_mut().zip(values) {
        let is_set = engine.set(name, value).is_ok();
        engine.allow(TIME_LIMIT);
        *verdict = is_set && expressions.iter().all(|it| engine.holds(it) == Ok(true));
        if engine.clock.was_exceeded.get() {
            tracing::warn!(?expressions, "out of time, so no further entity is asked");
            break;
        }
    }
    verdicts
}

#[derive(Default)]
struct Clock {
    deadline: Cell<Option<Instant>>,
    was_exceeded: Cell<bool>,
}

pub(super) struct Engine {
    context: Context,
    clock: Rc<Clock>,
}

impl Engine {
    pub fn new() -> Result<Self, String> {
        let runtime = Runtime::new().map_err(|error| error.to_string())?;
        runtime.set_memory_limit(MAX_MEMORY_BYTES);
        runtime.set_max_stack_size(MAX_STACK_BYTES);
        let clock = Rc::new(Clock::default());
        let watched = Rc::clone(&clock);
        runtime.set_interrupt_handler(Some(Box::new(move || {
            let is_late = watched.deadline.get().is_some_and(|at| Instant::now() > at);
            watched.was_exceeded.set(is_late);
            is_late
        })));
        let context = Context::full(&runtime).map_err(|error| error.to_string())?;
        let engine = Self { context, clock };
        engine.with(|ctx| ctx.globals().set(SETTER, evaluate::<Function>(ctx, PRELUDE)?))?;
        Ok(engine)
    }

    /// Gives all that runs from now on this much time together.
    pub fn allow(&self, time: Duration) {
        self.clock.deadline.set(Some(Instant::now() + time));
        self.clock.was_exceeded.set(false);
    }

    /// Sets a global variable. The fields of a resource's metadata can be read as its own.
    pub fn set(&self, name: &str, value: &Value) -> Result<(), String> {
        let json = value.to_string();
        self.allow(TIME_LIMIT);
        self.with(|ctx| ctx.globals().get::<_, Function>(SETTER)?.call((name, json)))
    }

    /// Lets the functions of the object `sensu` read the events of one namespace.
    pub fn show_events(&self, world: &Arc<World>, namespace: &Str) -> Result<(), String> {
        let (own_world, own_namespace) = (Arc::clone(world), namespace.clone());
        let find = move |entity: String, check: String| {
            let key = EventKey::new(&own_namespace, entity, check);
            events::find(&own_world, &key, now()).map_or(Value::Null, |it| it.to_json()).to_string()
        };
        let (world, scope) = (Arc::clone(world), EventKey::new(namespace, "", ""));
        let clock = Rc::clone(&self.clock);
        let list = move || list_events(&world, &scope, clock.deadline.get());
        self.with(|ctx| {
            ctx.globals().set("__find_event", Function::new(ctx.clone(), find)?)?;
            ctx.globals().set("__list_events", Function::new(ctx.clone(), list)?)
        })
    }

    pub fn holds(&self, expression: &str) -> Result<bool, String> {
        self.with(|ctx| Ok(evaluate::<Coerced<bool>>(ctx, expression)?.0))
    }

    /// Runs a library, whose declarations stay.
    pub fn load(&self, source: &str) -> Result<(), String> {
        self.with(|ctx| evaluate(ctx, source))
    }

    /// Runs the body of a function. Its result is what that returns, or else `event` as it is then.
    pub fn mutate(&self, body: &str) -> Result<String, String> {
        let source = format!(
            "(function (result) {{ \
               return typeof result === 'string' ? result : JSON.stringify(result ?? event); \
             }})((function () {{ {body}\n}})())"
        );
        self.with(|ctx| evaluate(ctx, &source))
    }

    fn with<T>(&self, work: impl FnOnce(&Ctx<'_>) -> rquickjs::Result<T>) -> Result<T, String> {
        self.context.with(|ctx| {
            work(&ctx).map_err(|error| match CaughtError::from_error(&ctx, error) {
                _ if self.clock.was_exceeded.get() => "it ran past its time limit".to_owned(),
                CaughtError::Exception(error) => error.message().unwrap_or_default(),
                other => other.to_string(),
            })
        })
    }
}

/// Sensu's engine is not strict, and scripts for it assign to what they have not declared.
fn evaluate<'js, T: FromJs<'js>>(ctx: &Ctx<'js>, source: &str) -> rquickjs::Result<T> {
    let mut options = EvalOptions::default();
    options.strict = false;
    ctx.eval_with_options(source, options)
}

/// The engine cannot interrupt this, so it looks at the deadline itself.
fn list_events(world: &World, scope: &EventKey, deadline: Option<Instant>) -> Option<String> {
    let (mut listed, mut bytes) = (Vec::new(), 0);
    for event in events::list(world, scope, EventKey::default(), now()) {
        if bytes > MAX_LISTED_BYTES || deadline.is_some_and(|at| Instant::now() > at) {
            return None;
        }
        let json = event.to_json().to_string();
        bytes += json.len();
        listed.push(json);
    }
    Some(format!("[{}]", listed.join(",")))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn metadata_reads_as_fields_and_an_error_is_no_match() {
        let entities = [
            json!({"metadata": {"name": "a", "labels": {"os": "linux"}}}),
            json!({"metadata": {"name": "b"}}),
        ];
        let by_label = ["entity.labels.os.length == 5".into()];
        assert_eq!(select(&by_label, "entity", &entities), [true, false]);
        assert!(all_hold(&["entity.name == 'b'".into()], "entity", &entities[1]));
    }

    #[test]
    fn time_memory_and_stack_are_bounded() {
        let engine = Engine::new().unwrap();
        engine.allow(Duration::from_secs(60));
        let error = |source| engine.holds(source).unwrap_err();
        assert!(error("new ArrayBuffer(1 << 30)").contains("memory"));
        assert!(error("(function again() { return 1 + again(); })()").contains("stack"));
        engine.allow(Duration::from_millis(10));
        assert!(
            error("while (true) { try { while (true); } catch (_) {} }").contains("time limit")
        );
        assert!(error("/(a+)+$/.test('a'.repeat(64) + '!')").contains("time limit"));
    }
}
