//! What an action says about each object.

use axum::response::Response;
use http::StatusCode;
use quorate_model::monitor::downtime::Scheduled;
use quorate_model::monitor::{Annotation, Refusal};
use quorate_model::{Object, Str, World};
use serde::Serialize;

use crate::{Failure, reply};

#[derive(Clone, Debug, Serialize)]
pub(super) struct Answer {
    #[serde(serialize_with = "reply::status_code")]
    pub code: StatusCode,
    status: String,
    #[serde(flatten)]
    made: Option<Box<Made>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ticket: Option<String>,
}

/// A new comment or downtime.
#[derive(Clone, Debug, Serialize)]
pub(super) struct Made {
    legacy_id: u64,
    name: Str,
    #[serde(skip_serializing_if = "Option::is_none")]
    service_downtimes: Option<Vec<Made>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    child_downtimes: Option<Vec<Made>>,
}

impl Answer {
    pub fn new(code: StatusCode, status: String) -> Self {
        Self { code, status, made: None, ticket: None }
    }

    pub fn ok(status: String) -> Self {
        Self::new(StatusCode::OK, status)
    }

    pub fn bad(status: String) -> Self {
        Self::new(StatusCode::BAD_REQUEST, status)
    }

    pub fn no_object() -> Self {
        Self::new(StatusCode::NOT_FOUND, "No objects found.".to_owned())
    }

    pub fn with(self, made: Made) -> Self {
        Self { made: Some(Box::new(made)), ..self }
    }
}

impl From<Refusal> for Answer {
    fn from(refusal: Refusal) -> Self {
        let code = match refusal {
            Refusal::NoProblem(_) | Refusal::AlreadyAcknowledged(_) | Refusal::ExpiryPassed => {
                StatusCode::CONFLICT
            }
            Refusal::UnknownTrigger(_) => StatusCode::NOT_FOUND,
            Refusal::EmptyWindow
            | Refusal::NoDuration
            | Refusal::Owned { .. }
            | Refusal::Configured(_) => StatusCode::BAD_REQUEST,
        };
        Self::new(code, refusal.to_string())
    }
}

impl Made {
    pub fn of(world: &World, object: &Object) -> Self {
        Self {
            legacy_id: world.get::<Annotation>(&object.key).map_or(0, |record| record.legacy_id),
            name: object.name().clone(),
            service_downtimes: None,
            child_downtimes: None,
        }
    }

    pub fn of_downtime(world: &World, scheduled: &Scheduled) -> Self {
        let (services, children) = (scheduled.services.as_ref(), scheduled.children.as_ref());
        Self {
            service_downtimes: services
                .map(|all| all.iter().map(|it| Self::of(world, it)).collect()),
            child_downtimes: children
                .map(|all| all.iter().map(|it| Self::of_downtime(world, it)).collect()),
            ..Self::of(world, &scheduled.downtime)
        }
    }
}

/// As in Icinga, the status is that of the failures if they agree, and 500 if they do not.
pub(super) fn reply(answers: &[Answer]) -> Result<Response, Failure> {
    if answers.is_empty() {
        return Err(Failure::no_objects("The filter matches nothing."));
    }
    let mut failures = answers.iter().map(|answer| answer.code).filter(|code| !code.is_success());
    let code = match failures.next() {
        None => StatusCode::OK,
        Some(first) if failures.all(|code| code == first) => first,
        Some(_) => StatusCode::INTERNAL_SERVER_ERROR,
    };
    Ok(reply::results(code, answers))
}
