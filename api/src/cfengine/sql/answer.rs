//! What a statement gave, and its form as CSV.

use serde::{Deserialize, Serialize};

use super::{Cell, QueryError};

/// Spreadsheets run a cell that begins with one of these.
const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Answer {
    pub header: Vec<String>,
    pub rows: Vec<Vec<Cell>>,
}

impl Answer {
    /// Rows that are equal in the column keep their order.
    pub fn sort(&mut self, column: &str, descending: bool) -> Result<(), QueryError> {
        let place = self.header.iter().position(|name| name.eq_ignore_ascii_case(column));
        let place = place.ok_or_else(|| QueryError::NoSortColumn(column.into()))?;
        self.rows.sort_by(|one, other| {
            let order = one[place].compare(&other[place]);
            if descending { order.reverse() } else { order }
        });
        Ok(())
    }

    /// RFC 4180, in UTF-8, with the header as its first line.
    pub fn csv(&self) -> String {
        let mut text = String::new();
        line(&mut text, self.header.iter().map(|name| field(name)));
        for row in &self.rows {
            let fields = row.iter().map(|cell| match cell {
                Cell::Text(text) => field(text),
                // An empty line would be no row at all.
                Cell::Null if row.len() == 1 => field(""),
                other => other.to_string(),
            });
            line(&mut text, fields);
        }
        text
    }
}

fn line(text: &mut String, fields: impl Iterator<Item = String>) {
    text.push_str(&fields.collect::<Vec<_>>().join(","));
    text.push_str("\r\n");
}

/// Text is always in quotes, so that a spreadsheet that splits at semicolons finds no cell in it.
fn field(text: &str) -> String {
    let is_formula =
        text.starts_with(['\t', '\r']) || text.trim_start().starts_with(FORMULA_STARTS);
    format!("\"{}{}\"", if is_formula { "'" } else { "" }, text.replace('"', "\"\""))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn formulas_stay_text_and_numbers_stay_numbers() {
        let row = vec![" =1+1".into(), "say \"hi\"".into(), Cell::Integer(-3), Cell::Null];
        let header = ["@a", "b", "c", "d"].map(String::from).to_vec();
        let csv = Answer { header, rows: vec![row] }.csv();
        assert_eq!(csv, "\"'@a\",\"b\",\"c\",\"d\"\r\n\"' =1+1\",\"say \"\"hi\"\"\",-3,\r\n");
    }
}
