//! Splits text into tokens.

use crate::Str;
use crate::location::{Position, Span};

macro_rules! keywords {
    ($($word:literal)*) => {
        pub(crate) const KEYWORDS: &[&str] = &[$($word),*];

        fn keyword(word: &str) -> Option<&'static str> {
            match word {
                $($word => Some($word),)*
                _ => None,
            }
        }
    };
}

keywords! {
    "object" "template" "include" "include_recursive" "include_zones" "library" "null" "true"
    "false" "const" "var" "this" "globals" "locals" "use" "using" "default" "ignore_on_error"
    "current_filename" "current_line" "apply" "to" "where" "import" "assign" "ignore" "function"
    "return" "break" "continue" "for" "if" "else" "while" "throw" "try" "except" "in" "namespace"
    "debugger"
}

/// Each symbol comes after the longer ones that begin with it. `}}` is two tokens, so that nested
/// dictionaries can end in it.
const SYMBOLS: &[&str] = &[
    "==", "=>", "=", ".", "{{", "{", "}", ",", "(", ")", "[", "]", "+=", "+", "&&", "&=", "&",
    "||", "|=", "|", "!=", "!", ";", "-=", "-", "*=", "*", "/=", "/", "%=", "%", "^=", "^", "<<",
    "<=", "<", ">>", ">=", ">", "~", "?", ":",
];

pub(crate) fn is_keyword(word: &str) -> bool {
    keyword(word).is_some()
}

pub(crate) fn is_identifier(word: &str) -> bool {
    word.starts_with(|first: char| !first.is_ascii_digit()) && word.bytes().all(is_word_byte)
}

fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Lexeme<'a> {
    Number(f64),
    String(Str),
    /// The `<name>` of an include.
    Angled(&'a str),
    Identifier(&'a str),
    /// A keyword or a symbol.
    Fixed(&'static str),
    Invalid(String),
    /// A comment or a multi-line string that reaches the end of the text.
    Unclosed(&'static str),
    End,
}

#[derive(Clone, Debug)]
pub(super) struct Token<'a> {
    pub lexeme: Lexeme<'a>,
    pub span: Span,
    /// The bytes that it takes in the text.
    pub start: usize,
    pub end: usize,
    pub starts_line: bool,
}

impl Token<'_> {
    /// The keyword or symbol, or else the empty string.
    pub fn fixed(&self) -> &'static str {
        if let Lexeme::Fixed(text) = self.lexeme { text } else { "" }
    }
}

#[derive(Clone)]
pub(super) struct Lexer<'a> {
    text: &'a str,
    offset: usize,
    next: Position,
    /// Where the character before `next` is.
    previous: Position,
    after_include: bool,
}

impl<'a> Lexer<'a> {
    /// `text` begins at `start` in its file.
    pub fn new(text: &'a str, start: Position) -> Self {
        Self { text, offset: 0, next: start, previous: start, after_include: false }
    }

    pub fn next_token(&mut self) -> Token<'a> {
        let starts_line = self.skip_blanks();
        let (start, first) = (self.offset, self.next);
        let (lexeme, length) = self.lexeme();
        self.take(length);
        self.after_include = matches!(lexeme, Lexeme::Fixed("include"));
        let span = Span { first, last: if length == 0 { first } else { self.previous } };
        Token { lexeme, span, start, end: self.offset, starts_line }
    }

    fn rest(&self) -> &'a str {
        &self.text[self.offset..]
    }

    fn take(&mut self, bytes: usize) {
        for character in self.rest()[..bytes].chars() {
            self.previous = self.next;
            let Position { line, column } = self.next;
            self.next = match character {
                '\n' => Position { line: line.saturating_add(1), column: 1 },
                _ => Position { line, column: column.saturating_add(1) },
            };
        }
        self.offset += bytes;
    }

    /// Skips white space and comments, and tells whether a line ended outside a comment.
    fn skip_blanks(&mut self) -> bool {
        let mut line_ended = false;
        loop {
            let rest = self.rest();
            let length = match rest.as_bytes() {
                [b' ' | b'\t', ..] => 1,
                [b'\n' | b'\r', ..] => {
                    line_ended = true;
                    1
                }
                [b'#', ..] | [b'/', b'/', ..] => rest.find('\n').unwrap_or(rest.len()),
                [b'/', b'*', ..] => match rest[2..].find("*/") {
                    Some(inside) => inside + 4,
                    None => return line_ended,
                },
                // Files that were joined leave their byte-order marks in the middle.
                [0xef, 0xbb, 0xbf, ..] => 3,
                _ => return line_ended,
            };
            self.take(length);
        }
    }

    /// The lexeme that starts here, and its length.
    fn lexeme(&self) -> (Lexeme<'a>, usize) {
        let rest = self.rest();
        let word_end =
            |from: usize| from + rest[from..].bytes().take_while(|&b| is_word_byte(b)).count();
        match rest.as_bytes() {
            [] => (Lexeme::End, 0),
            [b'0'..=b'9', ..] => number(rest),
            [b'"', ..] => string(rest),
            [first, ..] if is_word_byte(*first) => {
                let word = &rest[..word_end(0)];
                (keyword(word).map_or(Lexeme::Identifier(word), Lexeme::Fixed), word.len())
            }
            [b'@', ..] if is_identifier(&rest[1..word_end(1)]) => {
                (Lexeme::Identifier(&rest[1..word_end(1)]), word_end(1))
            }
            [b'!', b'i', b'n', ..] if word_end(1) == 3 => (Lexeme::Fixed("!in"), 3),
            [b'/', b'*', ..] => (Lexeme::Unclosed("comment"), rest.len()),
            [b'{', b'{', b'{', ..] => match rest[3..].find("}}}") {
                Some(inside) => (Lexeme::String(rest[3..3 + inside].into()), inside + 6),
                None => (Lexeme::Unclosed("multi-line string"), rest.len()),
            },
            [b'<', ..] if self.after_include => match rest.find(['>', '\n']) {
                Some(end) if rest[end..].starts_with('>') => {
                    (Lexeme::Angled(&rest[1..end]), end + 1)
                }
                _ => (Lexeme::Invalid("This '<' has no '>'.".into()), 1),
            },
            [first, ..] => {
                let mut candidates = SYMBOLS.iter().filter(|symbol| symbol.as_bytes()[0] == *first);
                match candidates.find(|symbol| rest.starts_with(**symbol)) {
                    Some(symbol) => (Lexeme::Fixed(symbol), symbol.len()),
                    None => stray(rest.chars().next().unwrap_or_default()),
                }
            }
        }
    }
}

fn stray(character: char) -> (Lexeme<'static>, usize) {
    let message = match character {
        '\'' | '‘' | '’' | '“' | '”' | '„' => {
            format!("Unexpected {character}: strings are written in straight double quotes.")
        }
        _ if character.is_ascii_graphic() => format!("Unexpected character '{character}'."),
        _ => format!("Unexpected character U+{:04X}.", u32::from(character)),
    };
    (Lexeme::Invalid(message), character.len_utf8())
}

fn number(text: &str) -> (Lexeme<'static>, usize) {
    let digits = |from: usize| text[from..].bytes().take_while(u8::is_ascii_digit).count();
    let mut end = digits(0);
    if text[end..].starts_with('.') && digits(end + 1) > 0 {
        end += 1 + digits(end + 1);
    }
    let value: f64 = text[..end].parse().unwrap_or_default();
    let unit = &text[end..end + text[end..].bytes().take_while(|&b| is_word_byte(b)).count()];
    let lexeme = match unit {
        "" | "s" => Lexeme::Number(value),
        "ms" => Lexeme::Number(value / 1000.0),
        "m" => Lexeme::Number(value * 60.0),
        "h" => Lexeme::Number(value * 3600.0),
        "d" => Lexeme::Number(value * 86400.0),
        _ if is_keyword(unit) => return (Lexeme::Number(value), end),
        _ => Lexeme::Invalid(format!(
            "Unknown unit '{}': durations end in ms, s, m, h or d.",
            crate::text::abridged(unit)
        )),
    };
    (lexeme, end + unit.len())
}

/// A string with a bad escape is read to its end all the same, so that parsing can go on.
fn string(text: &str) -> (Lexeme<'static>, usize) {
    let source = text.as_bytes();
    let mut bytes = Vec::new();
    let mut problem = None;
    let mut at = 1;
    loop {
        match source.get(at) {
            None | Some(b'\n') => {
                return (
                    Lexeme::Invalid("This string has no closing quote on its line.".into()),
                    at,
                );
            }
            Some(b'"') => break,
            Some(b'\\') if at + 1 < source.len() => {
                let (byte, length) = escape(&text[at + 1..]);
                let written = &text[at..at + 1 + length];
                match byte {
                    Some(byte) => bytes.push(byte),
                    None => _ = problem.get_or_insert(written),
                }
                at += written.len();
            }
            Some(&byte) => {
                bytes.push(byte);
                at += 1;
            }
        }
    }
    let lexeme = match problem {
        Some(written) => Lexeme::Invalid(format!(
            "Bad escape sequence '{}' in this string: a backslash is written '\\\\'.",
            crate::text::abridged(written)
        )),
        None => Lexeme::String(String::from_utf8_lossy(&bytes).as_ref().into()),
    };
    (lexeme, at + 1)
}

/// The byte that the text after a backslash stands for, and how much of the text that takes.
fn escape(text: &str) -> (Option<u8>, usize) {
    let digits = text.bytes().take_while(u8::is_ascii_digit).count();
    if digits > 0 {
        return (u8::from_str_radix(&text[..digits], 8).ok().filter(|_| digits <= 3), digits);
    }
    let character = text.chars().next().unwrap_or_default();
    let byte = match character {
        'n' | '\n' => Some(b'\n'),
        't' => Some(b'\t'),
        'r' => Some(b'\r'),
        'b' => Some(0x08),
        'f' => Some(0x0c),
        '"' | '\\' => Some(character as u8),
        _ => None,
    };
    (byte, character.len_utf8())
}
