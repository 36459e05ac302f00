use jiff::tz::TimeZone;

use super::calendar::Calendar;
use super::jobs::{self, Download, Job};
use super::subscriptions::{self, Format, Subscription, SubscriptionKey};
use super::*;
use crate::access::{ADMIN, Caller};
use crate::cfengine::{ClassExpression, Sight};
use crate::monitor::outbox::Delivery;
use crate::{Context, World, monitor};

fn at(text: &str) -> Timestamp {
    Timestamp(text.parse::<jiff::Timestamp>().unwrap().as_microsecond())
}

/// A transaction at that time, after the deadlines that have come by then.
fn later(txn: Txn, time: &str) -> Txn {
    let now = at(time);
    let mut txn = Txn::new(txn.finish().0, Context { now, seed: now.0 as u128 });
    while monitor::fire_due(&mut txn) > 0 {}
    txn
}

/// On a Monday.
fn start() -> (Txn, Sight) {
    let txn = later(Txn::new(World::default(), Context::default()), "2027-01-04T10:00:20Z");
    let sight = Sight::of(&txn, &Caller::admin()).unwrap();
    (txn, sight)
}

fn query() -> Query {
    Query { sql: "SELECT 1".into(), ..Query::default() }
}

fn subscription(schedule: &str) -> Subscription {
    Subscription {
        key: SubscriptionKey { owner: ADMIN, id: "weekly".into() },
        to: "a@example.org".into(),
        query: query(),
        schedule: schedule.into(),
        title: Str::new(),
        description: Str::new(),
        formats: vec![Format::Csv],
    }
}

/// Empties the outbox, and tells how many mails it held.
fn sent(txn: &mut Txn) -> usize {
    let keys: Vec<_> = txn.table::<Delivery>().iter().map(|it| it.key.clone()).collect();
    keys.iter().filter_map(|key| txn.delete::<Delivery>(key)).count()
}

#[test]
fn time_classes_are_local_unless_they_say_gmt() {
    let zone = TimeZone::posix("AHEAD-8").unwrap();
    let holds = |text: &str| {
        let expression = ClassExpression::parse(text).unwrap();
        Calendar { expression: &expression, zone: &zone }.holds(at("2027-01-31T23:57:00Z"))
    };
    let local = "Monday.February.Day1.Yr2027.Lcycle_2.Hr07.Hr7.Morning.Min57.Min55_00.Q4.Hr07_Q4";
    assert!(holds(local) && holds("GMT_Sunday.GMT_January.GMT_Day31.GMT_Hr23.GMT_Evening"));
    assert!(!holds("Sunday|Day01|Hr23|Min50_55|Q1|Hr07_Q1|Night|monday|Hr|linux"));
}

#[test]
fn a_schedule_fires_once_each_time_that_it_turns_true() {
    let (mut txn, sight) = start();
    subscriptions::store(&mut txn, &sight, subscription("GMT_Monday.GMT_Hr23")).unwrap();
    for (time, mails) in [
        ("2027-01-04T22:59:59Z", 0),
        ("2027-01-04T23:00:00Z", 1),
        ("2027-01-04T23:30:00Z", 0),
        ("2027-01-11T22:00:00Z", 0),
        // An outage covers three occurrences.
        ("2027-01-27T00:00:00Z", 1),
        ("2027-02-01T23:00:01Z", 1),
    ] {
        txn = later(txn, time);
        assert_eq!(sent(&mut txn), mails, "{time}");
    }
}

#[test]
fn a_schedule_that_is_true_already_fires_once_however_often_it_is_stored() {
    let (mut txn, sight) = start();
    for mails in [1, 0] {
        subscriptions::store(&mut txn, &sight, subscription("GMT_Monday")).unwrap();
        assert_eq!(sent(&mut txn), mails);
    }
}

#[test]
fn jobs_are_bounded_and_expire() {
    let (mut txn, sight) = start();
    let mut submit = || jobs::submit(&mut txn, &sight, query());
    let all: Vec<_> = (0..jobs::MAX_JOBS_PER_USER).map(|_| submit().unwrap()).collect();
    assert!(submit().is_err());
    jobs::finish(&mut txn, &all[3].id, Ok(Download::new(&all[3].id, "1")));
    jobs::submit(&mut txn, &sight, query()).unwrap();
    assert!(jobs::find(&txn, &sight, &all[3].id).is_err());
    assert!(later(txn, "2027-01-05T10:00:20Z").table::<Job>().is_empty());
}

#[test]
fn a_deleted_user_leaves_nothing_behind() {
    let (mut txn, sight) = start();
    // The first entry of the audit trail would open it.
    monitor::Ledger::open(&mut txn);
    let empty = txn.digest();
    jobs::submit(&mut txn, &sight, query()).unwrap();
    subscriptions::store(&mut txn, &sight, subscription("any")).unwrap();
    forget_user(&mut txn, &ADMIN);
    assert_eq!(txn.digest(), empty);
}
