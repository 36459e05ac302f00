//! Values as text, the way Icinga writes them.

use std::borrow::Cow;
use std::fmt::Write;

use crate::{Data, Dict, Str, library, syntax};

/// How much of a script's own text an error message repeats.
const MAX_QUOTED_CHARS: usize = 200;

impl Data {
    /// What `string(value)` gives: null is empty, and containers are written as source text.
    pub fn to_text(&self) -> Str {
        match self {
            Self::Null => Str::new(),
            Self::Bool(true) => arcstr::literal!("true"),
            Self::Bool(false) => arcstr::literal!("false"),
            Self::Number(number) => number_to_text(*number),
            Self::String(text) => text.clone(),
            Self::Array(_) | Self::Dict(_) => self.to_source().into(),
            Self::Type(name) => format!("type '{name}'").into(),
            Self::DateTime(seconds) => library::date_to_text(*seconds).into(),
            _ => opaque(self.type_name()).into(),
        }
    }

    /// The value as a literal.
    fn to_source(&self) -> String {
        let mut out = String::new();
        write_source(&mut out, self, 1);
        out
    }
}

/// Whole numbers have no fraction, and all others have six decimals.
pub fn number_to_text(number: f64) -> Str {
    match number {
        _ if number.is_nan() => "nan".into(),
        _ if number.fract() == 0.0 && number.abs() < 1e15 => (number as i64).to_string().into(),
        _ if number.fract() == 0.0 => format!("{number:.0}").into(),
        _ => format!("{number:.6}").into(),
    }
}

pub(crate) fn opaque(type_name: &str) -> String {
    format!("Object of type '{type_name}'")
}

/// The start of `text`, for a message.
pub(crate) fn abridged(text: &str) -> Cow<'_, str> {
    match text.char_indices().nth(MAX_QUOTED_CHARS) {
        Some((end, _)) => format!("{}...", &text[..end]).into(),
        None => text.into(),
    }
}

fn write_source(out: &mut String, data: &Data, indent: usize) {
    match data {
        Data::Null => out.push_str("null"),
        Data::Number(number) => _ = write!(out, "{number:.6}"),
        Data::String(text) => write_quoted(out, text),
        Data::Array(items) => {
            out.push_str("[ ");
            for (index, item) in items.iter().enumerate() {
                write_source(out, item, indent);
                out.push_str(if index + 1 < items.len() { ", " } else { " " });
            }
            out.push(']');
        }
        Data::Dict(entries) => write_entries(out, entries, indent),
        other => out.push_str(&other.to_text()),
    }
}

fn write_entries(out: &mut String, entries: &Dict, indent: usize) {
    out.push('{');
    for (key, value) in entries.iter() {
        out.push('\n');
        out.extend(std::iter::repeat_n('\t', indent));
        if syntax::is_identifier(key) {
            out.extend(syntax::is_keyword(key).then_some('@'));
            out.push_str(key);
        } else {
            write_quoted(out, key);
        }
        out.push_str(" = ");
        write_source(out, value, indent + 1);
    }
    out.push('\n');
    out.extend(std::iter::repeat_n('\t', indent - 1));
    out.push('}');
}

fn write_quoted(out: &mut String, text: &str) {
    out.push('"');
    for character in text.chars() {
        match character {
            '"' | '\\' => out.extend(['\\', character]),
            '\n' => out.push_str("\\n"),
            '\t' => out.push_str("\\t"),
            '\r' => out.push_str("\\r"),
            '\x08' => out.push_str("\\b"),
            '\x0c' => out.push_str("\\f"),
            _ => out.push(character),
        }
    }
    out.push('"');
}
