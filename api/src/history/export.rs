//! `/metrics/checks`: states and performance data in Prometheus's text format.
//!
//! A large site has a million series. They are written piece by piece from one World, where a
//! metrics registry would hold them all.

use std::fmt::Write;
use std::sync::Arc;

use axum::body::Body;
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use http::header::CONTENT_TYPE;
use quorate_model::exec::PerfdataValue;
use quorate_model::monitor::{CheckResult, Checkable, globally_enabled};
use quorate_model::query::Rights;
use quorate_model::{Data, Object, ObjectType, World};

use crate::{Call, Failure, Reading, now};

const OBJECTS_PER_CHUNK: usize = 1000;

#[derive(Clone, Copy)]
enum Source {
    State(fn(&Checkable, &CheckResult) -> f64),
    Performance(fn(&PerfdataValue) -> Option<f64>),
}

/// Each family's name after `quorate_check_`, its help text, and its value.
const FAMILIES: [(&str, &str, Source); 13] = [
    (
        "state",
        "0 to 3 for a service, 0 or 1 for a host.",
        Source::State(|it, result| result.state.number(it.object.kind()).into()),
    ),
    ("hard", "Whether the state is hard.", Source::State(|_, result| result.after.hard.into())),
    (
        "reachable",
        "Whether it was reachable at the last result.",
        Source::State(|_, result| result.after.reachable.into()),
    ),
    (
        "acknowledged",
        "Whether the problem is acknowledged.",
        Source::State(|it, _| it.state.acknowledgement.is_some().into()),
    ),
    ("downtime_depth", "Downtimes in effect.", Source::State(|it, _| it.downtime_depth().into())),
    ("flapping", "Whether it is flapping.", Source::State(|it, _| it.is_flapping().into())),
    (
        "timestamp_seconds",
        "When the last check ended.",
        Source::State(|_, result| result.execution_end.seconds()),
    ),
    (
        "duration_seconds",
        "How long the last check ran.",
        Source::State(|_, it| it.execution_time()),
    ),
    (
        "perfdata",
        "A performance value, in its base unit.",
        Source::Performance(|it| Some(it.value)),
    ),
    ("perfdata_warning", "Its warning threshold.", Source::Performance(|it| it.warn)),
    ("perfdata_critical", "Its critical threshold.", Source::Performance(|it| it.crit)),
    ("perfdata_min", "Its least possible value.", Source::Performance(|it| it.min)),
    ("perfdata_max", "Its greatest possible value.", Source::Performance(|it| it.max)),
];

pub(super) async fn states(call: Call) -> Result<Response, Failure> {
    let reading = call.read().await?;
    reading.caller.grant("objects/query/Service").or(reading.caller.grant("objects/query/Host"))?;
    let (api, world) = (call.api().clone(), Arc::clone(&reading.world));
    let objects = api.compute(move || visible(&reading)).await?;
    let chunks = objects.len().div_ceil(OBJECTS_PER_CHUNK);
    let pieces =
        (0..FAMILIES.len()).flat_map(move |family| (0..chunks).map(move |it| (family, it)));
    let body = stream::iter(pieces).then(move |(family, chunk)| {
        let (api, world, objects) = (api.clone(), Arc::clone(&world), Arc::clone(&objects));
        async move {
            let piece = api.0.workers.resume(move || piece(&world, &objects, family, chunk)).await;
            piece.map_err(|_| std::io::Error::other("the export failed"))
        }
    });
    let kind = [(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")];
    Ok((kind, Body::from_stream(body)).into_response())
}

fn visible(Reading { world, caller }: &Reading) -> Arc<[Arc<Object>]> {
    let rights = Rights::new(world, caller, now());
    let all = world.objects(ObjectType::Host).chain(world.objects(ObjectType::Service));
    all.filter(|it| rights.may_read(it)).cloned().collect()
}

fn piece(world: &World, objects: &[Arc<Object>], family: usize, chunk: usize) -> String {
    let (name, help, source) = FAMILIES[family];
    let mut text = String::new();
    if chunk == 0 {
        text = format!("# HELP quorate_check_{name} {help}\n# TYPE quorate_check_{name} gauge\n");
    }
    let exports_perfdata = globally_enabled(world, "enable_perfdata");
    for object in objects.iter().skip(chunk * OBJECTS_PER_CHUNK).take(OBJECTS_PER_CHUNK) {
        let checkable = Checkable::new(world, object);
        let Some(result) = &checkable.state.result else { continue };

        match source {
            Source::State(value) => {
                sample(&mut text, name, names(object), value(&checkable, result))
            }
            Source::Performance(value) if exports_perfdata && object.flag("enable_perfdata") => {
                let values = performance_values(result);
                for item in &values {
                    let Some(value) = value(item) else { continue };
                    let labels =
                        names(object).chain([("label", item.label.as_str()), ("unit", item.unit)]);
                    sample(&mut text, name, labels, value);
                }
            }
            Source::Performance(_) => {}
        }
    }
    text
}

fn names(object: &Object) -> impl Iterator<Item = (&str, &str)> {
    ["host", "service"].into_iter().zip(object.name().splitn(2, '!'))
}

/// The values that can be read, one to a label: a repeated series would spoil the whole scrape.
fn performance_values(result: &CheckResult) -> Vec<PerfdataValue> {
    let items = result.performance_data.as_list().into_iter().flat_map(|items| items.iter());
    let mut values: Vec<_> =
        items.filter_map(Data::as_str).filter_map(|item| PerfdataValue::parse(item).ok()).collect();
    values.sort_by(|a, b| a.label.cmp(&b.label));
    values.dedup_by(|a, b| a.label == b.label);
    values
}

fn sample<'a>(
    text: &mut String,
    name: &str,
    labels: impl Iterator<Item = (&'a str, &'a str)>,
    value: f64,
) {
    text.extend(["quorate_check_", name]);
    for (place, (label, content)) in labels.enumerate() {
        text.extend([if place == 0 { "{" } else { "," }, label, "=\""]);
        for character in content.chars() {
            match character {
                '\n' => text.push_str("\\n"),
                '"' | '\\' => text.extend(['\\', character]),
                _ => text.push(character),
            }
        }
        text.push('"');
    }
    writeln!(text, "}} {value}").expect("a string takes any text");
}

#[cfg(test)]
mod tests {
    #[test]
    fn names_cannot_leave_their_label() {
        let mut text = String::new();
        super::sample(&mut text, "state", [("host", "a\"} 1\n\\")].into_iter(), 2.0);
        assert_eq!(text, "quorate_check_state{host=\"a\\\"} 1\\n\\\\\"} 2\n");
    }
}
