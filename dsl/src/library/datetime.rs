//! The `DateTime` type, which works in the machine's time zone.

use jiff::fmt::strtime::{BrokenDownTime, Config, PosixCustom};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp, civil};

use super::{Native, pure};
use crate::{Error, Host, Result, Value};

/// The most text that one byte of a format can turn into, with padding.
const FORMATTED_BYTES_PER_BYTE: usize = 64;

pub(super) const METHODS: &[Native] = &[pure("DateTime#format", &["format"], |call| {
    let Value::DateTime(seconds) = *call.this else {
        return Err(call.needs("a DateTime", call.this));
    };
    let pattern = call.text(0)?;
    call.interpreter
        .budget
        .allocate_text(pattern.len().saturating_mul(FORMATTED_BYTES_PER_BYTE))?;
    format(seconds, &pattern).map(Value::from).ok_or_else(out_of_range)
})];

pub(super) fn construct(host: &dyn Host, arguments: &[Value]) -> Result<Value> {
    let numbers = arguments.iter().map(Value::to_number).collect::<Result<Vec<_>>>()?;
    let seconds = match numbers[..] {
        [] => Some(host.now()?),
        [seconds] => Some(seconds),
        [year, month, day] => local_time([year, month, day, 0.0, 0.0, 0.0]),
        [year, month, day, hour, minute, second] => {
            local_time([year, month, day, hour, minute, second])
        }
        _ => return Err(Error::new("'DateTime' takes 0, 1, 3 or 6 arguments.")),
    };
    seconds.map(Value::DateTime).ok_or_else(out_of_range)
}

pub(crate) fn date_to_text(seconds: f64) -> String {
    format(seconds, "%Y-%m-%d %H:%M:%S %z").unwrap_or_else(|| format!("DateTime({seconds})"))
}

/// A part that is out of its range carries over, so the 32nd of January is the 1st of February.
fn local_time(parts: [f64; 6]) -> Option<f64> {
    let [year, month, day, hour, minute, second] = parts.map(|part| i64::from(part as i32));
    let months = year * 12 + month - 1;
    let year = months.div_euclid(12).try_into().ok()?;
    let first = civil::DateTime::new(year, months.rem_euclid(12) as i8 + 1, 1, 0, 0, 0, 0).ok()?;
    let since = SignedDuration::from_secs((((day - 1) * 24 + hour) * 60 + minute) * 60 + second);
    let local = first.checked_add(since).ok()?;
    Some(TimeZone::system().to_timestamp(local).ok()?.as_second() as f64)
}

fn format(seconds: f64, pattern: &str) -> Option<String> {
    let time = Timestamp::from_second(seconds as i64).ok()?.to_zoned_datetime(TimeZone::system());
    let config = Config::new().custom(PosixCustom::new()).lenient(true);
    BrokenDownTime::from(&time).to_string_with_config(&config, pattern).ok()
}

fn out_of_range() -> Error {
    Error::new("The date is outside the years -9999 to 9999.")
}
