//! CFEngine's time classes, and the minutes at which an expression of them turns true.

use jiff::civil::DateTime;
use jiff::tz::TimeZone;

use crate::Timestamp;
use crate::cfengine::ClassExpression;

/// One look ahead covers this many minutes, so that it keeps no other write waiting.
const MINUTES_AHEAD: u32 = 60;
const WEEKDAYS: [&str; 7] =
    ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];
const MONTHS: [&str; 12] = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
];
const SHIFTS: [&str; 4] = ["Night", "Morning", "Afternoon", "Evening"];

pub(super) struct Calendar<'a> {
    pub expression: &'a ClassExpression,
    pub zone: &'a TimeZone,
}

impl Calendar<'_> {
    pub fn holds(&self, at: Timestamp) -> bool {
        let (local, utc) = (civil(self.zone, at), civil(&TimeZone::UTC, at));
        self.expression.holds(&|class| match class.strip_prefix("GMT_") {
            Some(class) => is_defined(class, utc),
            None => is_defined(class, local),
        })
    }

    pub fn turns_true(&self, minute: Timestamp) -> bool {
        self.holds(minute) && !self.holds(minute.plus_seconds(-60.0))
    }

    /// The start of the next minute in which it turns true, or in which to look further.
    pub fn next_look(&self, after: Timestamp) -> Timestamp {
        let second = Timestamp(after.0 - after.0.rem_euclid(1_000_000));
        let start = second.plus_seconds(-f64::from(civil(self.zone, after).second()));
        let minute = |number: u32| start.plus_seconds(f64::from(number * 60));
        let rise = (1..MINUTES_AHEAD).map(minute).find(|minute| self.turns_true(*minute));
        rise.unwrap_or_else(|| minute(MINUTES_AHEAD))
    }
}

fn civil(zone: &TimeZone, at: Timestamp) -> DateTime {
    zone.to_datetime(jiff::Timestamp::from_microsecond(at.0).unwrap_or_default())
}

fn is_defined(class: &str, at: DateTime) -> bool {
    let (hour, minute) = (at.hour(), at.minute());
    let (quarter, five) = (minute / 15 + 1, minute / 5 * 5);
    let (word, rest) =
        class.split_at(class.find(|it: char| it.is_ascii_digit()).unwrap_or(class.len()));
    match word {
        "Yr" => rest == at.year().to_string(),
        "Lcycle_" => rest == (at.year() % 3).to_string(),
        "Day" => rest == at.day().to_string(),
        "Q" => rest == quarter.to_string(),
        "Hr" if rest.contains('_') => rest == format!("{hour:02}_Q{quarter}"),
        "Hr" => rest == format!("{hour:02}") || rest == hour.to_string(),
        "Min" if rest.contains('_') => rest == format!("{five:02}_{:02}", (five + 5) % 60),
        "Min" => rest == format!("{minute:02}"),
        _ => {
            class == WEEKDAYS[at.weekday().to_monday_zero_offset() as usize]
                || class == MONTHS[at.month() as usize - 1]
                || class == SHIFTS[hour as usize / 6]
        }
    }
}
