//! SQL over one World, by SQLite.
//!
//! Each statement gets a database of its own, with the tables that it names and only the rows that
//! its user may see. So nothing that it does, an error included, can tell of anything else.

mod answer;
mod database;
mod history;
mod narrowing;
mod rows;
mod tables;

use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::time::{Duration, Instant};

use quorate_model::cfengine::reports::Query;
use quorate_model::cfengine::{Host, Sight, canonify};
use quorate_model::{Str, Timestamp, World};
use quorate_storage::Store;
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;

pub use self::answer::Answer;
use self::database::{
    Database, MAX_ANSWER_BYTES, MAX_ANSWER_ROWS, MAX_HEAP_BYTES, MAX_VALUE_BYTES,
};
pub use self::rows::Cell;
use self::rows::Rows;
use self::tables::TABLES;

/// In all tables of one statement together. A cell takes 16 bytes, and shares its text.
const MAX_CELLS: usize = 20_000_000;
/// SQLite cannot tell how far a statement has come, so only what goes before it is measured.
const PERCENT_LOADED: usize = 50;

#[derive(Debug, thiserror::Error)]
pub enum QueryError {
    #[error("The query is not valid: {0}")]
    Invalid(String),
    #[error("Only one SELECT statement is allowed.")]
    NotSelect,
    #[error("The answer has no column '{0}' to sort by.")]
    NoSortColumn(String),
    #[error("The query was stopped at its time limit of {} s.", .0.as_secs())]
    TimedOut(Duration),
    #[error("The query was stopped at the limit of {MAX_ANSWER_ROWS} rows.")]
    TooManyRows,
    #[error("The query was stopped at the limit of {} MiB for its answer.", MAX_ANSWER_BYTES >> 20)]
    AnswerTooLarge,
    #[error("The query was stopped at the limit of {} MiB for one value.", MAX_VALUE_BYTES >> 20)]
    ValueTooLarge,
    #[error(
        "The query was stopped at the memory limit of {} MiB, which running queries share.",
        MAX_HEAP_BYTES >> 20
    )]
    OutOfMemory,
    #[error(
        "The tables that the query names have more than the limit of {MAX_CELLS} values. Narrow \
         them with 'hostContextInclude' or 'historyDays'."
    )]
    TablesTooLarge,
    #[error("The limit of {0} queries at a time is reached, and none ended in time.")]
    Busy(usize),
    #[error("The query was cancelled.")]
    Cancelled,
    #[error("The query could not be run: {0}")]
    Broken(String),
}

impl QueryError {
    /// Whether it says nothing about the query, which may well succeed next time.
    pub fn is_passing(&self) -> bool {
        matches!(self, Self::Busy(_) | Self::Cancelled | Self::Broken(_))
    }
}

/// A query, and the data that it runs on.
pub struct Run {
    pub query: Query,
    pub world: Arc<World>,
    pub sight: Sight,
    pub store: Store,
    /// How far it has come.
    pub percent: Arc<AtomicU8>,
}

/// Runs so many queries at a time, on threads that serve nothing else.
pub struct Engine {
    threads: usize,
    turns: Arc<Semaphore>,
    /// For the wait for a turn, and then again for the run.
    time_limit: Duration,
}

impl Engine {
    pub fn new(threads: usize, time_limit: Duration) -> Self {
        Self { threads, turns: Arc::new(Semaphore::new(threads)), time_limit }
    }

    /// Dropping the future stops the query.
    pub async fn run(&self, run: Run) -> Result<Answer, QueryError> {
        let turn = tokio::time::timeout(self.time_limit, Arc::clone(&self.turns).acquire_owned());
        let turn = turn.await.map_err(|_| QueryError::Busy(self.threads))?;
        let asked = run.query.timeout_seconds.map(|seconds| Duration::from_secs(seconds.into()));
        let time_limit = asked.map_or(self.time_limit, |it| it.min(self.time_limit));
        let control = Arc::new(Control::new(time_limit));
        let _stop = control.cancelled.clone().drop_guard();
        let work = tokio::task::spawn_blocking(move || {
            let _turn = turn;
            run.answer(&control)
        });
        // SQLite cannot be stopped inside a function, such as `instr` on two long texts.
        let ended = tokio::time::timeout(time_limit, work).await;
        let ended = ended.map_err(|_| QueryError::TimedOut(time_limit))?;
        ended.map_err(|cause| QueryError::Broken(cause.to_string()))?
    }
}

/// When a query must stop.
struct Control {
    started: Instant,
    time_limit: Duration,
    cancelled: CancellationToken,
}

impl Control {
    fn new(time_limit: Duration) -> Self {
        Self { started: Instant::now(), time_limit, cancelled: CancellationToken::new() }
    }

    fn check(&self) -> Result<(), QueryError> {
        if self.started.elapsed() > self.time_limit {
            return Err(QueryError::TimedOut(self.time_limit));
        }
        if self.cancelled.is_cancelled() { Err(QueryError::Cancelled) } else { Ok(()) }
    }
}

/// What tables are filled from.
struct Source<'a> {
    run: &'a Run,
    now: Timestamp,
    /// Those that the user may see and the query asks for.
    hosts: Vec<Host<'a>>,
    control: &'a Control,
    /// The cells of the tables that are filled already.
    cells: usize,
}

impl Source<'_> {
    /// Whether filling may go on, after `cells` more.
    fn check(&self, cells: usize) -> Result<(), QueryError> {
        if self.cells + cells > MAX_CELLS {
            Err(QueryError::TablesTooLarge)
        } else {
            self.control.check()
        }
    }
}

impl Run {
    fn answer(&self, control: &Arc<Control>) -> Result<Answer, QueryError> {
        let now = crate::now();
        let mut database = Database::open(now)?;
        let tables: Vec<_> =
            TABLES.iter().filter(|it| mentions(&self.query.sql, it.shape.name)).collect();
        if !tables.is_empty() {
            let hosts = self.sight.hosts(&self.world, now).filter(|host| self.asks_for(host));
            let mut source = Source { run: self, now, hosts: hosts.collect(), control, cells: 0 };
            let shapes: Vec<_> = tables.iter().map(|table| &table.shape).collect();
            let wanted = narrowing::wanted_names(&self.query.sql, &shapes, control);
            for (done, (table, names)) in tables.iter().zip(wanted).enumerate() {
                self.percent
                    .store((PERCENT_LOADED * (done + 1) / (tables.len() + 1)) as u8, Relaxed);
                let mut rows = Rows::new(&table.shape).narrowed(names);
                table.fill(&source, &mut rows)?;
                source.cells += rows.cells.len();
                database.add(rows)?;
            }
        }
        self.percent.store(PERCENT_LOADED as u8, Relaxed);
        database.answer(&self.query.sql, control)
    }

    fn asks_for(&self, host: &Host) -> bool {
        let Query { with_contexts, without_contexts, .. } = &self.query;
        if with_contexts.is_empty() && without_contexts.is_empty() {
            return true;
        }
        let contexts = host.contexts();
        let has = |context: &Str| contexts.contains(&canonify(context.clone()));
        with_contexts.iter().all(has) && !without_contexts.iter().any(has)
    }
}

/// SQL cannot name a table without spelling it out, so this misses none.
///
/// SQLite's authorizer would: it is not told of a table that only `USING` reads.
fn mentions(sql: &str, table: &str) -> bool {
    let mut words = sql.split(|letter: char| !letter.is_ascii_alphabetic());
    words.any(|word| word.eq_ignore_ascii_case(table))
}
