//! `/cluster/history`: state changes, notifications and the audit trail, a page at a time.

mod document;
mod export;
mod sight;

use std::ops::{Bound, ControlFlow};

use axum::Router;
use axum::response::Response;
use axum::routing::get;
use http::StatusCode;
use quorate_dsl::Json;
use quorate_model::history::Entry;

use quorate_model::{Data, Dict, ObjectType, Str, Timestamp};
use quorate_storage::{Direction, HistoryPosition};

pub(crate) use self::sight::{Sight, owner_key};
use crate::{Api, Call, Failure, Params, Reading, reply};

const DEFAULT_LIMIT: usize = 100;
const MAX_LIMIT: usize = 10_000;
/// A page ends, and says where to go on, once it has read this many entries or holds this much.
const MAX_SCANNED: usize = 500_000;
const MAX_PAGE_BYTES: usize = 8 << 20;
/// The permission to read who did what.
const AUDIT: &str = "history/audit";

pub(crate) fn routes() -> Router<Api> {
    Router::new().route("/cluster/history", get(list)).route("/metrics/checks", get(export::states))
}

struct Query {
    types: Option<Vec<Str>>,
    host: Option<Str>,
    service: Option<Str>,
    user: Option<Str>,
    range: (Bound<HistoryPosition>, Bound<HistoryPosition>),
    direction: Direction,
    limit: usize,
}

async fn list(call: Call) -> Result<Response, Failure> {
    let query = Query::parse(call.params())?;
    let reading = call.read().await?;
    let grant = |permission| reading.caller.grant(permission);
    grant(AUDIT).or(grant("objects/query/Service")).or(grant("objects/query/Host"))?;
    let api = call.api().clone();
    call.api().compute(move || query.run(&api, &reading)).await?
}

impl Query {
    fn parse(params: &Params) -> Result<Self, Failure> {
        let types = params
            .texts("type")
            .or_else(|_| params.text("type").map(|it| it.map(|it| vec![it])))?;
        if let Some(bad) = types.iter().flatten().find(|it| !document::TYPES.contains(&it.as_str()))
        {
            let known = document::TYPES.join(", ");
            return Err(Failure::bad_request(format!("'{bad}' is not among the types: {known}.")));
        }
        let direction = match params.text("order")?.as_deref() {
            None | Some("desc") => Direction::NewestFirst,
            Some("asc") => Direction::OldestFirst,
            Some(_) => return Err(Failure::bad_request("'order' must be 'asc' or 'desc'.")),
        };
        let limit = params.number("limit")?.map_or(DEFAULT_LIMIT, |limit| limit as usize);
        if !(1..=MAX_LIMIT).contains(&limit) {
            return Err(Failure::bad_request(format!("'limit' must be from 1 to {MAX_LIMIT}.")));
        }
        let time = |name| {
            let at = params.number(name)?.map(Timestamp::from_seconds);
            Ok::<_, Failure>(at.map(HistoryPosition::start_of))
        };
        let mut from = time("from")?.map_or(Bound::Unbounded, Bound::Included);
        let mut until = time("until")?.map_or(Bound::Unbounded, Bound::Excluded);
        if let Some(cursor) = params.text("cursor")? {
            let end = if direction == Direction::OldestFirst { &mut from } else { &mut until };
            *end = Bound::Excluded(parse_cursor(&cursor)?);
        }
        let (host, service, user) =
            (params.text("host")?, params.text("service")?, params.text("user")?);
        Ok(Self { types, host, service, user, range: (from, until), direction, limit })
    }

    fn run(&self, api: &Api, Reading { world, caller }: &Reading) -> Result<Response, Failure> {
        let (mut results, mut next, mut damage) = (Vec::new(), Data::Null, None);
        let (mut scanned, mut bytes) = (0, 0);
        let audits = caller.grant(AUDIT).is_ok();
        let mut sight = Sight::new(world, caller);
        let scan =
            api.cluster().store().state.history(self.range, self.direction, |position, record| {
                let Ok(entry) = Entry::decode(record).map_err(|cause| damage = Some(cause)) else {
                    return ControlFlow::Break(());
                };
                let is_audit = matches!(entry, Entry::Audit(_) | Entry::Deploy(_));
                if self.selects(&entry)
                    && (audits || !is_audit)
                    && entry.key().is_none_or(|key| sight.may_query(key, position.revision))
                {
                    results.push(document::of(position, &entry));
                    bytes += record.len();
                }
                scanned += 1;
                if results.len() < self.limit && scanned < MAX_SCANNED && bytes < MAX_PAGE_BYTES {
                    return ControlFlow::Continue(());
                }
                next =
                    format!("{}.{}.{}", position.at.0, position.revision, position.ordinal).into();
                ControlFlow::Break(())
            });
        scan.map_err(Failure::internal)?;
        damage.map_or(Ok(()), |cause| Err(Failure::internal(cause)))?;
        let page = Dict::from_iter([
            ("next", next),
            ("results", Data::Array(results.into_iter().collect())),
        ]);
        Ok(reply::json(StatusCode::OK, &Json(&page.into())))
    }

    fn selects(&self, entry: &Entry) -> bool {
        let owners = || std::iter::successors(entry.key().cloned(), owner_key);
        let is_of_host =
            |host: &Str| owners().any(|it| it.kind == ObjectType::Host && it.name == *host);
        let is_of_service = |service: &Str| {
            let is_named = |name: &Str| name == service || name.rsplit('!').next() == Some(service);
            owners().any(|it| it.kind == ObjectType::Service && is_named(&it.name))
        };
        let user = match entry {
            // Who may read these is for that API's roles to say.
            Entry::Apic(_) => return false,
            Entry::StateChange { .. } => None,
            Entry::Delivery(delivered) => Some(&delivered.user),
            Entry::Audit(audit) => Some(&audit.user),
            Entry::Deploy(deploy) => Some(&deploy.user),
        };
        self.types
            .as_ref()
            .is_none_or(|types| types.iter().any(|it| it == document::type_of(entry)))
            && self.user.as_ref().is_none_or(|wanted| user == Some(wanted))
            && self.host.as_ref().is_none_or(is_of_host)
            && self.service.as_ref().is_none_or(is_of_service)
    }
}

fn parse_cursor(text: &str) -> Result<HistoryPosition, Failure> {
    let mut parts = text.split('.');
    let mut parse = || {
        let at = Timestamp(parts.next()?.parse().ok()?);
        let (revision, ordinal) = (parts.next()?.parse().ok()?, parts.next()?.parse().ok()?);
        parts.next().is_none().then_some(HistoryPosition { at, revision, ordinal })
    };
    parse().ok_or_else(|| Failure::bad_request("'cursor' must be the 'next' of an earlier page."))
}
