//! The prompt: line editing, history and completion.

use std::cell::RefCell;
use std::io::{IsTerminal, Write, stdin, stdout};
use std::path::PathBuf;

use anyhow::{Result, ensure};
use quorate_dsl::Json;
use rustyline::completion::Completer;
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{CompletionType, Config, Editor};

use super::Backend;

const HISTORY_ENTRIES: usize = 1000;
const HELP: &str = "Type an expression or a statement. Tab completes a name, Ctrl-C drops the \
    command, and Ctrl-D or $quit leaves.";

struct Helper(RefCell<Box<dyn Backend>>);

impl Completer for &Helper {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        cursor: usize,
        _: &rustyline::Context,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        let is_of_path =
            |character: char| character.is_ascii_alphanumeric() || "_.".contains(character);
        let start = line[..cursor].trim_end_matches(is_of_path).len();
        // A member that does not answer will say so at the next command.
        Ok((start, self.0.borrow().complete(&line[start..cursor]).unwrap_or_default()))
    }
}

impl rustyline::hint::Hinter for &Helper {
    type Hint = String;
}

impl rustyline::highlight::Highlighter for &Helper {}

impl rustyline::validate::Validator for &Helper {}

impl rustyline::Helper for &Helper {}

/// Runs commands until the input ends. With input from a pipe, it fails if any of them did.
pub(super) fn run(backend: Box<dyn Backend>) -> Result<()> {
    let helper = Helper(RefCell::new(backend));
    let config = Config::builder()
        .completion_type(CompletionType::List)
        .max_history_size(HISTORY_ENTRIES)?;
    let mut editor: Editor<&Helper, FileHistory> = Editor::with_config(config.build())?;
    editor.set_helper(Some(&helper));
    let is_interactive = stdin().is_terminal();
    let history = history_file().filter(|_| is_interactive);
    // A console works without its history, so a file that cannot be used is no error.
    history.iter().for_each(|file| drop(editor.load_history(file)));
    if is_interactive {
        eprintln!("{HELP}");
    }

    let (mut command, mut failures) = (String::new(), 0);
    loop {
        let prompt = if !is_interactive {
            ""
        } else if command.is_empty() {
            "=> "
        } else {
            ".. "
        };
        match editor.readline(prompt) {
            Ok(line) => command.push_str(&line),
            Err(ReadlineError::Interrupted) => command.clear(),
            Err(ReadlineError::Eof) => break,
            Err(other) => return Err(other.into()),
        }
        let outcome = match command.trim() {
            "" => None,
            "$quit" | "$exit" => return Ok(()),
            "$help" => {
                eprintln!("{HELP}");
                None
            }
            _ => Some(helper.0.borrow_mut().execute(&command)),
        };
        let failure = match outcome {
            None => None,
            Some(Ok(Ok(result))) => {
                writeln!(stdout(), "{}", serde_json::to_string_pretty(&Json(result))?)?;
                None
            }
            Some(Ok(Err(fault))) if fault.is_incomplete => {
                command.push('\n');
                continue;
            }
            Some(Ok(Err(fault))) => Some(fault.text),
            Some(Err(error)) => Some(format!("error: {error:#}")),
        };
        failures += failure.iter().inspect(|text| eprintln!("{text}")).count();
        editor.add_history_entry(std::mem::take(&mut command))?;
        history.iter().for_each(|file| drop(editor.append_history(file)));
    }
    ensure!(is_interactive || command.is_empty(), "the input ends inside a command");
    ensure!(is_interactive || failures == 0, "{failures} of the commands failed");
    Ok(())
}

fn history_file() -> Option<PathBuf> {
    Some(std::env::home_dir()?.join(".quorate_history"))
}
