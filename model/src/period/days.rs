//! The keys of `ranges`: which calendar days a text such as `monday -1 may` stands for.

use jiff::ToSpan;
use jiff::civil::{Date, Weekday};

const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// One day, or every `stride`th day from a first to a last.
#[derive(Clone, Debug)]
pub(super) struct Days {
    first: Day,
    last: Option<Day>,
    stride: i32,
}

#[derive(Clone, Copy, Debug)]
enum Day {
    Date(Date),
    Weekly(Weekday),
    /// The `nth` day or weekday of one month or of each. A negative `nth` counts from the end.
    InMonth {
        month: Option<i8>,
        weekday: Option<Weekday>,
        nth: i32,
    },
}

/// Where a [`Day`] falls in one week, month or year.
enum Place {
    On(Date),
    /// The month is too short for it, and starts on this day.
    Before(Date),
    /// The month is too short for it, and ends on this day.
    After(Date),
}

impl Days {
    pub fn parse(text: &str) -> Result<Self, String> {
        let (span, stride) = text.split_once('/').unwrap_or((text, "1"));
        let stride = stride.trim().parse().ok().filter(|stride| *stride > 0);
        let stride = stride.ok_or("the step after '/' must be a whole number above 0")?;
        let (first, last) = match span.split_once("- ") {
            Some((first, last)) => (first, Some(last)),
            None => (span, None),
        };
        let first: Vec<&str> = first.split_whitespace().collect();
        let last = last.map(|last| {
            let mut words: Vec<&str> = last.split_whitespace().collect();
            // In "july 10 - 15" the end borrows the first word of the start.
            if words.first().is_some_and(|word| word.parse::<i32>().is_ok()) {
                words.splice(..0, first.first().copied());
            }
            Day::parse(&words)
        });
        Ok(Self { first: Day::parse(&first)?, last: last.transpose()?, stride })
    }

    /// The first and the last day that can ever match.
    pub fn limits(&self) -> (Date, Date) {
        let fixed = |day| if let Day::Date(date) = day { Some(date) } else { None };
        let last = self.last.unwrap_or(self.first);
        (fixed(self.first).unwrap_or(Date::MIN), fixed(last).unwrap_or(Date::MAX))
    }

    pub fn contains(&self, date: Date) -> bool {
        let Some(last) = self.last else {
            return matches!(self.first.place(date, 0), Some(Place::On(day)) if day == date);
        };
        // A span such as "december 20 - january 5" may have begun in the cycle before.
        [0, -1].into_iter().filter_map(|shift| self.span(last, date, shift)).any(|(from, to)| {
            from <= date && date <= to && (date - from).get_days() % self.stride == 0
        })
    }

    /// The first and last day of the span that begins `shift` cycles from the one around `date`.
    fn span(&self, last: Day, date: Date, shift: i32) -> Option<(Date, Date)> {
        let end_near = |anchor, shift| match last.place(anchor, shift)? {
            Place::On(day) | Place::After(day) => Some(day),
            Place::Before(day) => day.yesterday().ok(),
        };
        match self.first.place(date, shift)? {
            Place::On(from) if matches!(self.first, Day::Date(_)) => {
                Some((from, end_near(date, 0)?))
            }
            Place::On(from) => {
                let to = end_near(from, 0).filter(|to| *to >= from).or_else(|| end_near(from, 1));
                Some((from, to?))
            }
            Place::Before(from) => Some((from, end_near(from, 0)?)),
            Place::After(day) => Some((day.tomorrow().ok()?, end_near(day, 0)?)),
        }
    }
}

impl Day {
    fn parse(words: &[&str]) -> Result<Self, String> {
        let day = match *words {
            [word] => weekday(word).map(Self::Weekly).or_else(|| date(word).map(Self::Date)),
            ["day", nth] => Self::in_month(None, None, nth),
            [word, nth] if month(word).is_some() => Self::in_month(month(word), None, nth),
            [word, nth] => weekday(word).and_then(|day| Self::in_month(None, Some(day), nth)),
            [day, nth, name] => weekday(day)
                .zip(month(name))
                .and_then(|(day, month)| Self::in_month(Some(month), Some(day), nth)),
            _ => None,
        };
        day.ok_or_else(|| {
            format!(
                "'{}' is not a day such as 'monday', 'monday 2', 'monday -1 may', 'day 15', \
                 'july 4' or '2030-12-24'",
                words.join(" ")
            )
        })
    }

    fn in_month(month: Option<i8>, weekday: Option<Weekday>, nth: &str) -> Option<Self> {
        let nth = nth.parse::<i8>().ok().filter(|nth| *nth != 0)?;
        Some(Self::InMonth { month, weekday, nth: nth.into() })
    }

    /// Its place in the week, month or year that lies `shift` of them from the one around `near`.
    fn place(self, near: Date, shift: i32) -> Option<Place> {
        let (month, weekday, nth) = match self {
            Self::Date(date) => return Some(Place::On(date)),
            Self::Weekly(weekday) => {
                let ahead =
                    weekday.to_monday_zero_offset() - near.weekday().to_monday_zero_offset();
                return add_days(near, i32::from(ahead) + 7 * shift).map(Place::On);
            }
            Self::InMonth { month, weekday, nth } => (month, weekday, nth),
        };
        let start = match month {
            Some(month) => Date::new(near.year(), month, 1).ok()?.checked_add(shift.years()),
            None => near.first_of_month().checked_add(shift.months()),
        };
        let start = start.ok()?;
        let end = start.last_of_month();
        let day = match (weekday, nth > 0) {
            (None, true) => add_days(start, nth - 1),
            (None, false) => add_days(end, nth + 1),
            (Some(day), true) => {
                add_days(start, i32::from(day.since(start.weekday())) + 7 * (nth - 1))
            }
            (Some(day), false) => {
                add_days(end, 7 * (nth + 1) - i32::from(end.weekday().since(day)))
            }
        }?;
        Some(match day {
            day if day < start => Place::Before(start),
            day if day > end => Place::After(end),
            day => Place::On(day),
        })
    }
}

pub(super) fn add_days(date: Date, days: i32) -> Option<Date> {
    date.checked_add(days.days()).ok()
}

fn weekday(word: &str) -> Option<Weekday> {
    let offset = WEEKDAYS.iter().position(|name| *name == word)?;
    Weekday::from_monday_zero_offset(offset as i8).ok()
}

fn month(word: &str) -> Option<i8> {
    MONTHS.iter().position(|name| *name == word).map(|index| index as i8 + 1)
}

/// As in Icinga, a day past the end of its month runs on into the next.
fn date(word: &str) -> Option<Date> {
    let mut parts = word.splitn(3, '-');
    let (year, month, day) = (parts.next()?, parts.next()?, parts.next()?);
    let day = day.parse::<i32>().ok().filter(|day| (1..=31).contains(day) && word.len() == 10)?;
    add_days(Date::new(year.parse().ok()?, month.parse().ok()?, 1).ok()?, day - 1)
}
