//! `/v1/events`: the change feed, as one JSON document a line.
//!
//! A subscriber is a position in the member's feed, and the connection pulls from it. One that
//! reads too slowly therefore has no queue of its own: the feed moves past it, and its stream ends.

mod document;
mod stream;

use axum::Router;
use axum::body::Body;
use axum::response::Response;
use axum::routing::post;
use http::{HeaderName, HeaderValue, StatusCode};
use quorate_model::event::Event;
use quorate_model::query::Filter;
use quorate_raft::Position;

use self::stream::{Interest, Subscriber};
use crate::{Api, Call, Failure, reply};

/// Where a stream starts: the value for `after` until an event gives a later one.
const POSITION: HeaderName = HeaderName::from_static("x-quorate-position");

pub(crate) fn routes() -> Router<Api> {
    Router::new().route("/v1/events", post(subscribe))
}

async fn subscribe(call: Call) -> Result<Response, Failure> {
    let (params, cluster) = (call.params(), call.api().cluster());
    let names = params.texts("types")?.filter(|names| !names.is_empty());
    let names =
        names.ok_or_else(|| Failure::bad_request("'types' query parameter is required."))?;
    // Every subscriber gets all events, so the queue's name has no use but to match Icinga's rules.
    params.required_text("queue")?;
    let after =
        params.text("after")?.map(|text| parse_position(&text, cluster.epoch())).transpose()?;
    let reading = if after.is_some() { call.read_confirmed().await? } else { call.read().await? };

    let mut types = Vec::new();
    for name in names {
        reading.caller.grant(&format!("events/{name}"))?;
        types.push(Event::TYPES.iter().position(|known| *known == name).ok_or_else(|| {
            let known = Event::TYPES.join(", ");
            Failure::bad_request(format!("'{name}' is not among the event types: {known}."))
        })?);
    }
    let bookmarks = params.flag("bookmarks");
    let interest = Interest {
        types,
        filter: Filter::parse(params.all()).map_err(Failure::bad_request)?,
        positions: after.is_some() || bookmarks || params.flag("positions"),
        bookmarks,
    };
    let present = Position::end_of(cluster.epoch(), reading.world.revision());
    if after.is_some_and(|after| after.epoch == present.epoch && after > present) {
        return Err(Failure::bad_request("'after' names a revision that does not exist yet."));
    }
    let subscription = match after {
        Some(_) => cluster.subscribe(after),
        None => cluster.subscribe(Some(present)).or_else(|_| cluster.subscribe(None)),
    };
    let subscription = subscription.map_err(|cause| {
        if cause == quorate_raft::FeedError::Satellite {
            return Failure::bad_request("A satellite has no events. Subscribe on a member.");
        }
        Failure::new(StatusCode::GONE, format!("The position is too old: {cause}."))
    })?;
    let start = HeaderValue::try_from(position_text(subscription.position()));
    let subscriber = Subscriber::new(&call, interest, subscription);
    let mut response = reply::lines(Body::from_stream(subscriber.into_stream()));
    response.headers_mut().extend(start.ok().map(|start| (POSITION, start)));
    Ok(response)
}

/// `epoch.revision.ordinal`, without the ordinal at the end of a revision.
fn position_text(Position { epoch, revision, ordinal }: Position) -> String {
    match ordinal {
        u32::MAX => format!("{epoch}.{revision}"),
        _ => format!("{epoch}.{revision}.{ordinal}"),
    }
}

/// Also takes a bare revision, as `X-Quorate-Revision` gives it.
fn parse_position(text: &str, own_epoch: u64) -> Result<Position, Failure> {
    let numbers: Option<Vec<u64>> = text.split('.').map(|part| part.parse().ok()).collect();
    let position = match numbers.as_deref() {
        Some(&[revision]) => Some(Position::end_of(own_epoch, revision)),
        Some(&[epoch, revision]) => Some(Position::end_of(epoch, revision)),
        Some(&[epoch, revision, ordinal]) => {
            ordinal.try_into().ok().map(|ordinal| Position { epoch, revision, ordinal })
        }
        _ => None,
    };
    position
        .ok_or_else(|| Failure::bad_request("'after' must be a revision or an event's position."))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn positions_read_back_as_written() {
        for position in [Position { epoch: 3, revision: 70, ordinal: 0 }, Position::end_of(3, 70)] {
            assert_eq!(parse_position(&position_text(position), 9).unwrap(), position);
        }
        assert_eq!(parse_position("70", 9).unwrap(), Position::end_of(9, 70));
        for bad in ["", "-1", "1.2.3.4", "1.2.4294967296", "soon"] {
            assert!(parse_position(bad, 9).is_err(), "{bad}");
        }
    }
}
