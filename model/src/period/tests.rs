use std::sync::Arc;

use jiff::civil::DateTime;

use super::*;
use crate::{Context, Data, List, Location, MadeBy, ObjectKey, Origin, Txn};

fn utc(text: &str) -> Timestamp {
    let clock: DateTime = text.parse().unwrap();
    Timestamp(TimeZone::UTC.to_timestamp(clock).unwrap().as_microsecond())
}

fn span(begin: &str, end: &str) -> Segment {
    Segment { begin: utc(begin), end: utc(end) }
}

fn one(days: &str, times: &str) -> Dict {
    Dict::default().with(days, times)
}

/// The days of the first quarter of 2026 that `days` stands for, as month * 100 + day.
fn days_matching(days: &str) -> Vec<i32> {
    let ranges = Ranges::parse(&one(days, "00:00-24:00")).unwrap();
    let found = ranges.between(span("2026-01-01", "2026-04-01"), &TimeZone::UTC);
    let dates = found.iter().map(|segment| {
        TimeZone::UTC.to_datetime(jiff::Timestamp::from_microsecond(segment.begin.0).unwrap())
    });
    dates.map(|date| i32::from(date.month()) * 100 + i32::from(date.day())).collect()
}

#[test]
fn every_day_syntax_names_its_days() {
    let cases: &[(&str, &[i32])] = &[
        ("2026-02-03", &[203]),
        ("2026-01-30 - 2026-02-02", &[130, 131, 201, 202]),
        ("2025-12-30 - 2026-01-09 / 4", &[103, 107]),
        ("february 10", &[210]),
        ("february -1", &[228]),
        ("february 29", &[]),
        ("february 29 - march 2", &[301, 302]),
        ("march 10 - 12", &[310, 311, 312]),
        ("december 30 - january 2", &[101, 102]),
        ("day 31", &[131, 331]),
        ("day -2", &[130, 227, 330]),
        ("day 30 - -1", &[130, 131, 330, 331]),
        ("day 1 - 31 / 15", &[101, 116, 131, 201, 216, 301, 316, 331]),
        ("day -1 - 1", &[101, 131, 201, 228, 301, 331]),
        ("monday 2", &[112, 209, 309]),
        ("monday 5", &[330]),
        ("friday -1", &[130, 227, 327]),
        ("tuesday -2 march", &[324]),
        ("monday 1 february - wednesday 1 february", &[202, 203, 204]),
    ];
    for (days, expected) in cases {
        assert_eq!(days_matching(days), *expected, "{days}");
    }
    assert_eq!(days_matching("sunday")[..3], [104, 111, 118]);
    assert_eq!(days_matching("saturday - monday")[..4], [103, 104, 105, 110]);
}

#[test]
fn bad_ranges_are_refused_by_name() {
    for days in ["someday", "", "day", "day 0", "monday 1 smarch", "2026-13-01", "day 1 - 5 / 0"] {
        assert_eq!(validate_ranges(&one(days, "00:00-24:00")).unwrap_err().key, days);
    }
    for times in ["", "9-17", "09:00", "09:00-17:99", "09:00-17:00,", "0:00-99999999:00"] {
        assert!(validate_ranges(&one("monday", times)).is_err(), "{times}");
    }
}

#[test]
fn a_range_runs_past_midnight() {
    let ranges = Ranges::parse(&one("saturday", "22:00-06:00")).unwrap();
    let running = ranges.running_segment(utc("2026-01-04T05:00"), &TimeZone::UTC);
    assert_eq!(running, Some(span("2026-01-03T22:00", "2026-01-04T06:00")));
    assert_eq!(ranges.running_segment(utc("2026-01-04T06:00"), &TimeZone::UTC), None);
}

#[test]
fn the_next_segment_may_be_decades_away() {
    let next = |days| {
        let ranges = Ranges::parse(&one(days, "02:00-03:00")).unwrap();
        ranges.next_segment(utc("2026-01-01"), &TimeZone::UTC)
    };
    assert_eq!(next("2090-01-01"), Some(span("2090-01-01T02:00", "2090-01-01T03:00")));
    assert_eq!(next("february 29"), Some(span("2028-02-29T02:00", "2028-02-29T03:00")));
    assert_eq!(next("2001-01-01"), None);
}

#[test]
fn times_in_a_daylight_saving_change_use_the_earlier_offset() {
    let berlin = TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
    let on = |day, times| {
        Ranges::parse(&one(day, times)).unwrap().next_segment(utc("2026-01-01"), &berlin).unwrap()
    };
    assert_eq!(on("2026-03-29", "02:30-04:00"), span("2026-03-29T01:30", "2026-03-29T02:00"));
    assert_eq!(on("2026-10-25", "02:30-03:00"), span("2026-10-25T00:30", "2026-10-25T02:00"));
    assert_eq!(on("2026-03-29", "00:00-24:00"), span("2026-03-28T23:00", "2026-03-29T22:00"));
}

fn world_of(periods: &[(&str, Dict)]) -> World {
    let mut txn = Txn::new(World::default(), Context::default());
    let origin = Arc::new(Origin {
        package: Str::new(),
        location: Location::default(),
        templates: Vec::new(),
        made_by: MadeBy::Statement,
    });
    for (name, attrs) in periods {
        txn.put(Object {
            key: ObjectKey::new(ObjectType::TimePeriod, *name),
            short_name: (*name).into(),
            parent: None,
            incarnation: 1,
            origin: Arc::clone(&origin),
            attrs: attrs.clone(),
            modification: None,
        });
    }
    txn.finish().0
}

fn daily(times: &str) -> Dict {
    Dict::default().with("ranges", one("day 1 - 31", times))
}

fn names(name: &str) -> Data {
    List::from_iter([name]).into()
}

#[test]
fn prefer_includes_settles_an_overlap() {
    let both =
        daily("09:00-17:00").with("includes", names("call")).with("excludes", names("lunch"));
    let world = world_of(&[
        ("lunch", daily("12:00-14:00")),
        ("call", daily("13:00-13:30")),
        ("includes-win", both.with("prefer_includes", true)),
        ("excludes-win", both.with("prefer_includes", false)),
    ]);
    let noon = utc("2026-01-05T12:00");
    assert_eq!(next_inside(&world, &"includes-win".into(), noon), utc("2026-01-05T13:00"));
    assert_eq!(next_inside(&world, &"excludes-win".into(), noon), utc("2026-01-05T14:00"));
    assert!(!is_inside(&world, &"includes-win".into(), noon));
}

#[test]
fn periods_that_include_each_other_add_up() {
    let world = world_of(&[
        ("early", daily("06:00-08:00").with("includes", names("late"))),
        ("late", daily("08:00-10:00").with("includes", names("early"))),
        ("always", daily("00:00-24:00")),
    ]);
    let seven = utc("2026-01-05T07:00");
    assert_eq!(next_transition(&world, &"late".into(), seven), Some(utc("2026-01-05T10:00")));
    assert_eq!(next_transition(&world, &"always".into(), seven), None);
}

#[test]
fn a_changed_exclusion_counts_at_once() {
    let work = daily("09:00-17:00").with("excludes", names("break"));
    let before = world_of(&[("work", work), ("break", daily("12:00-13:00"))]);
    let mut txn = Txn::new(before.clone(), Context::default());
    let pause = before.find(ObjectType::TimePeriod, "break").unwrap();
    txn.put(Object { attrs: daily("13:00-14:00"), ..Object::clone(pause) });

    let noon = utc("2026-01-05T12:00");
    assert!(!is_inside(&before, &"work".into(), noon));
    assert!(is_inside(&txn, &"work".into(), noon));
}
