//! Run-time attributes, under Icinga's names.

use super::index::{Link, linked};
use super::notification::Progress;
use super::outbox::Paged;
use super::{Annotation, Checkable, State};
use crate::{Data, List, Object, ObjectType, Timestamp, World};

/// A run-time attribute of an object, or `None` if monitoring keeps none of that name for its type.
pub fn attribute(world: &World, object: &Object, name: &str) -> Option<Data> {
    match object.kind() {
        ObjectType::Host | ObjectType::Service => Checkable::new(world, object).attribute(name),
        ObjectType::Notification => of_notification(world, object, name),
        ObjectType::User if name == "last_notification" => {
            let paged = world.get::<Paged>(object.name());
            Some(paged.map_or(Timestamp::NEVER, |paged| paged.at).into())
        }
        ObjectType::Downtime if name == "triggers" => {
            let triggered = linked(world, Link::DowntimeTriggeredBy, object.name());
            Some(triggered.map(|downtime| downtime.name()).collect::<List>().into())
        }
        ObjectType::Comment | ObjectType::Downtime => match world.get::<Annotation>(&object.key) {
            Some(annotation) => annotation.attribute(object, name),
            None => Annotation::blank(object.key.clone()).attribute(object, name),
        },
        _ => None,
    }
}

impl Checkable<'_> {
    /// As [`attribute`], for reading several of one object.
    pub fn attribute(&self, name: &str) -> Option<Data> {
        let (state, kind) = (&*self.state, self.object.kind());
        let is_host = kind == ObjectType::Host;
        let seen = |reported: State| state.last_seen[reported as usize];
        Some(match name {
            "acknowledgement" => state.acknowledgement.map_or(0, |it| it.number()).into(),
            "acknowledgement_expiry" => {
                state.acknowledgement.map_or(Timestamp::NEVER, |it| it.expiry).into()
            }
            "acknowledgement_last_change" => state.acknowledgement_last_change.into(),
            "check_attempt" => state.status().attempt.into(),
            "downtime_depth" => self.downtime_depth().into(),
            "executions" => Data::Null,
            "flapping" => state.flapping.active.into(),
            "flapping_current" => state.flapping.percent().into(),
            "flapping_last_change" => state.flapping.last_change.into(),
            "force_next_check" => state.force_next_check.into(),
            // A forced notification is queued at once, so none is ever left to force.
            "force_next_notification" => false.into(),
            "handled" => self.is_handled().into(),
            "last_check" => state.result.as_ref().map_or((-1).into(), |it| it.execution_end.into()),
            "last_check_result" => state.result.as_ref().map_or(Data::Null, |it| it.to_data()),
            "last_hard_state" => state.hard_state.unwrap_or_default().number(kind).into(),
            "last_hard_state_change" => state.last_hard_state_change.into(),
            "last_reachable" => state.status().reachable.into(),
            "last_state" => state.previous_status().state.number(kind).into(),
            "last_state_change" => state.last_state_change.into(),
            "last_state_type" => u32::from(state.previous_status().hard).into(),
            "last_state_unreachable" => state.last_unreachable.into(),
            "last_state_up" if is_host => seen(State::Ok).max(seen(State::Warning)).into(),
            "last_state_down" if is_host => seen(State::Critical).max(seen(State::Unknown)).into(),
            "last_state_ok" if !is_host => seen(State::Ok).into(),
            "last_state_warning" if !is_host => seen(State::Warning).into(),
            "last_state_critical" if !is_host => seen(State::Critical).into(),
            "last_state_unknown" if !is_host => seen(State::Unknown).into(),
            "next_check" => state.next_check.into(),
            "next_update" => self.next_update().into(),
            "previous_state_change" => state.previous_state_change.into(),
            "problem" => state.has_problem().into(),
            "severity" => self.severity().into(),
            "state" => state.status().state.number(kind).into(),
            "state_type" => u32::from(state.status().hard).into(),
            _ => return None,
        })
    }
}

fn of_notification(world: &World, object: &Object, name: &str) -> Option<Data> {
    let blank = Progress::default();
    let progress = world.get::<Progress>(object.name()).map_or(&blank, |progress| progress);
    Some(match name {
        "last_notification" => progress.last_notification.into(),
        "last_problem_notification" => progress.last_problem_notification.into(),
        "next_notification" => progress.next_reminder.max(progress.delayed_until).into(),
        "no_more_notifications" => {
            (progress.announced.is_some() && object.number("interval") <= 0.0).into()
        }
        "notification_number" => progress.number.into(),
        "notified_problem_users" => progress.notified.iter().collect::<List>().into(),
        _ => return None,
    })
}
