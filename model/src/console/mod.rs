//! The console: commands of the language, run in a session on a World.
//!
//! A command runs on a snapshot, outside any transaction. What it does to objects is tried out on
//! a scratch transaction and collected as [`Changes`], which the caller then commits as one.

mod changes;
mod host;
mod sessions;
#[cfg(test)]
mod tests;
mod writable;

use std::rc::Rc;

pub use changes::{Changes, CommitError};
use quorate_dsl::{self as dsl, Host, Interpreter, Limits, Scope, Source};
pub use sessions::{SessionKey, Sessions};

use self::changes::Ledger;
use self::host::ConsoleHost;
use crate::access::Caller;
use crate::query::Rights;
use crate::script::WorldHost;
use crate::{Context, Data, Str, World};

const MAX_COMMAND_BYTES: usize = 1 << 20;
const MAX_SESSION_BYTES: usize = 16 << 20;

/// What earlier commands left.
#[derive(Clone, Default)]
pub struct Session {
    variables: dsl::Session,
    /// Errors name a command by its number, as `<3>`.
    commands: u64,
}

/// One caller's console on one World. It reads and changes only what the caller may.
#[derive(Clone, Copy)]
pub struct Console<'a> {
    pub world: &'a World,
    pub caller: &'a Caller,
    pub context: Context,
    /// Answers for the log, `sleep`, the environment, files and `include`.
    pub machine: &'a dyn Host,
}

/// What came of a command.
pub struct Execution {
    pub result: dsl::Result<Data>,
    /// The variables that a failed command set before it failed are kept, as in Icinga.
    pub session: Session,
    /// Empty if the command failed.
    pub changes: Changes,
}

impl<'a> Console<'a> {
    pub fn execute(self, session: &Session, command: &Str, sandboxed: bool) -> Execution {
        let mut session = Session { commands: session.commands + 1, ..session.clone() };
        let source = Source::new(format!("<{}>", session.commands), command);
        let (ledger, host) = self.surroundings(sandboxed);
        let mut interpreter = Interpreter::new(&host, Limits::SCRIPT).sandboxed(sandboxed);
        let scope = interpreter.resume(&session.variables);

        let result = evaluate(&mut interpreter, &source, &scope);
        // Clients send an incomplete command again with its next line, and count it once.
        if result.as_ref().is_err_and(|error| error.kind() == dsl::ErrorKind::Incomplete) {
            session.commands -= 1;
        }
        let kept =
            interpreter.suspend(&scope, MAX_SESSION_BYTES).map(|kept| session.variables = kept);
        match result.and_then(|data| Ok((data, kept.and_then(|()| ledger.finish())?))) {
            Ok((data, changes)) => Execution { result: Ok(data), session, changes },
            Err(error) => Execution { result: Err(error), session, changes: Changes::default() },
        }
    }

    /// The words that `word` could become.
    pub fn complete(self, session: &Session, word: &str, sandboxed: bool) -> Vec<String> {
        if word.len() > MAX_COMMAND_BYTES {
            return Vec::new();
        }
        let (_ledger, host) = self.surroundings(sandboxed);
        let mut interpreter = Interpreter::new(&host, Limits::FILTER);
        let scope = interpreter.resume(&session.variables);
        interpreter.complete(word, &scope)
    }

    fn surroundings(self, sandboxed: bool) -> (Rc<Ledger>, ConsoleHost<'a>) {
        let Self { world, caller, context, machine } = self;
        let ledger = Rc::new(Ledger::new(world, caller, context));
        let wrapping = Rc::downgrade(&ledger);
        let mut script = WorldHost::new(world.clone(), context)
            .seen_by(Rc::new(Rights::new(world, caller, context.now)))
            .wrapping_handles(move |handle| {
                wrapping.upgrade().map(|ledger| ledger.lend(handle)).into()
            });
        if !sandboxed && has_all_rights(caller) {
            script = script.revealing_secrets();
        }
        (ledger, ConsoleHost { script, machine })
    }
}

/// Whether secrets, and the machine that the console runs on, are open to `caller`.
pub fn has_all_rights(caller: &Caller) -> bool {
    let is_narrowed = || caller.permissions().iter().any(|(_, has_filter)| *has_filter);
    caller.grant("*").is_ok() && !is_narrowed()
}

fn evaluate(interpreter: &mut Interpreter, source: &Source, scope: &Scope) -> dsl::Result<Data> {
    if source.text.len() > MAX_COMMAND_BYTES {
        return Err(exceeded(format!(
            "The command is longer than {} MiB",
            MAX_COMMAND_BYTES >> 20
        )));
    }
    let value = interpreter.run(&source.parse_one()?, scope)?;
    interpreter.show(&value)
}

fn exceeded(what: String) -> dsl::Error {
    dsl::Error::of_kind(dsl::ErrorKind::Limit, format!("{what}, which is the limit."))
}
