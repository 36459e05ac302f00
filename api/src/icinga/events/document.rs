//! Events as Icinga words them.

use arcstr::literal;
use quorate_model::event::{Annotated, Checked, Event};
use quorate_model::monitor::Status;
use quorate_model::{Data, Dict, List, ObjectKey, ObjectType, Str};

type Fields = Vec<(Str, Data)>;

pub(super) fn of(event: &Event) -> Dict {
    let (kind, at, key) = event.heading();
    let mut fields = match event {
        Event::ObjectCreated(_) | Event::ObjectModified(_) | Event::ObjectDeleted(_) => vec![
            (literal!("object_name"), (&key.name).into()),
            (literal!("object_type"), key.kind.name().into()),
        ],
        Event::CheckResult(checked) => [names(key), result(checked)].concat(),
        Event::StateChange(checked) => [state(key, checked.result.after), result(checked)].concat(),
        Event::Notification(sent) => {
            let more = vec![
                (literal!("author"), (&sent.message.author).into()),
                (
                    literal!("check_result"),
                    sent.result.as_ref().map_or(Data::Null, |it| it.to_data()),
                ),
                (literal!("command"), (&sent.command).into()),
                (literal!("notification_type"), sent.message.kind.name().into()),
                (literal!("text"), (&sent.message.comment).into()),
                (literal!("users"), List::from_iter(&sent.users).into()),
            ];
            [names(key), more].concat()
        }
        Event::Flapping(change) => {
            let more = vec![
                (literal!("flapping_current"), change.percent.into()),
                (literal!("is_flapping"), change.is_flapping.into()),
                (literal!("threshold_high"), change.threshold_high.into()),
                (literal!("threshold_low"), change.threshold_low.into()),
            ];
            [state(key, change.status), more].concat()
        }
        Event::AcknowledgementSet(set) => {
            let more = vec![
                (literal!("acknowledgement_type"), set.acknowledgement.number().into()),
                (literal!("author"), (&set.author).into()),
                (literal!("comment"), (&set.comment).into()),
                (literal!("expiry"), set.acknowledgement.expiry.into()),
                (literal!("notify"), set.notify.into()),
                (literal!("persistent"), set.persistent.into()),
            ];
            [state(key, set.status), more].concat()
        }
        Event::AcknowledgementCleared { status, .. } => {
            [state(key, *status), vec![(literal!("acknowledgement_type"), 0.into())]].concat()
        }
        Event::CommentAdded(it) | Event::CommentRemoved(it) => {
            vec![(literal!("comment"), annotation(it))]
        }
        Event::DowntimeAdded(it)
        | Event::DowntimeRemoved(it)
        | Event::DowntimeStarted(it)
        | Event::DowntimeTriggered(it) => vec![(literal!("downtime"), annotation(it))],
    };
    fields.push((literal!("timestamp"), at.into()));
    fields.push((literal!("type"), Event::TYPES[kind].into()));
    fields.into_iter().collect()
}

/// Roughly how much of an event is text that users or plugins chose.
pub(super) fn text_bytes(event: &Event) -> usize {
    match event {
        Event::CheckResult(it) | Event::StateChange(it) => it.result.output.len(),
        Event::Notification(it) => it.result.as_ref().map_or(0, |result| result.output.len()),
        Event::AcknowledgementSet(it) => it.comment.len(),
        _ => 0,
    }
}

/// The object that an event concerns. For a comment or downtime that is its host or service.
pub(super) fn subject(event: &Event) -> ObjectKey {
    let (_, _, key) = event.heading();
    let is_annotation = matches!(key.kind, ObjectType::Comment | ObjectType::Downtime);
    crate::history::owner_key(key).filter(|_| is_annotation).unwrap_or_else(|| key.clone())
}

fn names(key: &ObjectKey) -> Fields {
    match key.name.split_once('!') {
        Some((host, service)) => {
            vec![(literal!("host"), host.into()), (literal!("service"), service.into())]
        }
        None => vec![(literal!("host"), (&key.name).into())],
    }
}

fn state(key: &ObjectKey, status: Status) -> Fields {
    let mut fields = names(key);
    fields.push((literal!("state"), status.state.number(key.kind).into()));
    fields.push((literal!("state_type"), u32::from(status.hard).into()));
    fields
}

fn result(checked: &Checked) -> Fields {
    vec![
        (literal!("acknowledgement"), checked.acknowledged.into()),
        (literal!("check_result"), checked.result.to_data()),
        (literal!("downtime_depth"), checked.downtime_depth.into()),
    ]
}

/// A comment's or downtime's attributes as they were, configured and run-time.
fn annotation(annotated: &Annotated) -> Data {
    let object = &annotated.object;
    let fields = object.kind().fields().iter().filter(|it| !it.is_hidden() && !it.is_link());
    let values = fields.filter_map(|field| {
        let configured = || field.is_config().then(|| field.of(object));
        Some((field.name, annotated.attribute(field.name).or_else(configured)?))
    });
    Data::Dict(values.chain([("type", object.kind().name().into())]).collect())
}
