//! Regular expressions in Icinga's Perl-like dialect: compiled once, and matched within a budget.
//!
//! As in Icinga, `^` and `$` match at each line, `.` matches a line end, and classes are ASCII.

use std::sync::{Arc, LazyLock};

use foldhash::HashMap;
use parking_lot::Mutex;

use crate::limits::{Budget, exceeded, with_stack};
use crate::text::abridged;
use crate::{Error, Result, Str};

const MAX_PATTERN_BYTES: usize = 32 << 10;
const MAX_CACHED_PATTERNS: usize = 256;
const STEPS_PER_COMPILATION: usize = 5000;

/// The time of a match is at worst the product of the compiled size and the text's length. These
/// are the sizes that are tried, each with the steps that four bytes of text then cost.
const SIZE_CLASSES: [(usize, usize); 2] = [(16 << 10, 1), (MAX_COMPILED_BYTES, 32)];
const MAX_COMPILED_BYTES: usize = 1 << 20;

/// The backtracking engine does not tell how much it did, so a small allowance is tried first.
const BACKTRACK_LIMITS: [usize; 2] = [1000, MAX_BACKTRACKS];
const MAX_BACKTRACKS: usize = 1_000_000;
const BACKTRACKS_PER_STEP: usize = 4;

pub(crate) enum Pattern {
    Linear {
        regex: regex::bytes::Regex,
        steps_per_word: usize,
    },
    /// It has look-around or back-references. There is one engine for each backtrack limit.
    Backtracking(Vec<fancy_regex::Regex>),
}

/// Compiled patterns by their source. When it is full, it starts afresh.
#[derive(Default)]
pub(crate) struct Patterns(HashMap<Str, Arc<Pattern>>);

/// Each interpreter has its own cache in front of this one, so as not to take the lock.
static SHARED: LazyLock<Mutex<Patterns>> = LazyLock::new(Mutex::default);

impl Patterns {
    pub fn compile(&mut self, source: &Str, budget: &mut Budget) -> Result<Arc<Pattern>> {
        if let Some(pattern) = self.0.get(source) {
            return Ok(pattern.clone());
        }
        let shared = SHARED.lock().0.get(source).cloned();
        let pattern = match shared {
            Some(pattern) => pattern,
            None => {
                budget.step(STEPS_PER_COMPILATION)?;
                let pattern =
                    Arc::new(stacker::maybe_grow(1 << 20, 4 << 20, || Pattern::new(source))?);
                SHARED.lock().keep(source, &pattern);
                pattern
            }
        };
        self.keep(source, &pattern);
        Ok(pattern)
    }

    fn keep(&mut self, source: &Str, pattern: &Arc<Pattern>) {
        if self.0.len() >= MAX_CACHED_PATTERNS {
            self.0.clear();
        }
        self.0.insert(source.clone(), pattern.clone());
    }
}

impl Pattern {
    fn new(source: &str) -> Result<Self> {
        let too_large = |what: &str, bytes: usize| {
            exceeded(format!("A regular expression {what} more than {} KiB", bytes >> 10))
        };
        if source.len() > MAX_PATTERN_BYTES {
            return Err(too_large("has", MAX_PATTERN_BYTES));
        }
        let translated = format!("(?ms){}", translate(source));
        for (size, steps_per_word) in SIZE_CLASSES {
            match regex::bytes::RegexBuilder::new(&translated)
                .unicode(false)
                .size_limit(size)
                .build()
            {
                Ok(regex) => return Ok(Self::Linear { regex, steps_per_word }),
                Err(regex::Error::CompiledTooBig(MAX_COMPILED_BYTES)) => {
                    return Err(too_large("compiles to", MAX_COMPILED_BYTES));
                }
                Err(regex::Error::CompiledTooBig(_)) => {}
                Err(_) => break,
            }
        }
        let engines = BACKTRACK_LIMITS.iter().map(|&limit| {
            let mut builder = fancy_regex::RegexBuilder::new(&translated);
            let built =
                builder.backtrack_limit(limit).delegate_size_limit(MAX_COMPILED_BYTES).build();
            built.map_err(|error| {
                let why = match error {
                    fancy_regex::Error::ParseError(_, cause) => cause.to_string(),
                    other => other.to_string(),
                };
                Error::new(format!("Invalid regular expression '{}': {why}.", abridged(source)))
            })
        });
        engines.collect::<Result<_>>().map(Self::Backtracking)
    }

    pub fn is_match(&self, text: &str, budget: &mut Budget) -> Result<bool> {
        let engines = match self {
            Self::Linear { regex, steps_per_word } => {
                budget.step(text.len() / 4 * steps_per_word)?;
                return Ok(regex.is_match(text.as_bytes()));
            }
            Self::Backtracking(engines) => engines,
        };
        // A look-ahead at each position may read all of the text.
        budget.scan(text.len().saturating_mul(text.len()) / 8)?;
        for (engine, limit) in engines.iter().zip(BACKTRACK_LIMITS) {
            budget.step(limit / BACKTRACKS_PER_STEP)?;
            if let Ok(found) = with_stack(|| engine.is_match(text).map_err(drop)) {
                return Ok(found);
            }
        }
        Err(exceeded(format!("A regular expression backtracks more than {MAX_BACKTRACKS} times")))
    }
}

/// Rewrites what Perl reads one way and Rust's engines another, or not at all.
fn translate(source: &str) -> String {
    let mut out = String::with_capacity(source.len());
    let mut in_class = false;
    let mut rest = source;
    while let Some(character) = rest.chars().next() {
        rest = &rest[character.len_utf8()..];
        match character {
            '\\' => rest = translate_escape(rest, in_class, &mut out),
            '[' if !in_class => {
                in_class = true;
                let negated = rest.starts_with('^');
                out.push_str(if negated { "[^" } else { "[" });
                rest = &rest[usize::from(negated)..];
                if let Some(after) = rest.strip_prefix(']') {
                    out.push_str(r"\]");
                    rest = after;
                }
            }
            '[' if let Some(end) = rest.strip_prefix(':').and_then(|name| name.find(":]")) => {
                out.extend(["[", &rest[..end + 3]]);
                rest = &rest[end + 3..];
            }
            '[' | '&' | '~' if in_class => out.extend(['\\', character]),
            '{' if !in_class && !starts_repetition(rest) => out.push_str(r"\{"),
            _ => {
                in_class &= character != ']';
                out.push(character);
            }
        }
    }
    out
}

/// Translates what follows a backslash, and gives the text after that.
fn translate_escape<'a>(text: &'a str, in_class: bool, out: &mut String) -> &'a str {
    let Some(escaped) = text.chars().next() else {
        out.push('\\');
        return text;
    };
    let rest = &text[escaped.len_utf8()..];
    match escaped {
        'Q' => {
            let (literal, rest) = rest.split_once(r"\E").unwrap_or((rest, ""));
            out.push_str(&regex::escape(literal));
            return rest;
        }
        'Z' => out.push_str(r"(?:\n*\z)"),
        'h' => out.push_str(r"[ \t]"),
        'e' => out.push_str(r"\x1b"),
        '<' | '>' if in_class => out.push(escaped),
        '_' => out.push(escaped),
        _ if !escaped.is_ascii() => out.push(escaped),
        _ => out.extend(['\\', escaped]),
    }
    rest
}

/// Whether the text after a `{` is a count such as `2,5}`.
fn starts_repetition(text: &str) -> bool {
    let after =
        text.trim_start_matches(|character: char| character.is_ascii_digit() || character == ',');
    text.starts_with(|first: char| first.is_ascii_digit()) && after.starts_with('}')
}
