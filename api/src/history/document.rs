//! History entries as clients see them.

use quorate_model::history::{Audit, Delivered, Entry, Fate, Subject};
use quorate_model::{Data, Dict, List, ObjectKey};
use quorate_storage::HistoryPosition;

pub(super) const TYPES: [&str; 4] = ["state", "notification", "event_command", "audit"];

type Fields = Vec<(&'static str, Data)>;

pub(super) fn type_of(entry: &Entry) -> &'static str {
    match entry {
        Entry::StateChange { .. } => "state",
        Entry::Delivery(delivered) if delivered.page.is_some() => "notification",
        Entry::Delivery(_) => "event_command",
        Entry::Audit(_) | Entry::Deploy(_) | Entry::Apic(_) => "audit",
    }
}

pub(super) fn of(position: HistoryPosition, entry: &Entry) -> Dict {
    let count = |number: u64| Data::from(number as f64);
    let mut fields = match entry {
        Entry::StateChange { key, previous, status, output } => {
            let more = vec![
                ("state", status.state.number(key.kind).into()),
                ("state_type", u32::from(status.hard).into()),
                ("previous_state", previous.map_or(Data::Null, |it| it.number(key.kind).into())),
                ("attempt", status.attempt.into()),
                ("reachable", status.reachable.into()),
                ("output", output.into()),
            ];
            [names(key), more].concat()
        }
        Entry::Delivery(delivered) => delivery(delivered),
        Entry::Audit(done) => audit(done),
        Entry::Apic(_) => Vec::new(),
        Entry::Deploy(deploy) => vec![
            ("user", (&deploy.user).into()),
            ("action", "deploy".into()),
            ("subject", (&deploy.package).into()),
            ("stage", (&deploy.stage).into()),
            ("created", count(deploy.created)),
            ("modified", count(deploy.modified)),
            ("deleted", count(deploy.deleted)),
        ],
    };
    fields.push(("type", type_of(entry).into()));
    fields.push(("timestamp", position.at.into()));
    fields.push(("revision", count(position.revision)));
    fields.into_iter().collect()
}

fn names(key: &ObjectKey) -> Fields {
    let parts = key.name.splitn(2, '!').map(Data::from);
    ["host", "service"].into_iter().zip(parts).collect()
}

fn delivery(delivered: &Delivered) -> Fields {
    let mut fields = names(&delivered.key);
    fields.extend([
        ("id", (&delivered.id).into()),
        ("command", (&delivered.command).into()),
        ("state", delivered.state.number(delivered.key.kind).into()),
    ]);
    if let Some(page) = &delivered.page {
        fields.extend([
            ("notification", (&delivered.source).into()),
            ("notification_type", page.message.kind.name().into()),
            ("number", page.number.into()),
            ("user", (&delivered.user).into()),
            ("author", (&page.message.author).into()),
            ("text", (&page.message.comment).into()),
        ]);
    }
    fields.extend(match &delivered.fate {
        Fate::Sent { member } => vec![("outcome", "sent".into()), ("member", member.into())],
        Fate::Failed { member, error } => {
            vec![("outcome", "failed".into()), ("member", member.into()), ("error", error.into())]
        }
        Fate::Abandoned { reason } => {
            vec![("outcome", "abandoned".into()), ("error", reason.into())]
        }
    });
    fields
}

fn audit(audit: &Audit) -> Fields {
    let changes = audit.changes.iter().map(|change| {
        let (old, new) = (change.old.clone(), change.new.clone());
        Dict::from_iter([("path", (&change.path).into()), ("old", old), ("new", new)])
    });
    let mut fields = vec![
        ("user", (&audit.user).into()),
        ("action", (&audit.action).into()),
        ("changes", List::from_iter(changes).into()),
    ];
    fields.extend(match &audit.subject {
        Subject::Object(key) => {
            vec![("object_type", key.kind.name().into()), ("object_name", (&key.name).into())]
        }
        Subject::Other(subject) => vec![("subject", subject.into())],
    });
    fields
}
