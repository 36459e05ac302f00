//! A console in this process, on a World that lasts as long as it does.

use std::io;
use std::path::Path;
use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use quorate_dsl::{self as dsl, Diagnostic, ErrorKind, FileKinds, Host, LogLevel};
use quorate_model::access::Caller;
use quorate_model::compile::{self, Machine, PasswordMemo, Plan};
use quorate_model::console::{Console, Execution, Session};
use quorate_model::{Data, Str, Txn, World};

use super::{Backend, Fault};
use crate::config::{Disk, ReadArgs, context};

pub(super) struct Local {
    world: World,
    caller: Caller,
    session: Session,
    sandboxed: bool,
}

impl Local {
    pub fn new(config: Option<&Path>, read: &ReadArgs, sandboxed: bool) -> Result<Self> {
        let world = config.map(|file| load(file, read)).transpose()?.unwrap_or_default();
        Ok(Self { world, caller: Caller::admin(), session: Session::default(), sandboxed })
    }

    fn console(&self) -> Console<'_> {
        Console { world: &self.world, caller: &self.caller, context: context(), machine: &Terminal }
    }
}

/// The World of a cluster that has deployed `file` and nothing else.
fn load(file: &Path, read: &ReadArgs) -> Result<World> {
    let host_name = nix::unistd::gethostname().unwrap_or_else(|_| "localhost".into());
    let (_, compiled) = read.capture(file, Some(&host_name.to_string_lossy()))?;
    eprint!("{}", compiled.findings);
    ensure!(!compiled.findings.has_errors(), "the configuration is not valid");
    let (plan, _) = Plan::new(compiled, World::default(), &mut PasswordMemo::default(), context());
    let mut txn = Txn::new(World::default(), context());
    plan.apply(&mut txn).map_err(|findings| anyhow!("{findings}"))?;
    Ok(txn.finish().0)
}

impl Backend for Local {
    fn execute(&mut self, command: &str) -> Result<Result<Data, Fault>> {
        let Execution { result, session, changes } =
            self.console().execute(&self.session, &command.into(), self.sandboxed);
        let mut txn = Txn::new(self.world.clone(), context());
        changes.commit(&mut txn, &self.caller)?;
        (self.world, self.session) = (txn.finish().0, session);
        Ok(result.map_err(|error| Fault {
            text: error.diagnostic().to_string(),
            is_incomplete: error.kind() == ErrorKind::Incomplete,
        }))
    }

    fn complete(&self, word: &str) -> Result<Vec<String>> {
        Ok(self.console().complete(&self.session, word, self.sandboxed))
    }
}

/// The machine of the person at the console.
struct Terminal;

impl Host for Terminal {
    fn now(&self) -> dsl::Result<f64> {
        Ok(context().now.seconds())
    }

    fn sleep(&self, seconds: f64) -> dsl::Result<()> {
        std::thread::sleep(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX));
        Ok(())
    }

    fn log(&self, level: LogLevel, facility: &str, message: &str) {
        eprintln!("{level}/{facility}: {message}");
    }

    fn warn(&self, warning: Diagnostic) {
        eprintln!("{warning}");
    }

    fn getenv(&self, name: &str) -> Option<Str> {
        Disk.variable(name)
    }

    fn path_exists(&self, path: &str) -> dsl::Result<bool> {
        Ok(Disk.exists(path))
    }

    fn glob(&self, pattern: &str, kinds: FileKinds) -> dsl::Result<Vec<Str>> {
        compile::glob(&Disk, pattern, kinds).map_err(|cause| unreadable(pattern, cause))
    }

    fn glob_recursive(
        &self,
        directory: &str,
        pattern: &str,
        kinds: FileKinds,
    ) -> dsl::Result<Vec<Str>> {
        compile::glob_recursive(&Disk, directory, pattern, kinds)
            .map_err(|cause| unreadable(directory, cause))
    }
}

fn unreadable(path: &str, cause: io::Error) -> dsl::Error {
    dsl::Error::new(format!("Cannot read '{path}': {cause}."))
}
