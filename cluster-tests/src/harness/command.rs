//! Running the `quorate` command line.

use std::{
    ffi::OsStr,
    fs::File,
    io::{Read, Seek, Write},
    path::{Path, PathBuf},
    process::{Command, ExitStatus},
};

use anyhow::{Context, Result, ensure};

use super::process::Process;

/// The folder that cargo builds the current profile into.
pub fn build_dir() -> PathBuf {
    let mut folder = std::env::current_exe().unwrap_or_default();
    folder.pop();
    if folder.ends_with("deps") {
        folder.pop();
    }
    folder
}

/// The binary under test: `BINARY_UNDER_TEST`, or the one built beside the tests.
pub fn binary() -> Result<PathBuf> {
    let path = std::env::var_os("BINARY_UNDER_TEST")
        .map_or_else(|| build_dir().join("quorate"), PathBuf::from);
    path.canonicalize()
        .with_context(|| format!("{} is missing: run `cargo build` first", path.display()))
}

/// The binary with none of the developer's own Quorate settings.
pub fn clean_command() -> Result<Command> {
    let mut command = Command::new(binary()?);
    for (name, _) in
        std::env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"QUORATE_"))
    {
        command.env_remove(name);
    }
    command.env("TZ", "UTC").env("NO_COLOR", "1").env("QUORATE_LOGIN_FILE", "/dev/null/none");
    // A node's reports on itself would be writes that no test has asked for.
    command.env("QUORATE_COLLECT_INTERVAL", "0");
    Ok(command)
}

/// Prepares `quorate ARGUMENTS`.
pub fn quorate(arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Quorate {
    Quorate { command: clean_command(), input: String::new() }.args(arguments)
}

/// A run of the command line that has not started yet.
#[must_use]
pub struct Quorate {
    command: Result<Command>,
    input: String,
}

impl Quorate {
    pub fn arg(self, argument: impl AsRef<OsStr>) -> Self {
        self.with(|command| command.arg(argument))
    }

    pub fn args(self, arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Self {
        self.with(|command| command.args(arguments))
    }

    pub fn env(self, name: &str, value: impl AsRef<OsStr>) -> Self {
        self.with(|command| command.env(name, value))
    }

    pub fn current_dir(self, folder: impl AsRef<Path>) -> Self {
        self.with(|command| command.current_dir(folder))
    }

    pub fn stdin(self, input: &str) -> Self {
        Self { input: input.to_owned(), ..self }
    }

    fn with(mut self, change: impl FnOnce(&mut Command) -> &mut Command) -> Self {
        if let Ok(command) = &mut self.command {
            change(command);
        }
        self
    }

    /// Runs the command to its end, whatever its exit status.
    pub async fn run(self) -> Result<Output> {
        let mut command = self.command?;
        let (mut input, stdout, stderr) =
            (tempfile::tempfile()?, tempfile::tempfile()?, tempfile::tempfile()?);
        input.write_all(self.input.as_bytes())?;
        input.rewind()?;
        command.stdin(input).stdout(stdout.try_clone()?).stderr(stderr.try_clone()?);
        let status = Process::spawn(&mut command)?.exited().await;
        let (stdout, stderr) = (contents(stdout)?, contents(stderr)?);
        let status = status
            .with_context(|| format!("{:?} printed:\n{stdout}{stderr}", command.get_args()))?;
        Ok(Output { status, stdout, stderr })
    }
}

fn contents(mut file: File) -> Result<String> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

#[derive(Debug)]
pub struct Output {
    pub status: ExitStatus,
    pub stdout: String,
    pub stderr: String,
}

impl Output {
    /// The standard output of a command that must have succeeded.
    pub fn ok(self) -> Result<String> {
        ensure!(self.status.success(), "{}:\n{}{}", self.status, self.stdout, self.stderr);
        Ok(self.stdout)
    }

    /// The error output of a command that must have failed by itself, without a panic.
    pub fn failure(self) -> Result<String> {
        let refused =
            self.status.code().is_some_and(|code| code != 0) && !self.stderr.contains("panicked");
        ensure!(
            refused,
            "expected a refusal, got {}:\n{}{}",
            self.status,
            self.stdout,
            self.stderr
        );
        Ok(self.stderr)
    }
}
