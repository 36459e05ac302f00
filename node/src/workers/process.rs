//! Runs one command as a child process, within its time and output limits.

use std::ffi::OsString;
use std::io;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{ExitStatus, Stdio};
use std::sync::LazyLock;
use std::time::Duration;

use bytes::Bytes;
use nix::errno::Errno;
use nix::sys::signal::{Signal, killpg};
use nix::unistd::{AccessFlags, Pid, access};
use quorate_model::exec::{CommandLine, Invocation};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::unix::pipe;
use tokio::process::{Child, Command};
use tokio::time::timeout;
use tokio_util::task::AbortOnDropHandle;

/// What a command prints beyond this is read and dropped.
const MAX_OUTPUT_BYTES: usize = 1 << 20;
const MAX_DESCRIBED_BYTES: usize = 1000;
/// The exit status of a command that did not start or did not end by itself.
const NO_EXIT_STATUS: i32 = 128;
/// The most time between asking a command to end and killing it.
const MAX_GRACE: Duration = Duration::from_secs(2);
/// How long output is awaited from what a finished command left running.
const LINGER: Duration = Duration::from_secs(1);
const TIMED_OUT: &str = "<Timeout exceeded.>";
const SHELL: &str = "/bin/sh";
const DEFAULT_PATH: &str = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";

/// All that a command sees of the node's environment, which may hold secrets.
static BASE_ENVIRONMENT: LazyLock<Vec<(&str, OsString)>> = LazyLock::new(|| {
    let inherited = ["HOME", "LANG", "LOGNAME", "TMPDIR", "TZ", "USER"];
    let inherited = inherited.into_iter().filter_map(|name| Some((name, std::env::var_os(name)?)));
    inherited.chain([("PATH", search_path()), ("LC_NUMERIC", "C".into())]).collect()
});

/// What a command reads, and what is kept of what it writes.
#[derive(Default)]
pub struct Streams {
    pub input: Bytes,
    /// For a command whose standard output is data.
    pub is_stderr_dropped: bool,
}

/// How a command ended.
#[derive(Debug)]
pub struct Exit {
    pub status: i32,
    /// Standard output and standard error, as they came.
    pub output: String,
}

impl Exit {
    /// Whether it was killed for taking too long.
    pub fn has_timed_out(&self) -> bool {
        self.status == NO_EXIT_STATUS && self.output.ends_with(TIMED_OUT)
    }

    /// The status and the start of the output, for a log.
    pub fn describe(&self) -> String {
        let start = &self.output[..self.output.floor_char_boundary(MAX_DESCRIBED_BYTES)];
        format!("exit status {}: {}", self.status, start.trim())
    }
}

/// Runs a command to its end. Dropping the future kills the command and all that it started.
pub async fn run(invocation: &Invocation) -> Exit {
    run_with(invocation, Streams::default()).await
}

/// As [`run`]. The command need not read all its input.
pub async fn run_with(invocation: &Invocation, streams: Streams) -> Exit {
    let argv: Vec<&str> = match &invocation.line {
        CommandLine::Shell(line) => vec![SHELL, "-c", line],
        CommandLine::Arguments(arguments) => arguments.iter().map(String::as_str).collect(),
    };
    let (program, arguments) = argv.split_first().unwrap_or((&"", &[]));
    let ended = match start(program, arguments, &invocation.env, &streams) {
        Ok(mut running) => {
            let _feeding = running.child.stdin.take().map(|mut pipe| {
                let feed = async move { pipe.write_all(&streams.input).await };
                AbortOnDropHandle::new(tokio::spawn(feed))
            });
            running.finish(invocation.timeout).await
        }
        Err(cause) => Err(cause),
    };
    ended.unwrap_or_else(|cause| Exit {
        status: NO_EXIT_STATUS,
        output: format!("Cannot run '{program}': {cause}"),
    })
}

fn start(
    program: &str,
    arguments: &[&str],
    env: &[(String, String)],
    streams: &Streams,
) -> io::Result<Running> {
    let program = locate(program, env)?;
    match spawn(Command::new(&program), arguments, env, streams) {
        // A script without a `#!` line is the shell's, as with `execvp`.
        Err(error) if error.raw_os_error() == Some(Errno::ENOEXEC as i32) => {
            let mut shell = Command::new(SHELL);
            shell.arg(program);
            spawn(shell, arguments, env, streams)
        }
        other => other,
    }
}

/// Given a bare name and a new environment, the standard library would `fork`, which copies the
/// page tables of this large process. Given a path, it uses `posix_spawn`.
fn locate(program: &str, env: &[(String, String)]) -> io::Result<PathBuf> {
    if program.contains('/') {
        return Ok(program.into());
    }
    let own = env.iter().find(|(name, _)| name == "PATH");
    let path = own.map_or_else(search_path, |(_, path)| path.into());
    std::env::split_paths(&path)
        .map(|directory| Path::new(".").join(directory).join(program))
        .find(|file| file.is_file() && access(file, AccessFlags::X_OK).is_ok())
        .ok_or_else(|| io::Error::new(io::ErrorKind::NotFound, "it is in no directory of PATH"))
}

/// The `PATH` that a command gets unless it has its own.
pub fn search_path() -> OsString {
    std::env::var_os("PATH").unwrap_or_else(|| DEFAULT_PATH.into())
}

fn spawn(
    mut command: Command,
    arguments: &[&str],
    env: &[(String, String)],
    streams: &Streams,
) -> io::Result<Running> {
    let (reader, writer) = io::pipe()?;
    let pipe = pipe::Receiver::from_owned_fd(reader.into())?;
    let child = command
        .args(arguments)
        .env_clear()
        .envs(BASE_ENVIRONMENT.iter().map(|(name, value)| (name, value)))
        .envs(env.iter().map(|(name, value)| (name, value)))
        .stdin(if streams.input.is_empty() { Stdio::null() } else { Stdio::piped() })
        .stdout(writer.try_clone()?)
        .stderr(if streams.is_stderr_dropped { Stdio::null() } else { writer.into() })
        .process_group(0)
        .spawn()?;
    let group = child.id().and_then(|id| i32::try_from(id).ok()).map(Pid::from_raw);
    Ok(Running { child, group, output: Output { pipe, kept: Vec::new(), cut: false } })
}

struct Running {
    child: Child,
    /// The process group to kill on drop. What a command leaves behind on purpose lives on.
    group: Option<Pid>,
    output: Output,
}

impl Running {
    async fn finish(mut self, limit: Duration) -> io::Result<Exit> {
        let Ok(status) = timeout(limit, self.wait()).await else {
            self.signal(Signal::SIGTERM);
            let _ = timeout((limit / 10).min(MAX_GRACE), self.wait()).await;
            let output = self.output.text() + TIMED_OUT;
            return Ok(Exit { status: NO_EXIT_STATUS, output });
        };
        let status = status?;
        self.group = None;
        let _ = timeout(LINGER, self.output.read_to_end()).await;
        let mut output = self.output.text();
        if let Some(number) = status.signal() {
            let name = Signal::try_from(number).map_or("unknown", Signal::as_str);
            output += &format!("<Terminated by signal {number} ({name}).>");
        }
        Ok(Exit { status: status.code().unwrap_or(NO_EXIT_STATUS), output })
    }

    /// Waits for the exit, and reads meanwhile so that a full pipe never blocks the command.
    async fn wait(&mut self) -> io::Result<ExitStatus> {
        tokio::select! {
            biased;
            status = self.child.wait() => status,
            () = self.output.read_to_end() => self.child.wait().await,
        }
    }

    fn signal(&self, signal: Signal) {
        // It fails only if the group is gone already.
        let _ = self.group.map(|group| killpg(group, signal));
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.signal(Signal::SIGKILL);
    }
}

struct Output {
    pipe: pipe::Receiver,
    kept: Vec<u8>,
    cut: bool,
}

impl Output {
    async fn read_to_end(&mut self) {
        loop {
            self.kept.reserve(512);
            if !self.pipe.read_buf(&mut self.kept).await.is_ok_and(|count| count > 0) {
                return;
            }
            self.cut |= self.kept.len() > MAX_OUTPUT_BYTES;
            self.kept.truncate(MAX_OUTPUT_BYTES);
        }
    }

    fn text(&self) -> String {
        let mut text = String::from_utf8_lossy(&self.kept).into_owned();
        if self.cut || text.len() > MAX_OUTPUT_BYTES {
            text.truncate(text.floor_char_boundary(MAX_OUTPUT_BYTES));
            text += &format!("\n<Output cut at the limit of {MAX_OUTPUT_BYTES} bytes.>");
        }
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    async fn shell(line: &str) -> Exit {
        let line = CommandLine::Shell(line.to_owned());
        run(&Invocation { line, env: Vec::new(), timeout: Duration::from_secs(60) }).await
    }

    #[tokio::test]
    async fn the_environment_of_the_node_stays_hidden() {
        assert!(std::env::var_os("CARGO_PKG_NAME").is_some());
        assert_eq!(shell("echo $CARGO_PKG_NAME/$LC_NUMERIC >&2").await.output, "/C\n");
    }

    #[tokio::test]
    async fn output_is_cut_and_the_status_kept() {
        let exit = shell("head -c 3000000 /dev/zero; exit 1").await;
        assert_eq!(exit.status, 1);
        assert_eq!(
            &exit.output[MAX_OUTPUT_BYTES..],
            "\n<Output cut at the limit of 1048576 bytes.>"
        );
    }

    #[tokio::test]
    async fn a_signal_is_named() {
        let exit = shell("kill -9 $$").await;
        assert_eq!((exit.status, &*exit.output), (128, "<Terminated by signal 9 (SIGKILL).>"));
    }
}
