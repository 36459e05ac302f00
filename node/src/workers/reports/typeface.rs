//! Text in Helvetica, which every PDF reader has: its codes, its widths, and breaking it into lines.

/// Of the characters from the space to the tilde, in thousandths of the size.
const WIDTHS: [u16; 95] = [
    278, 278, 355, 556, 556, 889, 667, 191, 333, 333, 389, 584, 278, 333, 278, 278, 556, 556, 556,
    556, 556, 556, 556, 556, 556, 556, 278, 278, 584, 584, 584, 556, 1015, 667, 667, 722, 722, 667,
    611, 778, 722, 278, 500, 667, 556, 833, 722, 778, 667, 778, 722, 667, 611, 722, 667, 944, 667,
    667, 611, 278, 278, 278, 469, 556, 333, 556, 556, 500, 556, 556, 278, 556, 556, 222, 222, 500,
    222, 833, 556, 556, 556, 556, 333, 500, 278, 556, 500, 722, 500, 500, 500, 334, 260, 334, 584,
];
/// Enough for the other characters, but for the rare widest ones.
const OTHER_WIDTH: u16 = 780;
/// Bold text is at most about this much wider.
const BOLD_FACTOR: f32 = 1.12;
const ELLIPSIS: u8 = 0x85;

#[derive(Clone, Copy)]
pub(super) struct Face {
    pub size: f32,
    pub is_bold: bool,
}

impl Face {
    pub fn line_height(self) -> f32 {
        self.size * 1.3
    }

    pub fn width(self, codes: &[u8]) -> f32 {
        let own =
            |code: &u8| WIDTHS.get(usize::from(*code).wrapping_sub(32)).unwrap_or(&OTHER_WIDTH);
        let sum: f32 = codes.iter().map(|code| f32::from(*own(code))).sum();
        sum / 1000.0 * self.size * if self.is_bold { BOLD_FACTOR } else { 1.0 }
    }

    /// Breaks at spaces where there are any. If lines are left over, the last ends in an ellipsis.
    pub fn wrap(self, text: &str, width: f32, max_lines: usize) -> Vec<Vec<u8>> {
        let mut lines: Vec<Vec<u8>> = Vec::new();
        for paragraph in text.lines() {
            let codes = encode(paragraph);
            let mut rest = &codes[..];
            loop {
                if lines.len() == max_lines {
                    if let Some(last) = lines.last_mut() {
                        last.truncate(self.fitting(last, width - self.size));
                        last.push(ELLIPSIS);
                    }
                    return lines;
                }
                let most = self.fitting(rest, width).max(1).min(rest.len());
                let space =
                    rest.get(..=most).and_then(|it| it.iter().rposition(|code| *code == b' '));
                let (line, after) = rest.split_at(space.filter(|place| *place > 0).unwrap_or(most));
                lines.push(line.to_vec());
                rest = after.trim_ascii_start();
                if rest.is_empty() {
                    break;
                }
            }
        }
        lines
    }

    /// How many of the first characters fit.
    fn fitting(self, codes: &[u8], mut width: f32) -> usize {
        let fits = |code: &&u8| {
            width -= self.width(&[**code]);
            width >= 0.0
        };
        codes.iter().take_while(fits).count()
    }
}

/// Windows-1252. What it lacks becomes a question mark.
pub(super) fn encode(text: &str) -> Vec<u8> {
    let code = |letter: char| match letter {
        _ if letter.is_control() => b' ',
        '€' => 0x80,
        '…' => ELLIPSIS,
        '‘' => 0x91,
        '’' => 0x92,
        '“' => 0x93,
        '”' => 0x94,
        '•' => 0x95,
        '–' => 0x96,
        '—' => 0x97,
        _ => u8::try_from(letter).unwrap_or(b'?'),
    };
    text.chars().map(code).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_break_at_spaces_or_where_they_must() {
        // Each digit is 5.56 wide.
        let wrap = |text, lines| Face { size: 10.0, is_bold: false }.wrap(text, 23.0, lines);
        assert_eq!(wrap("12 34 567890\n\n1", 9), [&b"12"[..], b"34", b"5678", b"90", b"", b"1"]);
        assert_eq!(wrap("123456789", 2), [&b"1234"[..], b"56\x85"]);
    }
}
