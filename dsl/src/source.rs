//! Source text, and how a file's bytes become it.

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::{Code, Error, Result, Str, syntax};

/// How much of a file is looked at to tell UTF-16 that has no byte-order mark.
const SNIFFED_BYTES: usize = 4096;

/// A file's text, and the name by which errors refer to it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Source {
    pub path: Str,
    pub text: Str,
}

impl Source {
    pub fn new(path: impl Into<Str>, text: impl Into<Str>) -> Self {
        Self { path: path.into(), text: text.into() }
    }

    /// Parses a file. The error holds all of its syntax errors, in order, and is never empty.
    pub fn parse(&self) -> Result<Code, Vec<Error>> {
        syntax::parse_script(self)
    }

    /// Parses a filter or a console command, where the first syntax error is enough.
    pub fn parse_one(&self) -> Result<Code> {
        self.parse().map_err(|mut errors| errors.swap_remove(0))
    }
}

/// The text of a file, with `\n` for each line end and no byte-order mark.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Decoded {
    pub text: String,
    /// The code page that was assumed because the bytes are not Unicode. It deserves a warning.
    pub guessed: Option<&'static str>,
}

/// Reads UTF-8 and UTF-16, with or without a byte-order mark, and else Windows-1252.
pub fn decode(bytes: &[u8]) -> Decoded {
    let (encoding, body) = match Encoding::for_bom(bytes) {
        Some((encoding, mark)) => (Some(encoding), &bytes[mark..]),
        None => (unmarked_utf16(bytes), bytes),
    };
    let (text, guessed) = match encoding.filter(|&found| found != encoding_rs::UTF_8) {
        Some(utf16) => (utf16.decode_without_bom_handling(body).0.into_owned(), None),
        None => decode_eight_bit(body),
    };
    let text =
        if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text };
    Decoded { text, guessed }
}

/// Judges line by line, so that one line from another editor does not garble the rest.
fn decode_eight_bit(bytes: &[u8]) -> (String, Option<&'static str>) {
    let mut text = String::with_capacity(bytes.len());
    let mut guessed = None;
    for line in bytes.split_inclusive(|&byte| byte == b'\n') {
        match std::str::from_utf8(line) {
            Ok(line) => text.push_str(line),
            Err(_) => {
                text.push_str(&WINDOWS_1252.decode_without_bom_handling(line).0);
                guessed = Some("Windows-1252");
            }
        }
    }
    (text, guessed)
}

/// Configuration has no zero bytes of its own, and in UTF-16 each ASCII character has one.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = &bytes[..bytes.len().min(SNIFFED_BYTES)];
    let zeros = |side: usize| head.chunks_exact(2).filter(|unit| unit[side] == 0).count();
    let (leading, trailing) = (zeros(0), zeros(1));
    let plausible = bytes.len().is_multiple_of(2) && leading.max(trailing) * 16 > head.len();
    plausible.then_some(if trailing > leading { UTF_16LE } else { UTF_16BE })
}

#[cfg(test)]
mod tests {
    use super::*;

    const CLEAN: &str = "// Grüße, 5 €\nconst A = {{{one\ntwo}}}\n";

    #[test]
    fn every_encoding_and_line_end_gives_the_clean_text() {
        for line_end in ["\n", "\r\n", "\r"] {
            let text = CLEAN.replace('\n', line_end);
            for text in [format!("\u{feff}{text}"), text] {
                let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
                let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
                for bytes in [text.as_bytes(), &little, &big] {
                    assert_eq!(decode(bytes), Decoded { text: CLEAN.into(), guessed: None });
                }
            }
        }
    }

    #[test]
    fn a_guessed_code_page_is_named_and_spares_the_lines_in_utf8() {
        let bytes = [&WINDOWS_1252.encode(CLEAN).0, "// ☃\n".as_bytes()].concat();
        let expected = Decoded { text: format!("{CLEAN}// ☃\n"), guessed: Some("Windows-1252") };
        assert_eq!(decode(&bytes), expected);
    }
}
