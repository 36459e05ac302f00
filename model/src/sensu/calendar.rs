//! The three ways in which Sensu names times: cron, daily windows, and repeating subdues.

use croner::parser::{CronParser, Seconds, Year};
use jiff::civil::{DateTime, Time, Weekday};
use jiff::fmt::temporal::Pieces;
use jiff::tz::{Offset, TimeZone};
use jiff::{SignedDuration, Span};
use serde::{Deserialize, Serialize};

use super::Refusal;
use super::validate::require;
use crate::{Str, Timestamp, period};

const MAX_CRON_BYTES: usize = 256;
/// How far back a repetition that is still running may have begun.
const MAX_SUBDUE_DAYS: i64 = 366;

/// Five fields, a descriptor such as `@hourly`, or `@every 90s`, after an optional `CRON_TZ=`.
#[derive(Clone, Debug)]
pub enum Cron {
    Pattern(Box<croner::Cron>, TimeZone),
    Every { seconds: i64 },
}

impl Cron {
    pub fn parse(text: &str) -> Result<Self, Refusal> {
        let invalid = |cause: &dyn std::fmt::Display| Refusal::invalid(format!("cron: {cause}"));
        require(text.len() <= MAX_CRON_BYTES, "cron is over the limit of 256 bytes")?;
        let zoned = text.strip_prefix("CRON_TZ=").or_else(|| text.strip_prefix("TZ="));
        let (zone, pattern) = match zoned.and_then(|rest| rest.split_once(' ')) {
            Some((zone, rest)) => (TimeZone::get(zone).map_err(|it| invalid(&it))?, rest.trim()),
            None => (period::time_zone().clone(), text.trim()),
        };
        if let Some(period) = pattern.strip_prefix("@every ") {
            let period: SignedDuration = period.trim().parse().map_err(|it| invalid(&it))?;
            return Ok(Self::Every { seconds: period.as_secs().max(1) });
        }
        let pattern = if pattern == "@midnight" { "@daily" } else { pattern };
        let parser = CronParser::builder().seconds(Seconds::Disallowed).year(Year::Disallowed);
        let cron = parser.sloppy_ranges(true).build().parse(pattern).map_err(|it| invalid(&it))?;
        Ok(Self::Pattern(Box::new(cron), zone))
    }

    /// The first tick that is later than `time`. Every node finds the same one.
    pub fn next_after(&self, time: Timestamp) -> Option<Timestamp> {
        let second = time.0.div_euclid(1_000_000);
        let next = match self {
            Self::Every { seconds } => (second / seconds + 1).checked_mul(*seconds)?,
            Self::Pattern(cron, zone) => {
                let from =
                    jiff::Timestamp::from_second(second).ok()?.to_zoned_datetime(zone.clone());
                cron.find_next_occurrence(&from, false).ok()?.timestamp().as_second()
            }
        };
        next.checked_mul(1_000_000).map(Timestamp)
    }
}

document! {
    /// Windows in UTC, by day of the week.
    pub struct When {
        days: Days,
    }

    pub struct Days {
        all: Vec<Window> = omit,
        sunday: Vec<Window> = omit,
        monday: Vec<Window> = omit,
        tuesday: Vec<Window> = omit,
        wednesday: Vec<Window> = omit,
        thursday: Vec<Window> = omit,
        friday: Vec<Window> = omit,
        saturday: Vec<Window> = omit,
    }

    /// Times such as `3:04 PM`. One that ends before it begins covers both ends of its day.
    pub struct Window {
        begin: Str,
        end: Str,
    }

    /// A span between two RFC 3339 times, which may recur.
    pub struct Subdue {
        begin: Str,
        end: Str,
        repeat: Vec<Repeat> = null,
    }
}

impl When {
    pub fn contains(&self, now: Timestamp) -> bool {
        let Some(now) = civil(now, Offset::UTC) else { return false };
        let today = self.by_weekday()[usize::from(now.weekday().to_sunday_zero_offset() as u8)];
        let mut windows = self.days.all.iter().chain(today).filter_map(Window::bounds);
        windows.any(|(begin, end)| {
            let (has_begun, has_ended) = (begin <= now.time(), end < now.time());
            if begin <= end { has_begun && !has_ended } else { has_begun || !has_ended }
        })
    }

    pub(super) fn validate(&self) -> Result<(), Refusal> {
        let mut windows = self.by_weekday().into_iter().flatten().chain(&self.days.all);
        require(
            windows.all(|window| window.bounds().is_some()),
            "a time window must begin and end at times such as '3:04 PM'",
        )
    }

    fn by_weekday(&self) -> [&Vec<Window>; 7] {
        let Days { sunday, monday, tuesday, wednesday, thursday, friday, saturday, .. } =
            &self.days;
        [sunday, monday, tuesday, wednesday, thursday, friday, saturday]
    }
}

impl Window {
    fn bounds(&self) -> Option<(Time, Time)> {
        let time = |text: &str| Time::strptime("%I:%M%p", text.replace(' ', "")).ok();
        time(&self.begin).zip(time(&self.end))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Repeat {
    Daily,
    Weekly,
    Monthly,
    Annually,
    Weekdays,
    Weekends,
    Mondays,
    Tuesdays,
    Wednesdays,
    Thursdays,
    Fridays,
    Saturdays,
    Sundays,
}

impl Repeat {
    /// Whether a span that began at `first` begins again at `later`, which has its time of day.
    fn falls_on(self, first: DateTime, later: DateTime) -> bool {
        let day = later.weekday();
        let is_weekend = matches!(day, Weekday::Saturday | Weekday::Sunday);
        match self {
            Self::Daily => true,
            Self::Weekly => day == first.weekday(),
            Self::Monthly => later.day() == first.day(),
            Self::Annually => (later.month(), later.day()) == (first.month(), first.day()),
            Self::Weekdays => !is_weekend,
            Self::Weekends => is_weekend,
            Self::Mondays => day == Weekday::Monday,
            Self::Tuesdays => day == Weekday::Tuesday,
            Self::Wednesdays => day == Weekday::Wednesday,
            Self::Thursdays => day == Weekday::Thursday,
            Self::Fridays => day == Weekday::Friday,
            Self::Saturdays => day == Weekday::Saturday,
            Self::Sundays => day == Weekday::Sunday,
        }
    }
}

impl Subdue {
    pub fn contains(&self, now: Timestamp) -> bool {
        let Some((first, offset, length)) = self.span() else { return false };
        let Some(now) = civil(now, offset) else { return false };
        let covers = |begin: DateTime| begin <= now && now.duration_since(begin) <= length;
        if self.repeat.is_empty() {
            return covers(first);
        }
        let days = (length.as_hours() / 24 + 2).min(MAX_SUBDUE_DAYS) as usize;
        let begins = now.date().to_datetime(first.time()).series(Span::new().days(-1));
        begins.take(days).take_while(|begin| *begin >= first).any(|begin| {
            covers(begin) && self.repeat.iter().any(|repeat| repeat.falls_on(first, begin))
        })
    }

    pub(super) fn validate(&self) -> Result<(), Refusal> {
        require(
            self.span().is_some_and(|(_, _, length)| !length.is_negative()),
            "a subdue must begin at an RFC 3339 time, and end at one that is no earlier",
        )
    }

    /// Its beginning, the offset in which that is written, and its length.
    fn span(&self) -> Option<(DateTime, Offset, SignedDuration)> {
        let begin: jiff::Timestamp = self.begin.parse().ok()?;
        let end: jiff::Timestamp = self.end.parse().ok()?;
        let offset = Pieces::parse(self.begin.as_str()).ok()?.to_numeric_offset()?;
        Some((offset.to_datetime(begin), offset, end.duration_since(begin)))
    }
}

fn civil(time: Timestamp, offset: Offset) -> Option<DateTime> {
    jiff::Timestamp::from_microsecond(time.0).ok().map(|time| offset.to_datetime(time))
}
