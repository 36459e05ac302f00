//! One run of a check, notification or event command, up to the point of starting a process.

use std::sync::Arc;
use std::time::Duration;

use quorate_dsl::{Interpreter, Limits};
use serde::{Deserialize, Serialize};

use super::macros::{Macros, Resolver, one_word};
use super::subjects::Subjects;
use super::{Answer, MAX_MACRO_BYTES, MAX_MACRO_DEPTH, MAX_MACRO_LOOKUPS, UnclosedMacro};
use super::{Placement, arguments, builtin};
use crate::monitor::CheckState;
use crate::monitor::outbox::Delivery;
use crate::script::WorldHost;
use crate::zones;
use crate::{Context, Data, List, Object, ObjectKey, ObjectType, Str, Timestamp, Txn, World};

/// The time-out of a command that asks for none, or for a longer one.
const MAX_TIMEOUT: Duration = Duration::from_secs(86_400);

/// How long a command with this `timeout` may run.
pub(crate) fn time_limit(seconds: f64) -> Duration {
    let asked = Duration::try_from_secs_f64(seconds).ok().filter(|it| !it.is_zero());
    asked.map_or(MAX_TIMEOUT, |asked| asked.min(MAX_TIMEOUT))
}

/// Why a command cannot be run.
#[derive(Debug, thiserror::Error)]
pub enum CommandError {
    #[error(transparent)]
    Unclosed(#[from] UnclosedMacro),
    #[error("{0}{place}", place = place_of(.0))]
    Script(#[from] quorate_dsl::Error),
    #[error("Non-optional macro '{name}' used in argument '{argument}' is missing.")]
    Required { name: String, argument: Str },
    #[error("Macro '{0}' is an array, and cannot be part of a longer text.")]
    ArrayInText(String),
    #[error("Macro '{0}' stands in shell arithmetic, and is not a whole number.")]
    NotArithmetic(String),
    #[error("Macro '{0}' refers to itself, or lies deeper than the limit of {MAX_MACRO_DEPTH}.")]
    TooDeep(String),
    #[error("The command looks up more than the limit of {MAX_MACRO_LOOKUPS} macros.")]
    TooManyMacros,
    #[error("The command's macros yield more than the limit of {MAX_MACRO_BYTES} bytes.")]
    TooLong,
    #[error("A macro follows backticks, a here-document or a comment, and cannot be quoted.")]
    Unquotable,
    #[error("The command names no program.")]
    NoProgram,
    #[error("{0} does not exist.")]
    Missing(ObjectKey),
    #[error("Command endpoint '{0}' is not connected.")]
    NotConnected(Str),
    #[error("Zone '{0}' has no connected node.")]
    ForeignZone(Str),
    #[error("The 'execute' function of {0} is not one that Quorate can run.")]
    Unsupported(ObjectKey),
    #[error("{0}")]
    Builtin(String),
}

fn place_of(error: &quorate_dsl::Error) -> String {
    error.location().map(|at| format!(" (in {}:{})", at.path, at.first_line)).unwrap_or_default()
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum CommandLine {
    /// For `/bin/sh -c`.
    Shell(String),
    /// A program and its arguments, which no shell sees.
    Arguments(Vec<String>),
}

impl CommandLine {
    /// As the `command` of a check result shows it.
    pub fn to_data(&self) -> Data {
        match self {
            Self::Shell(line) => line.as_str().into(),
            Self::Arguments(words) => words.iter().map(String::as_str).collect::<List>().into(),
        }
    }
}

/// A process to start.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Invocation {
    pub line: CommandLine,
    pub env: Vec<(String, String)>,
    pub timeout: Duration,
}

/// What a command comes to.
#[derive(Debug, Serialize, Deserialize)]
pub enum Step {
    Spawn(Invocation),
    /// A built-in command needs no process.
    Answer(Answer),
}

/// The member that runs commands, and how it sees the cluster.
#[derive(Clone, Debug, Default)]
pub struct Runner {
    pub name: Str,
    pub started: Timestamp,
    /// All members, live or not.
    pub members: Vec<Str>,
    pub placement: Placement,
    /// On a node below the members: its parent zone, and whether it is connected to that.
    pub uplink: Option<(Str, bool)>,
}

/// A command, and the objects that it runs for.
pub struct Task {
    subjects: Subjects,
    command: Arc<Object>,
    timeout_seconds: f64,
    node_below: Option<Str>,
}

impl Task {
    /// The check of a host or service.
    pub fn check(
        world: &World,
        object: &Arc<Object>,
        runner: &Arc<Runner>,
        context: Context,
    ) -> Result<Self, CommandError> {
        let node_below = place(world, object, runner)?;
        let name = object.text("check_command").unwrap_or_default();
        let command = existing(world, &ObjectKey::new(ObjectType::CheckCommand, name))?;
        let timeout = object.attr("check_timeout").as_number();
        Ok(Self {
            subjects: Subjects::new(world.clone(), object, &command, runner, context),
            timeout_seconds: timeout.unwrap_or_else(|| command.number("timeout")),
            command,
            node_below,
        })
    }

    /// A notification or an event command. Its macros show the state that caused it.
    pub fn delivery(
        world: &World,
        delivery: &Arc<Delivery>,
        runner: &Arc<Runner>,
        context: Context,
    ) -> Result<Self, CommandError> {
        let (work, source, user) = delivery.command().ok_or(CommandError::NoProgram)?;
        let source = existing(world, source)?;
        let node_below = place(world, &source, runner)?;
        let object = existing(world, &work.state.key)?;
        let command = existing(world, &work.key())?;
        let mut then = Txn::new(world.clone(), context);
        then.put(CheckState::clone(&work.state));
        let mut subjects = Subjects::new(then.finish().0, &object, &command, runner, context);
        if work.page.is_some() {
            let user = existing(world, &ObjectKey::new(ObjectType::User, user))?;
            subjects.put_first([("user", user), ("notification", source)]);
        }
        subjects.delivery = Some(Arc::clone(delivery));
        Ok(Self { subjects, timeout_seconds: command.number("timeout"), command, node_below })
    }

    /// The node of a lower zone that must take the step which this comes to, if not this node.
    pub fn node_below(&self) -> Option<&Str> {
        self.node_below.as_ref()
    }

    /// Resolves the command's macros, and runs its functions.
    pub fn prepare(self) -> Result<Step, CommandError> {
        let Self { subjects, command, timeout_seconds, .. } = self;
        let host = WorldHost::new(subjects.world.clone(), subjects.context).revealing_secrets();
        let mut interpreter = Interpreter::new(&host, Limits::SCRIPT);
        let macros = Macros::new(subjects);
        let mut resolver = Resolver::new(&macros, &mut interpreter);
        let timeout = time_limit(timeout_seconds);

        let Data::Builtin(execute) = command.attr("execute") else {
            return Err(CommandError::Unsupported(command.key.clone()));
        };
        let function = execute.rsplit(['#', '.']).next().unwrap_or_default();
        if !function.starts_with("Plugin") {
            let answer = builtin::answer(function, &mut resolver, timeout)?;
            return answer.map(Step::Answer).ok_or(CommandError::Unsupported(command.key.clone()));
        }

        let options = command.attr("arguments");
        let line = command.attr("command");
        let line = arguments::command_line(&mut resolver, &line, options.as_dict())?;
        let mut env = Vec::new();
        for (name, template) in command.attr("env").as_dict().iter().flat_map(|env| env.iter()) {
            let value = one_word(&resolver.resolve(template)?);
            env.push((name.to_string(), resolver.text(&value.into())?));
        }
        env.append(&mut resolver.variables);
        Ok(Step::Spawn(Invocation { line, env, timeout }))
    }
}

/// Where a command runs, if not here. One that is meant for another machine never runs on this one.
fn place(world: &World, object: &Object, runner: &Runner) -> Result<Option<Str>, CommandError> {
    let is_bound = object.kind() != ObjectType::Notification;
    let foreign_zone = runner.placement.foreign_zone(world, object).filter(|_| is_bound);
    if foreign_zone.is_none() && object.text("command_endpoint").is_none() {
        return Ok(None);
    }
    match zones::executor(world, object) {
        Some(node) if node == runner.name => Ok(None),
        // An agent in no zone is Sensu's alone, even if an Endpoint has its name.
        Some(node) if zones::holder(world, &node).is_some_and(|it| !it.zone.is_empty()) => {
            Ok(Some(node))
        }
        Some(node) => Err(CommandError::NotConnected(node)),
        None => Err(CommandError::ForeignZone(foreign_zone.unwrap_or_default())),
    }
}

fn existing(world: &World, key: &ObjectKey) -> Result<Arc<Object>, CommandError> {
    world.object(key).cloned().ok_or_else(|| CommandError::Missing(key.clone()))
}
