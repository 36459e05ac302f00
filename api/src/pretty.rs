//! Indents JSON as it streams by, for `pretty=1`.

use axum::body::Body;
use bytes::Bytes;
use http_body_util::BodyExt;

pub(crate) fn indent(body: Body) -> Body {
    let mut indenter = Indenter::default();
    Body::new(body.map_frame(move |frame| frame.map_data(|chunk| indenter.feed(&chunk))))
}

/// Takes valid JSON, cut anywhere.
#[derive(Default)]
struct Indenter {
    depth: usize,
    in_string: bool,
    escaped: bool,
    /// A bracket was just opened; whether a line break follows depends on what comes next.
    opened: bool,
}

impl Indenter {
    fn feed(&mut self, chunk: &[u8]) -> Bytes {
        let mut out = Vec::with_capacity(chunk.len() * 2);
        for &byte in chunk {
            if self.in_string {
                self.in_string = self.escaped || byte != b'"';
                self.escaped = !self.escaped && byte == b'\\';
                out.push(byte);
            } else if !byte.is_ascii_whitespace() {
                self.token(byte, &mut out);
            }
        }
        out.into()
    }

    fn token(&mut self, byte: u8, out: &mut Vec<u8>) {
        let closes = matches!(byte, b'}' | b']');
        self.depth = self.depth.saturating_sub(closes.into());
        if std::mem::take(&mut self.opened) != closes {
            self.new_line(out);
        }
        out.push(byte);
        match byte {
            b'"' => self.in_string = true,
            b'{' | b'[' => (self.depth, self.opened) = (self.depth + 1, true),
            b',' => self.new_line(out),
            b':' => out.push(b' '),
            _ if closes && self.depth == 0 => out.push(b'\n'),
            _ => {}
        }
    }

    fn new_line(&self, out: &mut Vec<u8>) {
        out.push(b'\n');
        out.resize(out.len() + 4 * self.depth, b' ');
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const COMPACT: &str = r#"{"a":[1,{}],"b\\":"x\", {y}: z","c":[]}"#;
    const INDENTED: &str = r#"{
    "a": [
        1,
        {}
    ],
    "b\\": "x\", {y}: z",
    "c": []
}
"#;

    #[test]
    fn the_result_does_not_depend_on_cuts_or_earlier_indentation() {
        for input in [COMPACT, INDENTED] {
            for size in 1..=input.len() {
                let mut indenter = Indenter::default();
                let chunks = input.as_bytes().chunks(size);
                let output: Vec<u8> = chunks.flat_map(|chunk| indenter.feed(chunk)).collect();
                assert_eq!(String::from_utf8(output).unwrap(), INDENTED);
            }
        }
    }
}
