//! The metrics in what a check prints. A line that is not in the format is skipped.

use std::collections::HashMap;

use crate::Str;
use crate::exec::parse_output;
use crate::sensu::MetricFormat;
use crate::sensu::events::{Point, Tag};

/// The most points that are taken from one run.
const MAX_POINTS: usize = 10_000;
/// Lines can lend their tags to many points, so small output could make huge events.
const MAX_POINT_BYTES: usize = 2 << 20;

/// A point without a time of its own gets `executed`. Each also gets `tags`.
pub(super) fn extract(
    format: MetricFormat,
    output: &str,
    executed: i64,
    tags: &[Tag],
) -> Vec<Point> {
    let lines = output.lines().map(str::trim).filter(|line| !line.starts_with('#'));
    let points: Box<dyn Iterator<Item = Point> + '_> = match format {
        MetricFormat::NagiosPerfdata => {
            Box::new(parse_output(output).performance_data.into_iter().filter_map(|it| nagios(&it)))
        }
        MetricFormat::GraphitePlaintext => Box::new(lines.filter_map(graphite)),
        MetricFormat::OpentsdbLine => Box::new(lines.filter_map(opentsdb)),
        MetricFormat::InfluxdbLine => Box::new(lines.filter_map(influxdb).flatten()),
        MetricFormat::PrometheusText => {
            let notes = prometheus_notes(output);
            Box::new(lines.filter_map(move |line| prometheus(line, &notes)))
        }
    };
    let mut room = MAX_POINT_BYTES;
    let fitting = points.take(MAX_POINTS).map_while(|mut point| {
        point.tags.extend_from_slice(tags);
        point.timestamp = if point.timestamp == 0 { executed } else { point.timestamp };
        let tag_bytes: usize = point.tags.iter().map(|it| 2 + it.name.len() + it.value.len()).sum();
        room = room.checked_sub(point.name.len() + tag_bytes)?;
        Some(point)
    });
    fitting.collect()
}

fn point(name: &str, value: &str, time: Option<&str>, tags: Vec<Tag>) -> Option<Point> {
    let value = value.parse().ok().filter(|value: &f64| value.is_finite() && !name.is_empty())?;
    Some(Point { name: name.into(), value, timestamp: time.map_or(Some(0), seconds)?, tags })
}

/// From Unix seconds, milliseconds, microseconds or nanoseconds.
fn seconds(time: &str) -> Option<i64> {
    let finer = std::iter::successors(time.parse::<i64>().ok(), |time| Some(time / 1000));
    finer.take(4).find(|time| *time < 10_000_000_000)
}

fn tag(pair: &str) -> Option<Tag> {
    let [name, value] = split(pair, '=')[..] else { return None };
    Some(Tag { name: unescape(name), value: unescape(value) })
}

/// `label=value[unit];warn;crit;min;max`. The value is not scaled.
fn nagios(item: &str) -> Option<Point> {
    let (label, rest) = item.rsplit_once('=')?;
    let value = rest.split(';').next()?.trim_end_matches(|c: char| !c.is_ascii_digit());
    point(label.trim_matches('\''), value, None, Vec::new())
}

/// `name[;tag=value...] value time`
fn graphite(line: &str) -> Option<Point> {
    let [series, value, time] = line.split_whitespace().collect::<Vec<_>>()[..] else {
        return None;
    };
    let mut parts = series.split(';');
    point(parts.next()?, value, Some(time), parts.map(tag).collect::<Option<_>>()?)
}

/// `[put] name time value tag=value...`
fn opentsdb(line: &str) -> Option<Point> {
    let mut words = line.strip_prefix("put ").unwrap_or(line).split_whitespace();
    let (name, time, value) = (words.next()?, words.next()?, words.next()?);
    point(name, value, Some(time), words.map(tag).collect::<Option<_>>()?)
}

/// `measurement[,tag=value...] field=value[,...] [time]`, with a point for each numeric field.
fn influxdb(line: &str) -> Option<impl Iterator<Item = Point>> {
    let mut words = split(line, ' ').into_iter();
    let (series, fields, time) = (split(words.next()?, ','), words.next()?, words.next());
    let (measurement, tags) = series.split_first()?;
    let tags: Vec<Tag> = tags.iter().map(|pair| tag(pair)).collect::<Option<_>>()?;
    let measurement = unescape(measurement);
    Some(split(fields, ',').into_iter().filter_map(move |field| {
        let Tag { name, value } = tag(field)?;
        let value = value.trim_end_matches(['i', 'u']);
        value.parse::<f64>().ok()?;
        point(&format!("{measurement}.{name}"), value, time, tags.clone())
    }))
}

/// The `# TYPE` and `# HELP` lines, by keyword and family.
type Notes<'a> = HashMap<(&'a str, &'a str), Str>;

fn prometheus_notes(output: &str) -> Notes<'_> {
    let notes = output.lines().filter_map(|line| {
        let mut words = line.trim().strip_prefix("# ")?.splitn(3, ' ');
        Some(((words.next()?, words.next()?), words.next()?.into()))
    });
    notes.collect()
}

/// `name[{label="value",...}] value [time]`
fn prometheus(line: &str, notes: &Notes<'_>) -> Option<Point> {
    let (name, rest) = line.split_at(line.find(['{', ' ', '\t'])?);
    let (labels, rest) =
        rest.strip_prefix('{').map_or(Some(("", rest)), |it| it.rsplit_once('}'))?;
    let label = |pair: &str| {
        let (name, value) = pair.split_once('=')?;
        let value: String = serde_json::from_str(value).ok()?;
        Some(Tag { name: name.trim().into(), value: value.into() })
    };
    let pairs = split(labels, ',').into_iter().filter(|pair| !pair.trim().is_empty());
    let mut tags: Vec<Tag> = pairs.map(label).collect::<Option<_>>()?;
    let family = ["_bucket", "_sum", "_count"].iter().find_map(|part| name.strip_suffix(part));
    for (keyword, tag) in [("TYPE", "prom_type"), ("HELP", "prom_help")] {
        let note = notes.get(&(keyword, name)).or_else(|| notes.get(&(keyword, family?)));
        tags.extend(note.map(|note| Tag { name: tag.into(), value: note.clone() }));
    }
    let mut words = rest.split_whitespace();
    point(name, words.next()?, words.next(), tags)
}

/// Splits at each `separator` that is neither escaped nor within double quotes.
fn split(text: &str, separator: char) -> Vec<&str> {
    let (mut is_escaped, mut is_quoted) = (false, false);
    let parts = text.split(|c: char| {
        let is_plain = !is_escaped;
        is_escaped = is_plain && c == '\\';
        is_quoted ^= is_plain && c == '"';
        is_plain && !is_quoted && c == separator
    });
    parts.collect()
}

fn unescape(text: &str) -> Str {
    text.replace("\\ ", " ").replace("\\,", ",").replace("\\=", "=").into()
}
