//! Columns of text. Colour, and cutting to the window's width, are for a terminal only.

use std::fmt;
use std::io::{IsTerminal, stdout};

const GAP: &str = "  ";
/// A last column is not cut to less than this.
const NARROWEST: usize = 20;

pub struct Table {
    /// The first is the heading.
    rows: Vec<Vec<String>>,
    /// The column whose cells begin with the name of a state.
    states: Option<usize>,
    cuts: bool,
}

impl Table {
    pub fn new<S: AsRef<str>>(heading: &[S]) -> Self {
        let states = heading.iter().position(|name| name.as_ref() == "STATE");
        let heading = heading.iter().map(|name| printable(name.as_ref())).collect();
        Self { rows: vec![heading], states, cuts: false }
    }

    /// On a terminal the last column ends with the line.
    #[must_use]
    pub fn fitted(self) -> Self {
        Self { cuts: true, ..self }
    }

    pub fn push(&mut self, row: &[String]) {
        self.rows.push(row.iter().map(|cell| printable(cell)).collect());
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = |column: usize| {
            let cells = self.rows.iter().filter_map(|row| row.get(column));
            cells.map(|cell| cell.chars().count()).max().unwrap_or_default()
        };
        let widths: Vec<usize> = (0..self.rows[0].len()).map(width).collect();
        let before_last: usize = widths.iter().rev().skip(1).map(|width| width + GAP.len()).sum();
        let room = window_width().filter(|_| self.cuts);
        let room = room.map_or(usize::MAX, |all| all.saturating_sub(before_last).max(NARROWEST));
        let colours = has_colour();
        for (number, row) in self.rows.iter().enumerate() {
            let mut line = String::new();
            for (column, (cell, width)) in row.iter().zip(&widths).enumerate() {
                let length = cell.chars().count();
                if column + 1 == widths.len() && length > room {
                    line.extend(cell.chars().take(room - 1).chain(['…']));
                    continue;
                }
                line += &match (colours, number) {
                    (true, 0) => format!("\x1b[1m{cell}\x1b[0m"),
                    (true, _) if self.states == Some(column) => coloured(cell),
                    _ => cell.clone(),
                };
                line.extend(std::iter::repeat_n(' ', width - length + GAP.len()));
            }
            writeln!(f, "{}", line.trim_end())?;
        }
        Ok(())
    }
}

/// Text from a plugin or a user, on one line and unable to drive the terminal.
pub fn printable(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for character in text.chars() {
        let turns_text = matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if character.is_control() || turns_text {
            safe.extend(character.escape_default());
        } else {
            safe.push(character);
        }
    }
    safe
}

/// Text that begins with the name of a state, in that state's colour where there is colour.
pub fn painted(state: &str) -> String {
    if has_colour() { coloured(state) } else { state.into() }
}

fn coloured(state: &str) -> String {
    let colour = match state.split(' ').next() {
        Some("OK" | "UP") => 32,
        Some("WARNING") => 33,
        Some("CRITICAL" | "DOWN") => 31,
        Some("UNKNOWN") => 35,
        _ => return state.into(),
    };
    format!("\x1b[{colour}m{state}\x1b[0m")
}

fn has_colour() -> bool {
    let is_refused = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
    let is_dumb = std::env::var_os("TERM").is_some_and(|name| name == "dumb");
    stdout().is_terminal() && !is_refused && !is_dumb
}

fn window_width() -> Option<usize> {
    let mut editor = stdout().is_terminal().then(rustyline::DefaultEditor::new)?.ok()?;
    editor.dimensions().map(|(columns, _)| columns.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_characters_are_shown_and_not_obeyed() {
        assert_eq!(printable("a\x1b[2J\né\u{202e}"), "a\\u{1b}[2J\\né\\u{202e}");
    }
}
