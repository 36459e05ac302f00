//! A private SQLite database in memory, which lives for one statement.
//!
//! A small table is copied into it. Copying a million rows would take longer than most statements,
//! so a large table is a view: SQLite holds one row for each host, joins it to a run of numbers,
//! and fetches each cell through a function. That is a virtual table without `unsafe`.

use std::sync::Arc;

use quorate_model::Timestamp;
use rusqlite::config::DbConfig;
use rusqlite::functions::FunctionFlags;
use rusqlite::hooks::{AuthAction, AuthContext, Authorization};
use rusqlite::limits::Limit;
use rusqlite::{Connection, ErrorCode, params_from_iter};

use super::rows::{Cell, Rows};
use super::{Answer, Control, QueryError};

/// For all statements that a member runs at one time: SQLite has no limit for one alone.
pub(super) const MAX_HEAP_BYTES: usize = 512 << 20;
pub(super) const MAX_VALUE_BYTES: usize = 2 << 20;
pub(super) const MAX_ANSWER_ROWS: usize = 1_000_000;
pub(super) const MAX_ANSWER_BYTES: usize = 64 << 20;
const MAX_COLUMNS: i32 = 200;
const MAX_EXPRESSION_DEPTH: i32 = 200;
const MAX_PATTERN_BYTES: i32 = 1000;
const MAX_INSTRUCTIONS: i32 = 250_000;
/// SQLite asks whether to stop after this many instructions.
const STEPS_BETWEEN_LOOKS: i32 = 500;
const MAX_COPIED_ROWS: usize = 20_000;
const SECONDS_PER_DAY: i64 = 86_400;

pub(super) struct Database {
    connection: Connection,
    /// The table `_numbers` holds those below this one.
    numbers: usize,
}

impl Database {
    pub fn open(now: Timestamp) -> rusqlite::Result<Self> {
        let connection = Connection::open_in_memory()?;
        connection.execute_batch(&format!(
            "PRAGMA hard_heap_limit = {MAX_HEAP_BYTES};
             PRAGMA temp_store = MEMORY;
             PRAGMA journal_mode = OFF;
             BEGIN;
             CREATE TABLE _numbers (number INTEGER PRIMARY KEY);"
        ))?;
        // CFEngine's own examples put text in double quotes.
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_DQS_DML, true)?;
        let seconds = now.0 / 1_000_000;
        for (name, value) in
            [("TIMESTAMP_UNIX", seconds), ("TIMESTAMP_UNIX_DAYS", seconds / SECONDS_PER_DAY)]
        {
            connection.create_scalar_function(name, 0, pure(), move |_| Ok(value))?;
        }
        Ok(Self { connection, numbers: 0 })
    }

    /// Runs one statement of our own.
    pub fn define(&self, sql: &str) -> rusqlite::Result<()> {
        self.connection.execute(sql, []).map(drop)
    }

    pub fn add(&mut self, rows: Rows) -> rusqlite::Result<()> {
        let is_large = rows.count() > MAX_COPIED_ROWS.max(2 * rows.groups.len());
        if is_large && rows.shape.of_host > 0 { self.lend(rows) } else { self.copy(&rows) }
    }

    fn copy(&self, rows: &Rows) -> rusqlite::Result<()> {
        let (name, columns) = (rows.shape.name, rows.shape.columns);
        self.connection.execute_batch(&format!("CREATE TABLE {name} ({columns})"))?;
        let mut insert = self.inserter(name, rows.shape.of_host + rows.width)?;
        for group in &rows.groups {
            for row in rows.cells[group.first..].chunks(rows.width).take(group.rows) {
                insert.execute(params_from_iter(group.host.iter().chain(row)))?;
            }
        }
        if rows.shape.of_host > 0 {
            self.connection
                .execute_batch(&format!("CREATE INDEX _by_{name} ON {name} (HostKey)"))?;
        }
        Ok(())
    }

    fn lend(&mut self, Rows { shape, width, groups, cells, .. }: Rows) -> rusqlite::Result<()> {
        let name = shape.name;
        let (mut stored, mut shown) = (String::new(), Vec::new());
        for (place, (column, kind)) in shape.columns().enumerate() {
            shown.push(match place.checked_sub(shape.of_host) {
                None => {
                    stored += &format!("{column} {kind}, ");
                    column.to_owned()
                }
                // The cast gives the column its affinity, by which comparisons convert.
                Some(own) => {
                    format!("CAST(_{name}(start + {own} + number * {width}) AS {kind}) AS {column}")
                }
            });
        }
        let shown = shown.join(", ");
        self.connection.execute_batch(&format!(
            "CREATE TABLE _{name} ({stored} start INTEGER, size INTEGER, PRIMARY KEY (HostKey))
                 WITHOUT ROWID;
             CREATE VIEW {name} AS
                 SELECT {shown} FROM _{name}, _numbers WHERE number >= 0 AND number < size;"
        ))?;
        self.count_to(groups.iter().map(|group| group.rows).max().unwrap_or_default())?;
        let mut insert = self.inserter(&format!("_{name}"), shape.of_host + 2)?;
        for group in &groups {
            let span = [group.first, group.rows].map(|number| Cell::Integer(number as i64));
            insert.execute(params_from_iter(group.host.iter().chain(&span)))?;
        }
        self.connection.create_scalar_function(&*format!("_{name}"), 1, pure(), move |call| {
            let place = usize::try_from(call.get::<i64>(0)?).ok();
            Ok(place.and_then(|place| cells.get(place)).cloned().unwrap_or_default())
        })
    }

    fn count_to(&mut self, end: usize) -> rusqlite::Result<()> {
        let mut insert = self.connection.prepare("INSERT INTO _numbers VALUES (?)")?;
        for number in self.numbers..end {
            insert.execute([number as i64])?;
        }
        self.numbers = self.numbers.max(end);
        Ok(())
    }

    fn inserter(&self, table: &str, columns: usize) -> rusqlite::Result<rusqlite::Statement<'_>> {
        let marks = vec!["?"; columns].join(", ");
        self.connection.prepare(&format!("INSERT INTO {table} VALUES ({marks})"))
    }

    /// Runs a caller's statement.
    pub fn answer(mut self, sql: &str, control: &Arc<Control>) -> Result<Answer, QueryError> {
        self.confine(Arc::clone(control))?;
        // The progress handler does not say why it stopped the statement.
        self.collect(sql).map_err(|error| control.check().err().unwrap_or(error))
    }

    /// From here on only SELECT runs, and only for as long as `control` allows.
    pub fn confine(&mut self, control: Arc<Control>) -> rusqlite::Result<()> {
        self.connection.execute_batch("COMMIT; PRAGMA query_only = ON;")?;
        self.connection.set_db_config(DbConfig::SQLITE_DBCONFIG_DEFENSIVE, true)?;
        for (limit, value) in [
            (Limit::SQLITE_LIMIT_ATTACHED, 0),
            (Limit::SQLITE_LIMIT_LENGTH, MAX_VALUE_BYTES as i32),
            (Limit::SQLITE_LIMIT_COLUMN, MAX_COLUMNS),
            (Limit::SQLITE_LIMIT_EXPR_DEPTH, MAX_EXPRESSION_DEPTH),
            (Limit::SQLITE_LIMIT_LIKE_PATTERN_LENGTH, MAX_PATTERN_BYTES),
            (Limit::SQLITE_LIMIT_VDBE_OP, MAX_INSTRUCTIONS),
        ] {
            self.connection.set_limit(limit, value)?;
        }
        self.connection.authorizer(Some(permit))?;
        let must_stop = move || control.check().is_err();
        self.connection.progress_handler(STEPS_BETWEEN_LOOKS, Some(must_stop))
    }

    pub fn collect(&self, sql: &str) -> Result<Answer, QueryError> {
        let mut statement = self.connection.prepare(sql)?;
        // VACUUM and REINDEX ask the authorizer nothing while they are prepared.
        if !statement.readonly() || statement.column_count() == 0 {
            return Err(QueryError::NotSelect);
        }
        let header: Vec<String> = statement.column_names().map(String::from).collect();
        let (mut rows, mut bytes) = (Vec::new(), 0);
        let mut found = statement.query([])?;
        while let Some(found) = found.next()? {
            let mut row = Vec::with_capacity(header.len());
            for column in 0..header.len() {
                let cell = Cell::from(found.get_ref(column)?);
                bytes +=
                    size_of::<Cell>() + if let Cell::Text(text) = &cell { text.len() } else { 0 };
                if bytes > MAX_ANSWER_BYTES {
                    return Err(QueryError::AnswerTooLarge);
                }
                row.push(cell);
            }
            if rows.len() == MAX_ANSWER_ROWS {
                return Err(QueryError::TooManyRows);
            }
            rows.push(row);
        }
        Ok(Answer { header, rows })
    }
}

fn pure() -> FunctionFlags {
    FunctionFlags::SQLITE_UTF8 | FunctionFlags::SQLITE_DETERMINISTIC
}

/// Any table may be read, since the database holds only what the caller may see.
fn permit(request: AuthContext<'_>) -> Authorization {
    match request.action {
        AuthAction::Function { function_name: "load_extension" | "fts3_tokenizer" } => {
            Authorization::Deny
        }
        AuthAction::Select
        | AuthAction::Read { .. }
        | AuthAction::Recursive
        | AuthAction::Function { .. } => Authorization::Allow,
        _ => Authorization::Deny,
    }
}

impl From<rusqlite::Error> for QueryError {
    fn from(error: rusqlite::Error) -> Self {
        let (code, message) = match error {
            rusqlite::Error::SqlInputError { error, msg, .. } => (error.code, msg),
            rusqlite::Error::SqliteFailure(error, Some(message)) => (error.code, message),
            rusqlite::Error::SqliteFailure(error, None) => (error.code, error.to_string()),
            rusqlite::Error::MultipleStatement | rusqlite::Error::Empty => return Self::NotSelect,
            other => return Self::Invalid(other.to_string()),
        };
        match code {
            ErrorCode::AuthorizationForStatementDenied | ErrorCode::ReadOnly => Self::NotSelect,
            ErrorCode::OutOfMemory => Self::OutOfMemory,
            ErrorCode::TooBig => Self::ValueTooLarge,
            _ => Self::Invalid(message),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::super::rows::Shape;
    use super::*;

    static PORTS: Shape =
        Shape { name: "Ports", columns: "HostKey TEXT, Port INTEGER, Use TEXT", of_host: 1 };

    fn ports() -> Rows {
        let mut rows = Rows::new(&PORTS);
        for (host, ports) in [("a", 0..3), ("b", 0..0), ("c", 2..7)] {
            rows.begin(vec![host.into()]);
            for port in ports {
                rows.push([Cell::Integer(port), (port != 4).then_some("80").into()]);
            }
        }
        rows
    }

    #[test]
    fn a_lent_table_answers_as_a_copied_one() {
        let control = Arc::new(Control::new(Duration::from_secs(600)));
        let open = || Database::open(Timestamp(1)).unwrap();
        for sql in [
            "SELECT * FROM ports ORDER BY 1, 2",
            "SELECT count(*), count(Use) FROM Ports",
            "SELECT Port FROM Ports WHERE Use = 80 AND Port > '1' AND HostKey = \"c\" ORDER BY 1",
            "SELECT a.HostKey, b.HostKey FROM Ports a JOIN Ports b USING (Port) ORDER BY 1, 2",
            "SELECT k, max(Port) FROM (SELECT 'b' k UNION SELECT 'c')
             LEFT JOIN Ports ON HostKey = k GROUP BY k",
        ] {
            let (copied, mut lent) = (open(), open());
            copied.copy(&ports()).unwrap();
            lent.lend(ports()).unwrap();
            let expected = copied.answer(sql, &control).unwrap();
            assert!(!expected.rows.is_empty(), "{sql}");
            assert_eq!(lent.answer(sql, &control).unwrap(), expected, "{sql}");
        }
    }
}
