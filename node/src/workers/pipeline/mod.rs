//! Takes one event through the filters and the mutator of a job, and gives it to the handler.
//!
//! All of them are read when the job runs, so mending one also rescues the events that wait.

mod filters;
pub mod script;
mod sockets;

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use quorate_model::exec::{CommandLine, Invocation};
use quorate_model::monitor::outbox::Delivery;
use quorate_model::sensu::pipeline::Job;
use quorate_model::sensu::{Handler, HandlerType, Mutator, SecretRef};
use quorate_model::{Str, World};
use tokio::sync::Semaphore;
use tokio::time::timeout;

use self::script::Engine;
use super::Member;
use super::agent::assets;
use super::process::{self, Exit, Streams};

/// Each engine may take a processor and its memory limit.
const MAX_CONCURRENT_SCRIPTS: usize = 4;
const MAX_SCRIPT_MUTATOR_TIME: Duration = Duration::from_secs(10);
/// The same at every attempt, so that a handler can drop a repeat.
const ID_VARIABLE: &str = "QUORATE_DELIVERY_ID";

type Variables = Vec<(String, String)>;

/// An error means that another attempt may succeed.
pub(super) async fn handle(
    member: &Member,
    world: &Arc<World>,
    delivery: &Delivery,
    job: &Job,
) -> Result<(), String> {
    let Some(handler) = world.get::<Handler>(&job.key_of(&job.handler)) else { return Ok(()) };
    let attempt = Attempt { member, world, delivery, job };
    let steps = async {
        if !attempt.passes_filters().await? {
            return Ok(());
        }
        let Some(payload) = attempt.payload().await? else { return Ok(()) };
        attempt.deliver(handler, payload).await
    };
    timeout(job.time_limit(world), steps).await.map_err(|_| "it ran past its time limit")?
}

struct Attempt<'a> {
    member: &'a Member,
    world: &'a Arc<World>,
    delivery: &'a Delivery,
    job: &'a Job,
}

/// The variables of a handler or mutator.
struct Environment {
    plain: Variables,
    secret: Variables,
}

impl Environment {
    fn all(&self) -> Variables {
        [&self.plain[..], &self.secret[..]].concat()
    }

    /// What a command prints goes to the log, and may quote a secret.
    fn conceal(&self, text: &str) -> String {
        let values = self.secret.iter().map(|(_, value)| value).filter(|value| !value.is_empty());
        values.fold(text.to_owned(), |text, value| text.replace(value, "***"))
    }

    fn describe(&self, exit: &Exit) -> String {
        Exit { status: exit.status, output: self.conceal(&exit.output) }.describe()
    }
}

impl Attempt<'_> {
    fn namespace(&self) -> &Str {
        &self.job.event.metadata.namespace
    }

    /// What the handler gets, unless the mutator fails. That is its verdict, and is not retried.
    async fn payload(&self) -> Result<Option<Bytes>, String> {
        let (event, name) = (&self.job.event, &self.job.mutator);
        let mutator = match name.as_str() {
            "" | "json" => return Ok(Some(event.to_json().to_string().into())),
            "only_check_output" => {
                let output = event.check.as_ref().map(|check| check.output.to_string());
                return Ok(Some(output.unwrap_or_default().into()));
            }
            _ => self.world.get::<Mutator>(&self.job.key_of(name)),
        };
        let mutator = mutator.ok_or_else(|| format!("the mutator '{name}' does not exist"))?;
        let Mutator { env_vars, secrets, runtime_assets, .. } = &**mutator;
        let environment = self.environment(env_vars, secrets, runtime_assets).await?;
        let mutated = if mutator.is_javascript() {
            let mutated = self.evaluate(mutator, environment.all()).await?;
            mutated.map_err(|error| environment.conceal(&error))
        } else {
            let input = event.to_json().to_string().into();
            let streams = Streams { input, is_stderr_dropped: true };
            let exit = run(&mutator.command, &environment, mutator.time_limit(), streams).await;
            if exit.status == 0 { Ok(exit.output) } else { Err(environment.describe(&exit)) }
        };
        if let Err(error) = &mutated {
            let lane = &self.delivery.key.lane;
            tracing::warn!(%lane, mutator = %name, error, "a mutator failed, and drops the event");
        }
        Ok(mutated.ok().map(Bytes::from))
    }

    /// A JavaScript mutator has its variables as globals.
    async fn evaluate(
        &self,
        mutator: &Mutator,
        variables: Variables,
    ) -> Result<Result<String, String>, String> {
        let (body, limit) = (mutator.eval.clone(), mutator.time_limit());
        let mutate = move |engine: &Engine| {
            variables.into_iter().try_for_each(|(name, value)| engine.set(&name, &value.into()))?;
            engine.allow(limit.min(MAX_SCRIPT_MUTATOR_TIME));
            engine.mutate(&body)
        };
        self.with_engine(&mutator.runtime_assets, mutate).await
    }

    async fn deliver(&self, handler: &Handler, payload: Bytes) -> Result<(), String> {
        let limit = handler.time_limit();
        match (handler.kind, &handler.socket) {
            (HandlerType::Tcp, Some(socket)) => sockets::tcp(socket, &payload, limit).await,
            (HandlerType::Udp, Some(socket)) => sockets::udp(socket, &payload, limit).await,
            (HandlerType::Pipe, _) => {
                let Handler { env_vars, secrets, runtime_assets, .. } = handler;
                let environment = self.environment(env_vars, secrets, runtime_assets).await?;
                let streams = Streams { input: payload, is_stderr_dropped: false };
                let exit = run(&handler.command, &environment, limit, streams).await;
                if exit.status == 0 { Ok(()) } else { Err(environment.describe(&exit)) }
            }
            // It has become a set since the event came.
            _ => Ok(()),
        }
    }

    async fn environment(
        &self,
        assignments: &[Str],
        secrets: &[SecretRef],
        assets: &[Str],
    ) -> Result<Environment, String> {
        let assigned = assignments.iter().filter_map(|assignment| assignment.split_once('='));
        let own: Variables = assigned.map(|(name, it)| (name.into(), it.into())).collect();
        let mut plain = self.assets(assets, own).await?;
        plain.push((ID_VARIABLE.into(), self.delivery.id.to_string()));
        let secret = self.member.secrets.resolve(self.world, self.namespace(), secrets).await?;
        Ok(Environment { plain, secret })
    }

    /// Fetches assets to this member, and adds to `own` the variables by which a command finds them.
    async fn assets(&self, names: &[Str], own: Variables) -> Result<Variables, String> {
        if names.is_empty() {
            return Ok(own);
        }
        assets::for_member(self.member, self.world, self.namespace(), names, own).await
    }

    /// Runs `work` in an engine that has the event, and the libraries of `assets`.
    async fn with_engine<T: Send + 'static>(
        &self,
        assets: &[Str],
        work: impl FnOnce(&Engine) -> T + Send + 'static,
    ) -> Result<T, String> {
        static ENGINES: Semaphore = Semaphore::const_new(MAX_CONCURRENT_SCRIPTS);
        let assets = self.assets(assets, Vec::new()).await?;
        let (world, event) = (Arc::clone(self.world), Arc::clone(&self.job.event));
        let turn = ENGINES.acquire().await.map_err(|error| error.to_string())?;
        let done = tokio::task::spawn_blocking(move || {
            let _turn = turn;
            let engine = Engine::new()?;
            engine.show_events(&world, &event.metadata.namespace)?;
            engine.set("event", &event.to_json())?;
            filters::load_libraries(&engine, &assets)?;
            Ok(work(&engine))
        });
        done.await.map_err(|error| error.to_string())?
    }
}

async fn run(command: &str, environment: &Environment, limit: Duration, streams: Streams) -> Exit {
    let line = CommandLine::Shell(command.to_owned());
    process::run_with(&Invocation { line, env: environment.all(), timeout: limit }, streams).await
}
