//! Questions to the person at the terminal.

use std::io::{IsTerminal, stdin};

use anyhow::{Result, ensure};
use nix::sys::termios::{LocalFlags, SetArg, SpecialCharacterIndices, tcgetattr, tcsetattr};

const CONTROL_C: u8 = 3;

/// Asks for a secret without showing it. `None` if nobody is there to ask.
pub fn secret(question: &str) -> Result<Option<String>> {
    if !stdin().is_terminal() {
        return Ok(None);
    }
    let usual = tcgetattr(stdin())?;
    let mut silent = usual.clone();
    // As a signal, Ctrl-C would leave the terminal without its echo. So it ends the line instead.
    silent.local_flags.remove(LocalFlags::ECHO | LocalFlags::ISIG);
    silent.control_chars[SpecialCharacterIndices::VEOL as usize] = CONTROL_C;
    tcsetattr(stdin(), SetArg::TCSANOW, &silent)?;
    eprint!("{question}");
    let mut line = [0; 4096];
    let length = nix::unistd::read(stdin(), &mut line);
    tcsetattr(stdin(), SetArg::TCSANOW, &usual)?;
    eprintln!();
    let answer = std::str::from_utf8(&line[..length?])?.strip_suffix('\n').unwrap_or_default();
    ensure!(!answer.is_empty(), "no password was typed");
    Ok(Some(answer.into()))
}

/// False if nobody is there to ask.
pub fn confirm(question: &str) -> Result<bool> {
    if !stdin().is_terminal() {
        return Ok(false);
    }
    eprint!("{question} [y/N] ");
    let mut answer = String::new();
    stdin().read_line(&mut answer)?;
    Ok(matches!(answer.trim().to_lowercase().as_str(), "y" | "yes"))
}
