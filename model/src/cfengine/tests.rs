use std::collections::BTreeMap;

use bytes::Bytes;

use super::vitals::{self, Chart, Sample};
use super::*;
use crate::access::Caller;
use crate::{BlobId, Context, Str, Timestamp, Txn, World};

const WEEK: i64 = 7 * 24 * 3600;
const START: i64 = 3000 * WEEK;

fn time(seconds: i64) -> Timestamp {
    Timestamp((START + seconds) * 1_000_000)
}

/// A World and its blobs.
#[derive(Default)]
struct Site {
    world: World,
    blobs: BTreeMap<BlobId, Bytes>,
}

impl Site {
    fn write(&mut self, seconds: i64, rule: impl FnOnce(&mut Txn)) {
        let mut txn = Txn::new(self.world.clone(), Context { now: time(seconds), seed: 0 });
        rule(&mut txn);
        let (world, change) = txn.finish();
        self.world = world;
        for blob in change.blobs {
            self.blobs.remove(&blob.id);
            self.blobs.extend(blob.content.map(|content| (blob.id, content)));
        }
    }

    fn report(&mut self, seconds: i64, classes: &[&str], load: f64) {
        let report = NodeReport {
            at: time(seconds),
            classes: classes.iter().copied().map(Str::from).collect(),
            vitals: vec![Sample { id: "loadavg".into(), units: "jobs".into(), value: load }],
            ..NodeReport::default()
        };
        self.write(seconds, |txn| report.apply(txn, &"n1".into()));
    }

    fn admin(&self) -> Sight {
        Sight::of(&self.world, &Caller::admin()).unwrap()
    }

    fn host(&self, seconds: i64) -> Option<Host<'_>> {
        self.admin().host(&self.world, "n1", time(seconds))
    }

    fn load(&self, seconds: i64) -> Vec<(i64, f64)> {
        let mut chart = Chart::new(&|_| true, Some(0..=i64::MAX), time(seconds));
        for ids in vitals::frame_ids(&self.world, &"n1".into()) {
            self.blobs.range(ids).for_each(|(_, frame)| chart.add_frame(frame));
        }
        let vitals = chart.finish(&self.host(seconds).unwrap()).into_values();
        vitals.flat_map(|vital| vital.values).map(|(at, value)| (at - START, value)).collect()
    }
}

#[test]
fn class_expressions_bind_not_then_and_then_or() {
    let holds = |text| ClassExpression::parse(text).unwrap().holds(&|name| name.starts_with('y'));
    for text in ["any", "y", "!n", "y.y&y", "n|y", "n||y", "y|n.n", "!(n|n).y", "!n.y"] {
        assert!(holds(text), "{text}");
    }
    for text in ["n", "Y", "!y", "(y|n).n", "!y|n", "!any"] {
        assert!(!holds(text), "{text}");
    }
    let deep = format!("{}y{}", "(".repeat(33), ")".repeat(33));
    for text in ["", "y&&y", "!!y", "y.", "y |n", "(y", "y)", "y|||y", "é", &deep] {
        assert!(ClassExpression::parse(text).is_err(), "{text}");
    }
}

#[test]
fn a_pattern_matches_whole_names_and_cannot_escape_its_anchors() {
    let mut patterns = Patterns::default();
    patterns.add_list("web|db, linux_(.*),").unwrap();
    let matched = ["web", "db", "linux_6", "webmail", "a_db", ""].map(|it| patterns.matches(it));
    assert_eq!(matched, [true, true, true, false, false, false]);
    assert!(patterns.add_list("a)|(b").is_err());
    assert!(patterns.add_list(r"\w{999}{999}").is_err());
}

#[test]
fn vitals_last_a_week_in_bounded_space() {
    let mut site = Site::default();
    site.report(10, &[], 1.0);
    site.report(310, &[], 2.0);
    site.report(599, &[], 3.0);
    assert_eq!(site.load(600), [(0, 1.0), (300, 3.0)]);
    assert_eq!(site.load(WEEK), [(300, 3.0)]);

    site.report(WEEK + 5, &[], 4.0);
    assert_eq!(site.load(WEEK + 5), [(300, 3.0), (WEEK, 4.0)]);
    assert_eq!(site.blobs.len(), 2);

    let admin = site.admin();
    site.write(WEEK + 6, |txn| forget_host(txn, &admin, &"n1".into()).unwrap());
    assert!(site.blobs.is_empty() && site.host(WEEK + 6).is_none());
}

#[test]
fn contexts_are_counted_once_for_each_report_and_silence_turns_a_host_blue() {
    let mut site = Site::default();
    for (seconds, classes) in [(1, ["a", "b-1"]), (2, ["a", "c"]), (2, ["a", "c"])] {
        site.report(seconds, &classes, 0.0);
    }
    let records = |seconds| {
        let records = site.host(seconds).unwrap().context_records().into_iter();
        records.map(|it| format!("{} {}", it.name, it.mean)).collect::<Vec<_>>()
    };
    assert_eq!(records(902), ["a 1", "any 1", "c 0.5", "n1 1"]);
    assert_eq!(records(903), ["a 1", "any 1", "blue_host 1", "c 0.5", "n1 1"]);
}

#[test]
fn a_long_report_loses_from_its_largest_list() {
    let variable = Variable::text("big", "v", "x".repeat(1000));
    let mut report = NodeReport {
        classes: vec!["kept".into()],
        variables: vec![variable; 2000],
        ..NodeReport::default()
    };
    assert!(report.shorten() && !report.shorten());
    assert_eq!((report.classes.len(), report.variables.len()), (1, 500));
}

#[test]
fn a_variable_that_is_named_like_a_secret_is_not_stored() {
    let variables = [("site", "db_Password"), ("site", "owner"), ("sys", "key_digest")];
    let variables = variables.map(|(bundle, name)| Variable::text(bundle, name, "x")).to_vec();
    let report = NodeReport { at: time(1), variables, ..NodeReport::default() };
    let mut site = Site::default();
    site.write(1, |txn| report.apply(txn, &"n1".into()));
    let stored = site.host(1).unwrap().facts().variables;
    let values: Vec<&str> = stored.iter().map(|it| it.value.as_str()).collect();
    assert_eq!(values, ["REDACTED", "x", "x"]);
}

#[test]
fn any_exclusion_hides_a_bundle_that_is_not_known() {
    for (excluded, is_seen) in [("", true), ("private", false)] {
        let (mut site, id) = (Site::default(), Str::from("ada"));
        site.write(1, |txn| {
            let (include_bundles, exclude_bundles) = (".*".into(), excluded.into());
            let role = roles::Role { id: id.clone(), ..Default::default() };
            txn.put(roles::Role { include_bundles, exclude_bundles, ..role });
            txn.put(users::User { id: id.clone(), roles: vec![id.clone()], ..Default::default() });
        });
        let sight = Sight::of_user(&site.world, &id).unwrap();
        assert_eq!((sight.sees_bundle("site"), sight.sees_bundle("")), (true, is_seen));
    }
}
