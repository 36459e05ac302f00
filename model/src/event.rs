//! What subscribers are told. An event holds all that it says, since the World moves on.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::monitor::notification::Message;
use crate::monitor::{Acknowledgement, Annotation, CheckResult, CheckState, Status};
use crate::{Data, List, Object, ObjectKey, Str, Timestamp};

/// The order of the variants is part of the replicated format: add at the end.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Event {
    ObjectCreated(ObjectChange),
    ObjectModified(ObjectChange),
    ObjectDeleted(ObjectChange),
    CheckResult(Checked),
    StateChange(Checked),
    Notification(Box<Notified>),
    Flapping(Box<FlappingChange>),
    AcknowledgementSet(Box<Acknowledged>),
    AcknowledgementCleared { at: Timestamp, key: ObjectKey, status: Status },
    CommentAdded(Box<Annotated>),
    CommentRemoved(Box<Annotated>),
    DowntimeAdded(Box<Annotated>),
    DowntimeRemoved(Box<Annotated>),
    DowntimeStarted(Box<Annotated>),
    DowntimeTriggered(Box<Annotated>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ObjectChange {
    pub at: Timestamp,
    pub key: ObjectKey,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Checked {
    pub at: Timestamp,
    pub key: ObjectKey,
    pub result: Arc<CheckResult>,
    pub downtime_depth: u32,
    pub acknowledged: bool,
}

/// A notification was queued for `users`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Notified {
    pub at: Timestamp,
    /// The host or service.
    pub key: ObjectKey,
    pub command: Str,
    pub users: Vec<Str>,
    pub message: Message,
    pub result: Option<Arc<CheckResult>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FlappingChange {
    pub at: Timestamp,
    pub key: ObjectKey,
    pub status: Status,
    pub is_flapping: bool,
    pub percent: f64,
    pub threshold_low: f64,
    pub threshold_high: f64,
}

impl FlappingChange {
    pub(crate) fn of(at: Timestamp, object: &Object, state: &CheckState) -> Self {
        Self {
            at,
            key: object.key.clone(),
            status: state.status(),
            is_flapping: state.flapping.active,
            percent: state.flapping.percent(),
            threshold_low: object.number("flapping_threshold_low"),
            threshold_high: object.number("flapping_threshold_high"),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Acknowledged {
    pub at: Timestamp,
    pub key: ObjectKey,
    pub status: Status,
    pub author: Str,
    pub comment: Str,
    pub acknowledgement: Acknowledgement,
    pub notify: bool,
    pub persistent: bool,
}

/// A comment or downtime, as it was.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Annotated {
    pub at: Timestamp,
    pub object: Object,
    pub annotation: Annotation,
    /// The downtimes that this one triggers.
    pub triggers: Vec<Str>,
    /// Whether it is a downtime that is being removed before its end.
    pub cancelled: bool,
}

impl Annotated {
    /// A run-time attribute.
    pub fn attribute(&self, name: &str) -> Option<Data> {
        match name {
            "triggers" => Some(List::from_iter(&self.triggers).into()),
            "remove_time" if self.cancelled => Some(self.at.into()),
            "version" => {
                Some(self.object.modification.as_ref().map_or(Timestamp::NEVER, |it| it.at).into())
            }
            "was_cancelled" => Some(self.cancelled.into()),
            _ => self.annotation.attribute(&self.object, name),
        }
    }
}

impl Event {
    /// The name of each type, as subscriptions and permissions spell it.
    pub const TYPES: [&str; 15] = [
        "ObjectCreated",
        "ObjectModified",
        "ObjectDeleted",
        "CheckResult",
        "StateChange",
        "Notification",
        "Flapping",
        "AcknowledgementSet",
        "AcknowledgementCleared",
        "CommentAdded",
        "CommentRemoved",
        "DowntimeAdded",
        "DowntimeRemoved",
        "DowntimeStarted",
        "DowntimeTriggered",
    ];

    /// Its place in [`Event::TYPES`], when it happened, and to which object.
    pub fn heading(&self) -> (usize, Timestamp, &ObjectKey) {
        match self {
            Self::ObjectCreated(it) => (0, it.at, &it.key),
            Self::ObjectModified(it) => (1, it.at, &it.key),
            Self::ObjectDeleted(it) => (2, it.at, &it.key),
            Self::CheckResult(it) => (3, it.at, &it.key),
            Self::StateChange(it) => (4, it.at, &it.key),
            Self::Notification(it) => (5, it.at, &it.key),
            Self::Flapping(it) => (6, it.at, &it.key),
            Self::AcknowledgementSet(it) => (7, it.at, &it.key),
            Self::AcknowledgementCleared { at, key, .. } => (8, *at, key),
            Self::CommentAdded(it) => (9, it.at, &it.object.key),
            Self::CommentRemoved(it) => (10, it.at, &it.object.key),
            Self::DowntimeAdded(it) => (11, it.at, &it.object.key),
            Self::DowntimeRemoved(it) => (12, it.at, &it.object.key),
            Self::DowntimeStarted(it) => (13, it.at, &it.object.key),
            Self::DowntimeTriggered(it) => (14, it.at, &it.object.key),
        }
    }
}
