//! Finds out that a statement wants only some names of a table, as in `ContextName = 'linux'`.
//!
//! SQLite does the proof. It plans the statement on empty tables that have a partial index for
//! each quoted text, and it uses such an index only where no other row can matter. If the plan
//! opens nothing else of a table, the other rows need not be loaded.

use std::sync::Arc;

use quorate_model::Timestamp;

use super::database::Database;
use super::rows::{Cell, Shape};
use super::{Control, QueryError};

const MAX_TEXTS: usize = 16;
const INDEX_PREFIX: &str = "_only_";

/// For each table the only names that `sql` can see in it, or `None` if it may see any.
pub(super) fn wanted_names(
    sql: &str,
    shapes: &[&Shape],
    control: &Arc<Control>,
) -> Vec<Option<Vec<Cell>>> {
    // A piece that is no literal after all only adds an index that no plan uses.
    let quoted = ['\'', '"'].into_iter().flat_map(|quote| sql.split(quote).skip(1).step_by(2));
    let texts: Vec<&str> = quoted.take(MAX_TEXTS).collect();
    // A statement that fails here fails again when it runs, and is reported then.
    let opened = if texts.is_empty() { None } else { opened(sql, shapes, &texts, control).ok() };
    let names = |shape: &&Shape| {
        let own = opened.as_ref()?.iter().filter(|(table, _)| table == shape.name);
        let text_of = |(_, tree): &(String, String)| {
            let number = tree.strip_prefix(INDEX_PREFIX)?.split('_').next()?;
            Some(Cell::from(*texts.get(number.parse::<usize>().ok()?)?))
        };
        own.map(text_of).collect::<Option<Vec<_>>>().filter(|names| !names.is_empty())
    };
    shapes.iter().map(names).collect()
}

/// The tables and indexes that the plan reads, each after the name of its table.
fn opened(
    sql: &str,
    shapes: &[&Shape],
    texts: &[&str],
    control: &Arc<Control>,
) -> Result<Vec<(String, String)>, QueryError> {
    let mut database = Database::open(Timestamp::NEVER)?;
    for shape @ Shape { name, columns, .. } in shapes {
        database.define(&format!("CREATE TABLE {name} ({columns})"))?;
        let Some((_, column)) = shape.name_column() else { continue };
        let all = shape.columns().map(|(column, _)| column).collect::<Vec<_>>().join(", ");
        for (number, text) in texts.iter().enumerate() {
            database.define(&format!(
                "CREATE INDEX {INDEX_PREFIX}{number}_{name} ON {name} ({all}) WHERE {column} = '{}'",
                text.replace('\'', "''")
            ))?;
        }
    }
    database.confine(Arc::clone(control))?;
    let trees = database.collect("SELECT rootpage, tbl_name, name FROM sqlite_schema")?.rows;
    let steps = database.collect(&format!("EXPLAIN {sql}"))?.rows;
    let page_of = |step: &Vec<Cell>| match &step[..] {
        [_, Cell::Text(code), _, page, ..] if code == "OpenRead" || code == "ReopenIdx" => {
            Some(page.clone())
        }
        _ => None,
    };
    let pages: Vec<Cell> = steps.iter().filter_map(page_of).collect();
    let read = trees.iter().filter(|tree| pages.contains(&tree[0]));
    Ok(read.map(|tree| (tree[1].to_string(), tree[2].to_string())).collect())
}
