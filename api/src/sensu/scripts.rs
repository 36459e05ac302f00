//! Checks that the JavaScript in a resource parses. None of it runs.

use quorate_model::sensu::{Refusal, Script};
use rquickjs::context::EvalOptions;
use rquickjs::{Context, Ctx, Runtime};

use crate::{Api, Failure};

const MAX_SCRIPTS: usize = 256;
const MAX_MEMORY_BYTES: usize = 64 << 20;
const MAX_STACK_BYTES: usize = 512 << 10;
/// Thrown by the first statement, so only once the whole text is compiled.
const COMPILED: i32 = 1;

pub(super) async fn check(api: &Api, scripts: Vec<Script>) -> Result<(), Failure> {
    if scripts.is_empty() {
        return Ok(());
    }
    if scripts.len() > MAX_SCRIPTS {
        return Err(Refusal::invalid(format!("it may have {MAX_SCRIPTS} expressions")).into());
    }
    let compile_all = move || {
        let runtime = Runtime::new().map_err(Failure::internal)?;
        runtime.set_memory_limit(MAX_MEMORY_BYTES);
        runtime.set_max_stack_size(MAX_STACK_BYTES);
        let context = Context::full(&runtime).map_err(Failure::internal)?;
        Ok(context.with(|ctx| scripts.iter().try_for_each(|script| compile(&ctx, script)))?)
    };
    api.compute(compile_all).await?
}

fn compile(ctx: &Ctx<'_>, script: &Script) -> Result<(), Refusal> {
    let source = match script {
        Script::Expression(text) => format!("throw {COMPILED}; {{ {text}\n}}"),
        Script::FunctionBody(text) => format!("throw {COMPILED}; (function () {{ {text}\n}})"),
    };
    let mut options = EvalOptions::default();
    options.strict = false;
    let fault = match ctx.eval_with_options::<(), _>(source, options) {
        Err(rquickjs::Error::Exception) => match ctx.catch() {
            thrown if thrown.as_int() == Some(COMPILED) => return Ok(()),
            thrown => thrown.as_exception().and_then(|error| error.message()),
        },
        other => other.err().map(|error| error.to_string()),
    };
    Err(Refusal::invalid(format!("syntax error in JavaScript: {}", fault.unwrap_or_default())))
}
