//! `output_metric_thresholds`: a status from the values of a check's metrics.

use crate::sensu::events::Point;
use crate::sensu::{Labels, MetricThreshold, ThresholdRule};

const ANNOTATION: &str = "sensu.io/output_metric_thresholds";
const UNKNOWN: u32 = 3;

/// The highest status that any threshold gives. Each that gives one says why in `annotations`.
pub(super) fn judge(all: &[MetricThreshold], points: &[Point], annotations: &mut Labels) -> u32 {
    let mut highest = 0;
    for threshold in all {
        let Some((status, reason)) = verdict(threshold, points).filter(|it| it.0 > 0) else {
            continue;
        };
        annotations.insert(format!("{ANNOTATION}/{}", threshold.name).into(), reason.into());
        highest = highest.max(status);
    }
    highest
}

fn verdict(threshold: &MetricThreshold, points: &[Point]) -> Option<(u32, String)> {
    let is_meant = |point: &&Point| {
        point.name == threshold.name
            && threshold.tags.iter().all(|wanted| {
                point.tags.iter().any(|tag| {
                    tag.name == wanted.name
                        && (wanted.value.is_empty() || tag.value == wanted.value)
                })
            })
    };
    let values = || points.iter().filter(is_meant).map(|point| point.value);
    let Some(range) = values().reduce(f64::min).zip(values().reduce(f64::max)) else {
        return Some((threshold.null_status, "The metric is missing.".to_owned()));
    };
    threshold.thresholds.iter().filter_map(|rule| breach(rule, range)).max_by_key(|it| it.0)
}

fn breach(rule: &ThresholdRule, (lowest, highest): (f64, f64)) -> Option<(u32, String)> {
    let bound = |text: &str, absent: f64| match text.trim() {
        "" => Some(absent),
        number => number.parse().ok(),
    };
    match bound(&rule.min, f64::NEG_INFINITY).zip(bound(&rule.max, f64::INFINITY)) {
        None => Some((UNKNOWN, "A bound is not a number.".to_owned())),
        Some((min, _)) if lowest < min => Some((rule.status, format!("{lowest} is below {min}."))),
        Some((_, max)) if highest > max => {
            Some((rule.status, format!("{highest} is above {max}.")))
        }
        Some(_) => None,
    }
}
