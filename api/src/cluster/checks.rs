//! `/cluster/checks`: counts by state, and one page of hosts and services in a chosen order.

use std::collections::BTreeMap;

use axum::response::Response;
use http::StatusCode;
use quorate_model::access::Operation;
use quorate_model::exec::PerfdataValue;
use quorate_model::monitor::Checkable;
use quorate_model::query::board::{Board, Condition, Order, View};
use quorate_model::query::{Effort, Page, Targets};
use quorate_model::{Data, Object, ObjectType, Str, World};
use serde::Serialize;

use crate::{Call, Failure, Params, Reading, now, reply};

const DEFAULT_LIMIT: usize = 50;
const MAX_LIMIT: usize = 1000;
const MAX_SEARCH_BYTES: usize = 256;
const MAX_SUMMARY_CHARS: usize = 300;

#[derive(Serialize)]
struct Document<'a> {
    now: f64,
    /// By type and state.
    counts: BTreeMap<&'static str, BTreeMap<&'static str, Count>>,
    total: usize,
    results: Vec<Row<'a>>,
}

#[derive(Serialize)]
struct Count {
    total: usize,
    unhandled: usize,
}

#[derive(Serialize)]
struct Row<'a> {
    r#type: &'static str,
    name: &'a str,
    host: &'a str,
    display_name: Str,
    state: &'static str,
    hard: bool,
    attempt: u32,
    max_attempts: f64,
    since: f64,
    last_check: Option<f64>,
    summary: String,
    handled: bool,
    acknowledged: bool,
    in_downtime: bool,
    flapping: bool,
    reachable: bool,
    active: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    perfdata: Option<Vec<Measure>>,
}

#[derive(Serialize)]
struct Measure {
    label: String,
    value: f64,
    unit: &'static str,
    warn: Option<f64>,
    crit: Option<f64>,
    min: Option<f64>,
    max: Option<f64>,
}

pub(super) async fn list(call: Call) -> Result<Response, Failure> {
    let params = call.params();
    let (view, with_perfdata) = (view(params)?, params.flag("perfdata"));
    let reading = call.read().await?;
    let targets = |kind| Ok((kind, Targets::of_type(params.all(), kind, None)?));
    let targets = kinds(params, &reading)?.into_iter().map(targets);
    let targets = targets.collect::<Result<Vec<_>, Failure>>()?;
    call.api().compute(move || answer(&reading, &targets, &view, with_perfdata)).await?
}

fn answer(
    Reading { world, caller }: &Reading,
    targets: &[(ObjectType, Targets)],
    view: &View,
    with_perfdata: bool,
) -> Result<Response, Failure> {
    let (now, mut objects) = (now(), Vec::new());
    for (kind, targets) in targets {
        let grant = caller.grant(&Operation::Query.permission(*kind))?;
        objects.extend(targets.select(world, (caller, &grant), now, &Page::ALL, Effort::Full)?);
    }
    let board = Board::new(world, &objects, view);
    let counts_of = |kind: ObjectType| {
        let conditions = Condition::ALL.into_iter().filter(|condition| condition.applies_to(kind));
        let counts = conditions.map(|condition| {
            let count = board.count(kind, condition);
            (condition.name(), Count { total: count.total, unhandled: count.unhandled })
        });
        (kind.name(), counts.collect())
    };
    let document = Document {
        now: now.seconds(),
        counts: targets.iter().map(|(kind, _)| counts_of(*kind)).collect(),
        total: board.total,
        results: board.rows.iter().map(|object| Row::new(world, object, with_perfdata)).collect(),
    };
    Ok(reply::json(StatusCode::OK, &document))
}

/// The type that is asked for, or else those that the caller may query.
fn kinds(params: &Params, reading: &Reading) -> Result<Vec<ObjectType>, Failure> {
    if let Some(name) = params.text("type")? {
        let kind = ObjectType::from_name_in_any_case(&name).filter(|kind| kind.is_checkable());
        return Ok(vec![kind.ok_or_else(|| Failure::bad_request("'type' is Host or Service."))?]);
    }
    let selectors = ["filter", "host", "hosts", "service", "services"];
    if let Some(selector) = selectors.into_iter().find(|name| params.has(name)) {
        return Err(Failure::bad_request(format!("'{selector}' needs 'type'.")));
    }
    let mut kinds = vec![ObjectType::Host, ObjectType::Service];
    kinds.retain(|kind| reading.caller.grant(&Operation::Query.permission(*kind)).is_ok());
    if kinds.is_empty() {
        return Err(Failure::no_objects("You may query neither hosts nor services."));
    }
    Ok(kinds)
}

fn view(params: &Params) -> Result<View, Failure> {
    let search = params.text("search")?.unwrap_or_default();
    if search.len() > MAX_SEARCH_BYTES {
        let message = format!("'search' is over the limit of {MAX_SEARCH_BYTES} bytes.");
        return Err(Failure::bad_request(message));
    }
    let condition = |name: &Str| {
        Condition::ALL.into_iter().find(|known| known.name() == name.as_str()).ok_or_else(|| {
            let known = Condition::ALL.map(Condition::name).join(", ");
            Failure::bad_request(format!("'{name}' is not among the states: {known}."))
        })
    };
    let states = params.texts("state")?.unwrap_or_default();
    Ok(View {
        search: search.to_string(),
        conditions: states.iter().map(condition).collect::<Result<_, _>>()?,
        handled: params.optional_flag("handled"),
        order: match params.text("order")?.as_deref() {
            None | Some("severity") => Order::Severity,
            Some("name") => Order::Name,
            Some("changed") => Order::Changed,
            Some(_) => return Err(Failure::bad_request("'order' is severity, name or changed.")),
        },
        offset: whole(params, "offset", u32::MAX as usize)?.unwrap_or_default(),
        limit: whole(params, "limit", MAX_LIMIT)?.unwrap_or(DEFAULT_LIMIT),
    })
}

fn whole(params: &Params, name: &str, max: usize) -> Result<Option<usize>, Failure> {
    match params.number(name)? {
        Some(number) if number.fract() != 0.0 || !(0.0..=max as f64).contains(&number) => {
            Err(Failure::bad_request(format!("'{name}' must be a whole number from 0 to {max}.")))
        }
        number => Ok(number.map(|number| number as usize)),
    }
}

impl<'a> Row<'a> {
    fn new(world: &'a World, object: &'a Object, with_perfdata: bool) -> Self {
        let checkable = Checkable::new(world, object);
        let (state, status) = (&checkable.state, checkable.state.status());
        let result = state.result.as_deref();
        let first_line = result.and_then(|result| result.output.lines().next()).unwrap_or_default();
        let measures = || {
            let items = result.and_then(|result| result.performance_data.as_list());
            items.into_iter().flat_map(|items| items.iter()).filter_map(Measure::parse).collect()
        };
        Self {
            r#type: object.kind().name(),
            name: object.name(),
            host: object.parent.as_ref().map_or(object.name(), |parent| &parent.host),
            display_name: object.text("display_name").unwrap_or_else(|| object.short_name.clone()),
            state: Condition::of(state).name(),
            hard: status.hard,
            attempt: status.attempt,
            max_attempts: object.number("max_check_attempts"),
            since: state.last_state_change.seconds(),
            last_check: result.map(|result| result.execution_end.seconds()),
            summary: first_line.chars().take(MAX_SUMMARY_CHARS).collect(),
            handled: state.has_problem() && checkable.is_handled(),
            acknowledged: state.acknowledgement.is_some(),
            in_downtime: checkable.downtime_depth() > 0,
            flapping: checkable.is_flapping(),
            reachable: status.reachable,
            active: object.flag("enable_active_checks"),
            perfdata: with_perfdata.then(measures),
        }
    }
}

impl Measure {
    fn parse(item: &Data) -> Option<Self> {
        let PerfdataValue { label, value, unit, warn, crit, min, max, .. } =
            PerfdataValue::parse(item.as_str()?).ok()?;
        Some(Self { label, value, unit, warn, crit, min, max })
    }
}
