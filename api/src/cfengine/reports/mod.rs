//! `/api/query` and the routes of queries that run later.

mod jobs;
mod subscriptions;

use std::collections::BTreeMap;
use std::time::Duration;

use axum::Router;
use axum::response::Response;
use axum::routing::{get, post};
use quorate_model::Str;
use quorate_model::cfengine::reports::Query;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use super::sql::{Cell, Engine, QueryError, Run};
use super::{Request, View, envelope};
use crate::{Api, Failure, work};

const TIME_LIMIT: Duration = Duration::from_secs(30);

pub(super) fn routes() -> Router<Api> {
    let subscription =
        get(subscriptions::show).put(subscriptions::store).delete(subscriptions::delete);
    Router::new()
        .route("/api/query", post(query))
        .route("/api/query/async", post(jobs::submit))
        .route("/api/query/async/{id}", get(jobs::show).delete(jobs::cancel))
        .route("/api/static/{file}", get(jobs::download))
        .route("/api/user/{id}/subscription/query", get(subscriptions::list))
        .route("/api/user/{id}/subscription/query/{subscription}", subscription)
}

/// For the queries that a request waits for. One runaway leaves room for another.
pub(crate) fn engine() -> Engine {
    Engine::new((work::cores() / 2).clamp(2, 4), TIME_LIMIT)
}

/// The fields that every kind of query has.
#[derive(Default, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct QueryFields {
    query: Str,
    #[serde(skip_serializing_if = "Option::is_none")]
    host_context_include: Option<Names>,
    #[serde(skip_serializing_if = "Option::is_none")]
    host_context_exclude: Option<Names>,
    #[serde(skip_serializing_if = "Option::is_none")]
    history_days: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    timeout_seconds: Option<u32>,
}

/// Refuses a field that is neither every query's nor one of `own`, since a misspelt filter would
/// widen the answer. Serde cannot, as a body is read into several types.
fn check_fields(request: &Request, own: &[&str]) -> Result<(), Failure> {
    const SHARED: [&str; 6] = [
        "query",
        "hostContextInclude",
        "hostContextExclude",
        "historyDays",
        "timeoutSeconds",
        // Nothing is cached.
        "disableCache",
    ];
    let given: BTreeMap<String, IgnoredAny> = request.json()?;
    let mut names = given.keys().map(String::as_str);
    match names.find(|name| !SHARED.contains(name) && !own.contains(name)) {
        Some(name) => Err(Failure::bad_request(format!("This path takes no field '{name}'."))),
        None => Ok(()),
    }
}

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Names {
    One(Str),
    Many(Vec<Str>),
}

impl From<QueryFields> for Query {
    fn from(fields: QueryFields) -> Self {
        let all = |names| match names {
            None => Vec::new(),
            Some(Names::One(name)) => vec![name],
            Some(Names::Many(names)) => names,
        };
        Self {
            sql: fields.query,
            with_contexts: all(fields.host_context_include),
            without_contexts: all(fields.host_context_exclude),
            history_days: fields.history_days,
            timeout_seconds: fields.timeout_seconds,
        }
    }
}

impl From<Query> for QueryFields {
    fn from(query: Query) -> Self {
        let any = |names: Vec<Str>| (!names.is_empty()).then_some(Names::Many(names));
        Self {
            query: query.sql,
            host_context_include: any(query.with_contexts),
            host_context_exclude: any(query.without_contexts),
            history_days: query.history_days,
            timeout_seconds: query.timeout_seconds,
        }
    }
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Arrangement {
    sort_column: Option<String>,
    sort_descending: bool,
    skip: usize,
    limit: Option<usize>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Document<'a> {
    query: &'a str,
    header: &'a [String],
    /// Before `skip` and `limit`.
    row_count: usize,
    rows: &'a [Vec<Cell>],
    cached: bool,
    sort_descending: bool,
}

async fn query(request: Request) -> Result<Response, Failure> {
    let View { world, sight } = request.read().await?;
    check_fields(&request, &["sortColumn", "sortDescending", "skip", "limit"])?;
    let query = Query::from(request.json::<QueryFields>()?);
    let Arrangement { sort_column, sort_descending, skip, limit } = request.json()?;
    query.check()?;
    let (api, sql) = (request.api(), query.sql.clone());
    let store = api.cluster().store().clone();
    let run = api.0.queries.run(Run { query, world, sight, store, percent: Default::default() });
    let mut answer =
        api.stopping().run_until_cancelled(run).await.ok_or(QueryError::Cancelled)??;
    let reply = move || {
        if let Some(column) = sort_column.filter(|column| !column.is_empty()) {
            answer.sort(&column, sort_descending)?;
        }
        let rest = answer.rows.get(skip..).unwrap_or_default();
        Ok(envelope::one(&Document {
            query: &sql,
            header: &answer.header,
            row_count: answer.rows.len(),
            rows: limit.and_then(|limit| rest.get(..limit)).unwrap_or(rest),
            cached: false,
            sort_descending,
        }))
    };
    api.compute(reply).await?
}

impl From<QueryError> for Failure {
    fn from(error: QueryError) -> Self {
        match error {
            QueryError::Busy(_) => Self::overloaded(error),
            QueryError::Cancelled => {
                Self::new(http::StatusCode::SERVICE_UNAVAILABLE, "This member is stopping.")
            }
            QueryError::Broken(_) => Self::internal(error),
            _ => Self::bad_request(error),
        }
    }
}
