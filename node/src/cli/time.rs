//! Times as people type them and read them. Clock times are in this machine's zone.

use anyhow::{Context, Result};
use jiff::civil::{Date, DateTime, Time};
use jiff::tz::TimeZone;
use jiff::{Timestamp, ZonedDateTime};

use crate::serve::parse_duration;

const FORMS: &str = "expected a time such as now, +2h, 22:00, \"tomorrow 06:00\", \"sat 08:00\", \
                     \"2027-01-31 22:00\" or 2027-01-31T22:00Z";
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// A time as it was typed. Which `06:00` is meant depends on what it comes after.
#[derive(Clone)]
pub struct Moment(String);

impl Moment {
    pub fn parse(text: &str) -> Result<Self> {
        let moment = Self(text.trim().to_owned());
        moment.after(now()).map(|_| moment)
    }

    /// In Unix seconds. A bare clock time, a weekday and `+2h` count from `start`.
    pub fn after(&self, start: f64) -> Result<f64> {
        let zoned = |seconds| instant(seconds).to_zoned_datetime(TimeZone::system());
        let found = resolve(&self.0, &zoned(now()), &zoned(start)).context(FORMS)?;
        Ok(found.as_microsecond() as f64 / 1e6)
    }
}

fn resolve(text: &str, now: &ZonedDateTime, start: &ZonedDateTime) -> Option<Timestamp> {
    let lower = text.to_lowercase();
    let zone = now.time_zone();
    match lower.as_str() {
        "" => return None,
        "now" => return Some(now.timestamp()),
        _ => {}
    }
    if let Some(span) = lower.strip_prefix('+').or(lower.strip_prefix("in ")) {
        return start.timestamp().checked_add(parse_duration(span.trim()).ok()?).ok();
    }
    if text.contains('-') {
        let local = || zone.to_timestamp(text.parse::<DateTime>().ok()?).ok();
        return text.parse().ok().or_else(local);
    }
    let (day, time) = match lower.split_once(' ') {
        Some((day, time)) => (day, clock(time.trim())?),
        None => clock(&lower).map_or((lower.as_str(), clock("0:00")?), |time| ("", time)),
    };
    let on = |date: Date| zone.to_timestamp(date.to_datetime(time)).ok();
    let weekday = match day {
        "today" => return on(now.date()),
        "tomorrow" => return on(now.date().tomorrow().ok()?),
        "" => None,
        name => Some(WEEKDAYS.iter().position(|it| name.len() >= 3 && it.starts_with(name))?),
    };
    let days = std::iter::successors(Some(start.date()), |date| date.tomorrow().ok());
    let fits = |date: &Date| {
        weekday.is_none_or(|it| it == date.weekday().to_monday_zero_offset() as usize)
    };
    days.filter(fits).filter_map(on).find(|at| *at > start.timestamp())
}

fn clock(text: &str) -> Option<Time> {
    let parts: Vec<i8> = text.split(':').map(|part| part.parse().ok()).collect::<Option<_>>()?;
    match parts[..] {
        [hour, minute] => Time::new(hour, minute, 0, 0).ok(),
        [hour, minute, second] => Time::new(hour, minute, second, 0).ok(),
        _ => None,
    }
}

pub fn now() -> f64 {
    quorate_api::now().seconds()
}

fn instant(seconds: f64) -> Timestamp {
    Timestamp::from_microsecond((seconds * 1e6) as i64).unwrap_or_default()
}

/// Such as `2027-01-31 22:00:00`. Icinga's zero for "never" is a dash.
pub fn local(seconds: f64) -> String {
    if seconds <= 0.0 {
        return "-".into();
    }
    instant(seconds).to_zoned_datetime(TimeZone::system()).strftime("%Y-%m-%d %H:%M:%S").to_string()
}

/// How long ago, such as `45s`, `3h12m` or `9d`.
pub fn age(seconds: f64) -> String {
    if seconds <= 0.0 { "-".into() } else { span(now() - seconds) }
}

pub fn span(seconds: f64) -> String {
    let seconds = seconds.round() as u64;
    let (minutes, hours, days) = (seconds / 60, seconds / 3600, seconds / 86_400);
    let both = |large, unit, small, lesser| match small {
        0 => format!("{large}{unit}"),
        _ => format!("{large}{unit}{small}{lesser}"),
    };
    match seconds {
        0..60 => format!("{seconds}s"),
        60..3600 => format!("{minutes}m"),
        3600..86_400 => both(hours, 'h', minutes % 60, 'm'),
        _ => both(days, 'd', hours % 24, 'h'),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn typed_times_mean_the_next_such_moment() {
        // A Friday, at 23:00 in a zone that is an hour ahead.
        let zone = TimeZone::posix("CET-1").unwrap();
        let now = "2027-01-01T22:00Z".parse::<Timestamp>().unwrap().to_zoned_datetime(zone);
        for (typed, meant) in [
            ("now", "2027-01-01T22:00Z"),
            ("+90m", "2027-01-01T23:30Z"),
            ("in 2d", "2027-01-03T22:00Z"),
            ("23:30", "2027-01-01T22:30Z"),
            ("6:00", "2027-01-02T05:00Z"),
            ("today 6:00", "2027-01-01T05:00Z"),
            ("tomorrow", "2027-01-01T23:00Z"),
            ("Fri 08:00", "2027-01-08T07:00Z"),
            ("2027-03-01", "2027-02-28T23:00Z"),
            ("2027-03-01 10:00", "2027-03-01T09:00Z"),
            ("2027-03-01T10:00+05:00", "2027-03-01T05:00Z"),
        ] {
            assert_eq!(resolve(typed, &now, &now), meant.parse().ok(), "{typed}");
        }
        for bad in ["", "soon", "25:00", "t 10:00", "+-1h", "2027-13-01"] {
            assert_eq!(resolve(bad, &now, &now), None, "{bad}");
        }
    }
}
