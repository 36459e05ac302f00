//! A `ranges` dictionary: days, and the times that count on each.

use jiff::SignedDuration;
use jiff::civil::{Date, Time};
use jiff::tz::TimeZone;

use super::Segment;
use super::days::{Days, add_days};
use crate::{Data, Dict, Object, Str, Timestamp};

/// The latest hour at which a range may end, counted from the start of its day.
const MAX_HOUR: i32 = 366 * 24;
/// The rarest day, a fifth Monday in February, comes within 40 years.
const MAX_DAYS_SOUGHT: usize = 40 * 366;
const DAY_SECONDS: i32 = 86_400;

/// An entry of `ranges` that cannot be understood.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("Invalid time specification '{key}': {cause}")]
pub struct RangeError {
    pub key: Str,
    pub cause: String,
}

/// Parsed ranges. Entries add up: none overrides another.
#[derive(Clone, Debug, Default)]
pub struct Ranges(Vec<Entry>);

#[derive(Clone, Debug)]
struct Entry {
    days: Days,
    /// Wall-clock seconds from the start of the day. An end may lie on a later day.
    times: Vec<(i32, i32)>,
}

impl Ranges {
    pub fn parse(ranges: &Dict) -> Result<Self, RangeError> {
        let entries = ranges.iter().map(|(key, times)| {
            Entry::parse(key, times).map_err(|cause| RangeError { key: key.clone(), cause })
        });
        entries.collect::<Result<_, _>>().map(Self)
    }

    /// The ranges of a stored time period or scheduled downtime, which are known to be valid.
    pub fn of(object: &Object) -> Self {
        let ranges = object.attrs.get("ranges").and_then(Data::as_dict);
        ranges.and_then(|ranges| Self::parse(ranges).ok()).unwrap_or_default()
    }

    /// Each single range that overlaps `window`, whole and in no order.
    pub fn between(&self, window: Segment, zone: &TimeZone) -> Vec<Segment> {
        let last = date_at(window.end, zone);
        let mut found = Vec::new();
        for entry in &self.0 {
            for day in entry.days_between(entry.first_day_reaching(window.begin, zone), last) {
                found.extend(entry.on(day, zone).filter(|segment| segment.overlaps(window)));
            }
        }
        found
    }

    /// Of the ranges that cover `at`, the one that ends last.
    pub fn running_segment(&self, at: Timestamp, zone: &TimeZone) -> Option<Segment> {
        let moment = Segment { begin: at, end: Timestamp(at.0.saturating_add(1)) };
        self.between(moment, zone).into_iter().max_by_key(|segment| segment.end)
    }

    /// The first range that begins at `from` or later.
    pub fn next_segment(&self, from: Timestamp, zone: &TimeZone) -> Option<Segment> {
        let firsts = self.0.iter().filter_map(|entry| {
            entry
                .days_between(entry.first_day_reaching(from, zone), Date::MAX)
                .find_map(|day| entry.on(day, zone).filter(|segment| segment.begin >= from).min())
        });
        firsts.min()
    }
}

impl Entry {
    fn parse(days: &str, times: &Data) -> Result<Self, String> {
        let days = Days::parse(days)?;
        let times = times.as_str().ok_or("its value must be a text such as \"09:00-17:00\"")?;
        let times = times.split(',').map(|range| {
            parse_times(range)
                .ok_or_else(|| format!("'{range}' is not a time range such as '09:00-17:00'"))
        });
        Ok(Self { days, times: times.collect::<Result<_, _>>()? })
    }

    /// The earliest day whose ranges can last until `at`.
    fn first_day_reaching(&self, at: Timestamp, zone: &TimeZone) -> Date {
        let latest_end = self.times.iter().map(|(_, end)| *end).max().unwrap_or_default();
        add_days(date_at(at, zone), -(latest_end / DAY_SECONDS)).unwrap_or(Date::MIN)
    }

    fn days_between(&self, first: Date, last: Date) -> impl Iterator<Item = Date> {
        let limits = self.days.limits();
        std::iter::successors(Some(first.max(limits.0)), |day| day.tomorrow().ok())
            .take(MAX_DAYS_SOUGHT)
            .take_while(move |day| *day <= last.min(limits.1))
            .filter(|day| self.days.contains(*day))
    }

    fn on(&self, day: Date, zone: &TimeZone) -> impl Iterator<Item = Segment> {
        let moment = move |seconds: i32| {
            let midnight = day.to_datetime(Time::midnight());
            let clock = midnight.checked_add(SignedDuration::from_secs(seconds.into())).ok()?;
            Some(Timestamp(zone.to_timestamp(clock).ok()?.as_microsecond()))
        };
        self.times
            .iter()
            .filter_map(move |&(begin, end)| Some((moment(begin)?, moment(end)?)))
            .filter_map(|(begin, end)| (begin < end).then_some(Segment { begin, end }))
    }
}

/// An end that is not after its beginning lies on the next day.
fn parse_times(range: &str) -> Option<(i32, i32)> {
    let (begin, end) = range.split_once('-')?;
    let (begin, end) = (parse_clock(begin)?, parse_clock(end)?);
    Some((begin, if end <= begin { end + DAY_SECONDS } else { end }))
}

fn parse_clock(text: &str) -> Option<i32> {
    let part = |text: &str, most| text.parse().ok().filter(|part| (0..=most).contains(part));
    let (hour, rest) = text.trim().split_once(':')?;
    let (minute, second) = rest.split_once(':').unwrap_or((rest, "0"));
    Some(part(hour, MAX_HOUR)? * 3600 + part(minute, 60)? * 60 + part(second, 60)?)
}

fn date_at(at: Timestamp, zone: &TimeZone) -> Date {
    match jiff::Timestamp::from_microsecond(at.0) {
        Ok(at) => zone.to_datetime(at).date(),
        Err(_) if at.0 < 0 => Date::MIN,
        Err(_) => Date::MAX,
    }
}
