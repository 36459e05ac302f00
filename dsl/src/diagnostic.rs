//! Errors and warnings as people read them: a message, a place and an underlined excerpt.

use std::fmt;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};

use crate::{Code, Location, Str};

/// Longer names are not typing mistakes, and comparing them is slow.
const MAX_SUGGESTED_BYTES: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Severity {
    Warning,
    Error,
}

/// Something that bears on a problem, such as the call that led to it or an earlier definition.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Note {
    pub message: String,
    pub location: Option<Location>,
}

/// A problem in a configuration. It displays in full, as [`Self::render`] does with no files.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub severity: Severity,
    pub message: String,
    pub location: Option<Location>,
    pub help: Option<String>,
    pub notes: Vec<Note>,
    /// The code around `location`, for when its file is not at hand.
    pub(crate) code: Option<Code>,
}

impl Diagnostic {
    pub fn error(message: impl Into<String>) -> Self {
        let (severity, message) = (Severity::Error, message.into());
        Self { severity, message, location: None, help: None, notes: Vec::new(), code: None }
    }

    pub fn warning(message: impl Into<String>) -> Self {
        Self { severity: Severity::Warning, ..Self::error(message) }
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }

    pub fn at(self, location: &Location) -> Self {
        Self { location: Some(location.clone()), ..self }
    }

    pub fn with_help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    pub fn with_note(mut self, message: impl Into<String>, location: Option<Location>) -> Self {
        self.notes.push(Note { message: message.into(), location });
        self
    }

    /// Suggests the candidate that is nearest to a misspelt `name`, if one is near.
    pub fn suggesting<S: AsRef<str>>(
        self,
        name: &str,
        candidates: impl IntoIterator<Item = S>,
    ) -> Self {
        match nearest(name, candidates) {
            Some(near) => self.with_help(format!("did you mean '{}'?", near.as_ref())),
            None => self,
        }
    }

    /// Several lines of plain text, with no final newline. `text_of` gives a file's text by path.
    pub fn render(&self, text_of: impl Fn(&str) -> Option<Str>) -> String {
        let level = if self.is_error() { Level::ERROR } else { Level::WARNING };
        let mut group = Group::with_title(level.primary_title(&self.message));
        if let Some(location) = &self.location {
            let excerpt = match text_of(&location.path) {
                Some(text) => Excerpt::new(&text, 1, 1, location),
                None => self.code.as_ref().and_then(|code| {
                    let start = code.location();
                    Excerpt::new(code.text(), start.first_line, start.first_column, location)
                }),
            };
            group = match excerpt {
                Some(Excerpt { lines, underlined }) => group.element(
                    Snippet::source(lines)
                        .line_start(location.first_line as usize)
                        .path(location.path.as_str())
                        .annotation(AnnotationKind::Primary.span(underlined)),
                ),
                None => group.element(
                    Origin::path(location.path.as_str())
                        .line(location.first_line as usize)
                        .char_column(location.first_column as usize),
                ),
            };
        }
        let notes = self.notes.iter().map(|note| match &note.location {
            Some(location) => Level::NOTE.message(format!("{} at {location}", note.message)),
            None => Level::NOTE.message(&note.message),
        });
        let help = self.help.iter().map(|help| Level::HELP.message(help));
        Renderer::plain().render(&[group.elements(notes).elements(help)])
    }

    /// As [`Diagnostic::render`], with the place and no excerpt.
    pub fn render_unquoted(self) -> String {
        Self { code: None, ..self }.render(|_| None)
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(|_| None))
    }
}

/// The line on which a location begins, and the bytes of it that the location covers.
struct Excerpt {
    lines: String,
    underlined: std::ops::Range<usize>,
}

impl Excerpt {
    /// `text` begins at `line` and `column` of the file.
    fn new(text: &str, line: u32, column: u32, location: &Location) -> Option<Self> {
        let skipped = location.first_line.checked_sub(line)?;
        let indent = if skipped == 0 { column.saturating_sub(1) } else { 0 };
        let lines = " ".repeat(indent as usize) + text.split('\n').nth(skipped as usize)?;
        let offset = |chars: u32| {
            lines.char_indices().nth(chars as usize).map_or(lines.len(), |(offset, _)| offset)
        };
        let start = offset(location.first_column.saturating_sub(1));
        let one_line = location.last_line == location.first_line;
        let end = if one_line { offset(location.last_column) } else { lines.len() };
        Some(Self { underlined: start..end.max(start), lines })
    }
}

/// The candidate that `name` is most likely a misspelling of.
pub fn nearest<S: AsRef<str>>(name: &str, candidates: impl IntoIterator<Item = S>) -> Option<S> {
    if name.len() > MAX_SUGGESTED_BYTES {
        return None;
    }
    let folded = name.to_lowercase();
    let tolerated = name.len().div_ceil(3).min(name.len().saturating_sub(1));
    candidates
        .into_iter()
        .filter(|other| other.as_ref() != name)
        .filter(|other| other.as_ref().len().abs_diff(name.len()) <= tolerated)
        .map(|other| (strsim::osa_distance(&folded, &other.as_ref().to_lowercase()), other))
        .filter(|(distance, _)| *distance <= tolerated)
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, other)| other)
}
