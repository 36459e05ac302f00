//! The content of one table, as a statement is about to see it.

use std::cmp::Ordering;

use quorate_model::{Str, Timestamp};
use rusqlite::types::{Assign, ToSql, ValueRef};
use serde::{Deserialize, Serialize};

/// One value of a table or of an answer.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Cell {
    #[default]
    Null,
    Integer(i64),
    Real(f64),
    Text(Str),
}

impl Cell {
    pub fn is_number(&self) -> bool {
        matches!(self, Self::Integer(_) | Self::Real(_))
    }

    /// SQLite's order: null, then numbers, then text.
    pub(super) fn compare(&self, other: &Self) -> Ordering {
        // Past 2^53 several integers are one real, so the exact value breaks the tie.
        let rank = |cell: &Self| match cell {
            Self::Null => (0, 0.0, 0),
            Self::Integer(number) => (1, *number as f64, *number),
            Self::Real(number) => (1, *number, *number as i64),
            Self::Text(_) => (2, 0.0, 0),
        };
        if let (Self::Text(own), Self::Text(other)) = (self, other) {
            return own.cmp(other);
        }
        let (own, other) = (rank(self), rank(other));
        own.0.cmp(&other.0).then(own.1.total_cmp(&other.1)).then(own.2.cmp(&other.2))
    }
}

impl std::fmt::Display for Cell {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Null => Ok(()),
            Self::Integer(number) => number.fmt(f),
            Self::Real(number) => write!(f, "{number:?}"),
            Self::Text(text) => f.pad(text),
        }
    }
}

impl ToSql for Cell {
    fn to_sql(&self, target: Assign) -> rusqlite::Result<()> {
        let value = match self {
            Self::Null => ValueRef::Null,
            Self::Integer(number) => ValueRef::Integer(*number),
            Self::Real(number) => ValueRef::Real(*number),
            Self::Text(text) => ValueRef::Text(text.as_bytes()),
        };
        value.to_sql(target)
    }
}

impl From<ValueRef<'_>> for Cell {
    /// JSON and CSV have no bytes, so a blob becomes its hexadecimal digits.
    fn from(value: ValueRef<'_>) -> Self {
        match value {
            ValueRef::Null => Self::Null,
            ValueRef::Integer(number) => Self::Integer(number),
            ValueRef::Real(number) => Self::Real(number),
            ValueRef::Text(bytes) => Self::Text((&*String::from_utf8_lossy(bytes)).into()),
            ValueRef::Blob(bytes) => Self::Text(hex::encode(bytes).into()),
        }
    }
}

impl From<Str> for Cell {
    fn from(text: Str) -> Self {
        Self::Text(text)
    }
}

impl From<&Str> for Cell {
    fn from(text: &Str) -> Self {
        Self::Text(text.clone())
    }
}

impl From<&str> for Cell {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl From<u32> for Cell {
    fn from(number: u32) -> Self {
        Self::Integer(number.into())
    }
}

impl From<bool> for Cell {
    fn from(flag: bool) -> Self {
        Self::Integer(flag.into())
    }
}

impl From<f64> for Cell {
    fn from(number: f64) -> Self {
        Self::Real(number)
    }
}

impl From<Timestamp> for Cell {
    fn from(time: Timestamp) -> Self {
        if time == Timestamp::NEVER { Self::Null } else { Self::Integer(time.0 / 1_000_000) }
    }
}

impl<T: Into<Self>> From<Option<T>> for Cell {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

/// A table's name and columns.
pub(super) struct Shape {
    pub name: &'static str,
    /// Each a name and a type, as in `CREATE TABLE`, with commas between them.
    pub columns: &'static str,
    /// How many leading columns name the host, and so are the same in all its rows.
    pub of_host: usize,
}

impl Shape {
    pub fn columns(&self) -> impl Iterator<Item = (&'static str, &'static str)> + use<> {
        self.columns.split(',').filter_map(|column| column.trim().split_once(' '))
    }

    /// The column that says what a row is about, and its place among the row's own.
    pub fn name_column(&self) -> Option<(usize, &'static str)> {
        let own = self.columns().skip(self.of_host).map(|(column, _)| column);
        own.enumerate().find(|(_, column)| column.ends_with("Name"))
    }
}

/// Rows, host by host.
pub(super) struct Rows {
    pub shape: &'static Shape,
    /// The cells of a row that are its own.
    pub width: usize,
    pub groups: Vec<Group>,
    pub cells: Vec<Cell>,
    /// A row is kept only if its cell at this place is one of these.
    only: Option<(usize, Vec<Cell>)>,
}

/// The rows of one host.
pub(super) struct Group {
    pub host: Vec<Cell>,
    /// The place of its first cell.
    pub first: usize,
    pub rows: usize,
}

impl Rows {
    pub fn new(shape: &'static Shape) -> Self {
        let width = shape.columns().count() - shape.of_host;
        Self { shape, width, groups: Vec::new(), cells: Vec::new(), only: None }
    }

    /// Takes only the rows that have one of `names` in the [`Shape::name_column`].
    pub fn narrowed(self, names: Option<Vec<Cell>>) -> Self {
        Self { only: self.shape.name_column().map(|(place, _)| place).zip(names), ..self }
    }

    /// The rows that follow are those of this host.
    pub fn begin(&mut self, host: Vec<Cell>) {
        debug_assert_eq!(host.len(), self.shape.of_host);
        self.groups.pop_if(|last| last.rows == 0);
        self.groups.push(Group { host, first: self.cells.len(), rows: 0 });
    }

    pub fn push<const N: usize>(&mut self, row: [Cell; N]) {
        debug_assert_eq!(N, self.width);
        let is_wanted =
            self.only.as_ref().is_none_or(|(place, names)| names.contains(&row[*place]));
        if is_wanted && let Some(group) = self.groups.last_mut() {
            group.rows += 1;
            self.cells.extend(row);
        }
    }

    pub fn count(&self) -> usize {
        self.cells.len() / self.width
    }
}
