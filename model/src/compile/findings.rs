//! The errors and warnings of one compile.

use std::fmt;

use foldhash::HashMap;
use quorate_dsl::Diagnostic;

use crate::{Location, Str};

/// More different problems than this are counted, and not shown.
const MAX_SHOWN: usize = 500;
const MAX_LOG_LINE_CHARS: usize = 2000;

/// Problems in the order found. One that repeats, as a faulty rule's does for each host, is kept
/// once with a count. It displays as a report with excerpts.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    shown: Vec<(Diagnostic, usize)>,
    positions: HashMap<(Option<Location>, String), usize>,
    errors: usize,
    unresolved: usize,
    gaps: bool,
    left_out: usize,
    log: Vec<String>,
    sources: HashMap<Str, Str>,
    hides_machine_files: bool,
}

impl Findings {
    pub fn add(&mut self, diagnostic: impl Into<Diagnostic>) {
        let diagnostic = diagnostic.into();
        self.errors += usize::from(diagnostic.is_error());
        let identity = (diagnostic.location.clone(), diagnostic.message.clone());
        // Warnings must not crowd out the first error.
        let has_room = self.shown.len() < MAX_SHOWN || (diagnostic.is_error() && self.errors == 1);
        match self.positions.get(&identity) {
            Some(&position) => self.shown[position].1 += 1,
            None if has_room => {
                self.positions.insert(identity, self.shown.len());
                self.shown.push((diagnostic, 0));
            }
            None => self.left_out += 1,
        }
    }

    /// Adds an error about a name that another package, or the API, might define.
    pub(super) fn add_unresolved(&mut self, diagnostic: Diagnostic) {
        self.unresolved += 1;
        self.add(diagnostic);
    }

    /// Adds an error that kept a file from running.
    pub(super) fn add_gap(&mut self, diagnostic: impl Into<Diagnostic>) {
        self.gaps = true;
        self.add(diagnostic);
    }

    pub(super) fn mark_gap(&mut self) {
        self.gaps = true;
    }

    /// Keeps a line that the configuration logged.
    pub(super) fn add_log(&mut self, line: String) {
        if self.log.len() < MAX_SHOWN {
            self.log.push(line.chars().take(MAX_LOG_LINE_CHARS).collect());
        }
    }

    pub(super) fn add_source(&mut self, path: Str, text: Str) {
        self.sources.insert(path, text);
    }

    /// Leaves out the excerpts of files that came from a machine. Their places are still named.
    pub fn hide_machine_files(&mut self) {
        self.hides_machine_files = true;
    }

    /// Adds the problems of `other`, which concern the same files.
    pub fn extend(&mut self, other: Self) {
        other.shown.into_iter().for_each(|(diagnostic, _)| self.add(diagnostic));
    }

    pub fn is_empty(&self) -> bool {
        self.shown.is_empty() && self.log.is_empty()
    }

    pub fn has_errors(&self) -> bool {
        self.errors > 0
    }

    /// Whether it has errors that no other package and no API-made object could mend.
    pub fn has_errors_of_its_own(&self) -> bool {
        self.errors > self.unresolved
    }

    pub(super) fn has_gaps(&self) -> bool {
        self.gaps
    }

    pub fn diagnostics(&self) -> impl Iterator<Item = &Diagnostic> {
        self.shown.iter().map(|(diagnostic, _)| diagnostic)
    }

    /// Each error on one line, for an API reply.
    pub fn error_lines(&self) -> Vec<String> {
        let line = |error: &Diagnostic| {
            let notes = error.notes.iter().map(|note| note.message.as_str());
            let details: Vec<&str> = notes.chain(error.help.as_deref()).collect();
            match details.is_empty() {
                true => error.message.clone(),
                false => format!("{} ({})", error.message, details.join("; ")),
            }
        };
        self.diagnostics().filter(|diagnostic| diagnostic.is_error()).map(line).collect()
    }
}

impl fmt::Display for Findings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.log.iter().try_for_each(|line| writeln!(f, "log: {line}"))?;
        let (errors, warnings): (Vec<_>, Vec<_>) =
            self.shown.iter().partition(|(d, _)| d.is_error());
        // Errors come last, where a terminal leaves them in view.
        for (diagnostic, repeats) in warnings.iter().chain(&errors) {
            let mut diagnostic = diagnostic.clone();
            if *repeats > 0 {
                diagnostic = diagnostic.with_note(format!("and {repeats} more like it"), None);
            }
            let is_on_machine =
                diagnostic.location.as_ref().is_some_and(|at| at.path.starts_with('/'));
            let text = if self.hides_machine_files && is_on_machine {
                diagnostic.render_unquoted()
            } else {
                diagnostic.render(|path| self.sources.get(path).cloned())
            };
            writeln!(f, "{text}\n")?;
        }
        if self.left_out > 0 {
            writeln!(
                f,
                "{} more problems are not shown: the limit is {MAX_SHOWN}.",
                self.left_out
            )?;
        }
        Ok(())
    }
}

impl From<Diagnostic> for Findings {
    fn from(diagnostic: Diagnostic) -> Self {
        let mut findings = Self::default();
        findings.add(diagnostic);
        findings
    }
}
