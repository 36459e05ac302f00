//! What a console command can reach of the member that runs it. Its environment is not among that.

use std::cell::{Cell, RefCell};
use std::path::Path;
use std::time::Duration;

use quorate_dsl::{Diagnostic, Error, ErrorKind, Host, LogLevel, Result};
use quorate_model::access::Caller;
use quorate_model::console::has_all_rights;

const MAX_SLEEP_SECONDS: f64 = 30.0;
const MAX_LOG_BYTES: usize = 256 << 10;

pub(super) struct Member {
    may_see_paths: bool,
    slept_seconds: Cell<f64>,
    log: RefCell<Log>,
}

/// A command's messages. They are held back, since a command that is overtaken runs again.
#[derive(Default)]
pub(super) struct Log {
    lines: Vec<(LogLevel, String)>,
    bytes: usize,
}

impl Member {
    pub fn new(caller: &Caller) -> Self {
        Self {
            may_see_paths: has_all_rights(caller),
            slept_seconds: Cell::new(0.0),
            log: RefCell::default(),
        }
    }

    pub fn into_log(self) -> Log {
        self.log.into_inner()
    }
}

impl Host for Member {
    fn now(&self) -> Result<f64> {
        Ok(crate::now().seconds())
    }

    fn sleep(&self, seconds: f64) -> Result<()> {
        self.slept_seconds.update(|slept| slept + seconds);
        if self.slept_seconds.get() > MAX_SLEEP_SECONDS {
            let message =
                format!("The command sleeps more than {MAX_SLEEP_SECONDS} s, which is the limit.");
            return Err(Error::of_kind(ErrorKind::Limit, message));
        }
        std::thread::sleep(Duration::from_secs_f64(seconds));
        Ok(())
    }

    fn log(&self, level: LogLevel, facility: &str, message: &str) {
        self.log.borrow_mut().add(level, format!("{level}/{facility}: {message}"));
    }

    fn warn(&self, warning: Diagnostic) {
        self.log(LogLevel::Warning, "config", &warning.message);
    }

    fn path_exists(&self, path: &str) -> Result<bool> {
        if !self.may_see_paths {
            return Err(Error::new("path_exists needs the permission '*'."));
        }
        Ok(Path::new(path).exists())
    }
}

impl Log {
    fn add(&mut self, level: LogLevel, line: String) {
        if self.bytes > MAX_LOG_BYTES {
            return;
        }
        self.bytes += line.len();
        self.lines.push(if self.bytes > MAX_LOG_BYTES {
            let limit = MAX_LOG_BYTES >> 10;
            (
                LogLevel::Warning,
                format!("warning/console: The log ends at the limit of {limit} KiB."),
            )
        } else {
            (level, line)
        });
    }

    /// Writes the lines to the member's log, quoted so that none can pass for another, and gives them.
    pub fn publish(self, user: &str) -> Vec<String> {
        for (level, line) in &self.lines {
            match level {
                LogLevel::Debug | LogLevel::Notice => tracing::debug!(user, ?line, "console"),
                LogLevel::Information => tracing::info!(user, ?line, "console"),
                LogLevel::Warning => tracing::warn!(user, ?line, "console"),
                LogLevel::Critical => tracing::error!(user, ?line, "console"),
            }
        }
        self.lines.into_iter().map(|(_, line)| line).collect()
    }
}
