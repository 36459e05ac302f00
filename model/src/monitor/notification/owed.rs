//! What a Notification owes, and what holds that back.

use super::round::{Audience, Round};
use super::{Cause, Kind};
use crate::Timestamp;
use crate::monitor::checkable::is_enabled;
use crate::monitor::reachability::{self, Purpose};
use crate::monitor::{Checkable, results, timer};
use crate::sensu::events;

/// How often something held back by a dependency is looked at, and how long a problem then gets
/// to recover along with its parent. A result in between is acted on at once.
const DEPENDENCY_SECONDS: f64 = 30.0;

/// How often something held back by a silence is looked at.
const SILENCE_SECONDS: f64 = 3600.0;

/// A shorter `interval` counts as this.
const MIN_REMINDER_SECONDS: f64 = 1.0;

enum Owed {
    Now(Kind, Audience),
    Later(Option<Timestamp>),
}

impl Round<'_> {
    pub(super) fn settle(&mut self, cause: Cause) {
        let deadline = self.send_what_is_owed(cause);
        timer::set(self.txn, &self.notification.key, deadline);
    }

    /// Returns when to look again. That is never if whatever ends the wait will say so itself.
    fn send_what_is_owed(&mut self, cause: Cause) -> Option<Timestamp> {
        if cause == Cause::HardChange {
            self.progress.delayed_until = Timestamp::NEVER;
        }
        let checkable = Checkable::with_state(self.txn, self.owner, self.state);
        let (is_flapping, in_downtime) = (checkable.is_flapping(), checkable.downtime_depth() > 0);
        if !is_enabled(self.txn, self.owner, "enable_notifications") {
            self.progress.announced_flapping &= is_flapping;
            if !self.state.has_hard_problem() {
                self.progress.absent.clear();
                self.forget_problem();
            }
            return None;
        }
        if in_downtime {
            return None;
        }
        if is_flapping != self.progress.announced_flapping {
            if let Some(opening) = self.held_by_silence().or_else(|| self.closed_until()) {
                return Some(opening);
            }
            self.progress.announced_flapping = is_flapping;
            let kind = if is_flapping { Kind::FlappingStart } else { Kind::FlappingEnd };
            self.send(&kind.into(), Audience::All);
        }
        if is_flapping || !self.state.status().hard || self.state.acknowledgement.is_some() {
            return None;
        }
        let (kind, audience) = match self.owed(cause) {
            Owed::Now(kind, audience) => (kind, audience),
            Owed::Later(deadline) => return deadline,
        };
        let held = self.held_by_silence().or_else(|| self.closed_until());
        if let Some(later) = held.or_else(|| self.held_by_dependency(cause)) {
            return Some(later);
        }
        self.send(&kind.into(), audience);
        match (kind, audience) {
            (Kind::Recovery, _) => self.forget_problem(),
            (_, Audience::Absent) => {}
            _ => self.note_problem(audience),
        }
        match self.owed(Cause::Circumstances) {
            Owed::Later(deadline) => deadline,
            Owed::Now(..) => Some(self.txn.now().plus_seconds(1.0)),
        }
    }

    fn owed(&self, cause: Cause) -> Owed {
        let now = self.txn.now();
        let at = |due: Option<Timestamp>, kind, audience| match due {
            Some(due) if due <= now => Owed::Now(kind, audience),
            later => Owed::Later(later),
        };
        if !self.state.has_problem() {
            return match self.progress.announced {
                Some(_) => Owed::Now(Kind::Recovery, Audience::All),
                None => at(self.first_return(), Kind::Recovery, Audience::Absent),
            };
        }
        let number = |state: crate::monitor::State| state.number(self.owner.kind());
        let is_news = cause == Cause::VolatileResult
            || self.progress.announced.map(number) != Some(number(self.state.status().state));
        let reminds = self.notification.number("interval") > 0.0 && self.takes(Kind::Problem);
        let reminder = reminds.then_some(self.progress.next_reminder);
        let (due, audience) = match (reminder, self.first_return()) {
            _ if is_news => (Some(now), Audience::All),
            (Some(reminder), Some(back)) if back < reminder => (Some(back), Audience::Absent),
            (None, back) => (back, Audience::Absent),
            (reminder, _) => (reminder, Audience::Reminded),
        };
        let earliest = self.escalation("begin").unwrap_or(now).max(self.progress.delayed_until);
        let due = due.map(|due| due.max(earliest).max(now));
        // What was due inside the window is sent, even if its result or its deadline comes late.
        let was_in_time = |end: Timestamp| match cause {
            Cause::HardChange => end > self.state.last_hard_state_change,
            Cause::Deadline(deadline) => deadline <= end,
            _ => false,
        };
        let latest = self.escalation("end").filter(|end| due != Some(now) || !was_in_time(*end));
        at(due.filter(|due| latest.is_none_or(|latest| *due <= latest)), Kind::Problem, audience)
    }

    /// One end of the `times` window, which counts from when the problem became hard.
    fn escalation(&self, end: &str) -> Option<Timestamp> {
        let seconds = self.notification.attr("times").as_dict()?.get(end)?.as_number()?;
        (seconds >= 0.0).then(|| self.state.last_hard_state_change.plus_seconds(seconds))
    }

    /// The end of a silence wakes all that has a deadline, however far off that is.
    fn held_by_silence(&self) -> Option<Timestamp> {
        let now = self.txn.now();
        events::is_silenced(self.txn, self.owner, now).then(|| now.plus_seconds(SILENCE_SECONDS))
    }

    fn held_by_dependency(&mut self, cause: Cause) -> Option<Timestamp> {
        let now = self.txn.now();
        let is_held =
            !reachability::is_reachable(self.txn, self.owner, Purpose::Notifications, now);
        let was_held = std::mem::replace(&mut self.progress.behind_dependency, is_held);
        // The parent is back, but the problem on record dates from before that.
        let is_unprompted = matches!(cause, Cause::Circumstances | Cause::Deadline(_));
        let is_stale = was_held && is_unprompted && self.state.has_problem();
        if is_stale && !is_held {
            results::hasten(self.txn, self.owner);
        }
        (is_held || is_stale).then(|| now.plus_seconds(DEPENDENCY_SECONDS))
    }

    fn note_problem(&mut self, audience: Audience) {
        let (now, interval) = (self.txn.now(), self.notification.number("interval"));
        self.progress.announced = Some(self.state.status().state);
        if interval > 0.0 && self.takes(Kind::Problem) {
            // A reminder that is a little late, as after a failover, does not shift the later ones.
            let late_by = now.seconds_since(self.progress.next_reminder);
            let keeps_cadence = audience == Audience::Reminded && late_by < interval / 2.0;
            let from = if keeps_cadence { self.progress.next_reminder } else { now };
            self.progress.next_reminder = from.plus_seconds(interval.max(MIN_REMINDER_SECONDS));
        }
    }

    fn forget_problem(&mut self) {
        let progress = &mut self.progress;
        progress.announced = None;
        progress.behind_dependency = false;
        progress.notified.retain(|user| progress.absent.contains(user));
        progress.next_reminder = Timestamp::NEVER;
        progress.number = 0;
    }
}
