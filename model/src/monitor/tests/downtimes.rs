use super::*;
use crate::monitor::downtime::{Children, Plan, Scheduled};

fn fixed(start: f64, end: f64) -> Plan {
    Plan { start: at(start), end: at(end), fixed: true, ..Plan::default() }
}

fn schedule(site: &mut Site, name: &str, plan: Plan) -> Scheduled {
    site.on(name, |txn, object| downtime::schedule(txn, object, &plan, &|_| true)).unwrap()
}

fn starts(site: &Site) -> Vec<f64> {
    let downtimes = site.world.objects(ObjectType::Downtime);
    let mut starts: Vec<_> = downtimes.map(|it| (it.number("start_time") - START) / HOUR).collect();
    starts.sort_by(f64::total_cmp);
    starts
}

#[test]
fn only_a_problem_that_outlasts_a_downtime_is_sent() {
    let mut site = Site::plain();
    schedule(&mut site, "h!s", fixed(10.0, 20.0));
    site.run_until(10.0);
    site.report("h!s", &[1, 0, 2]);
    site.expect(&["ann DOWNTIMESTART OK"]);
    site.run_until(20.0);
    site.expect(&["ann DOWNTIMEEND CRITICAL", "ann PROBLEM CRITICAL"]);
    assert_eq!((starts(&site), next_deadline(&site.world)), (vec![], None));
}

#[test]
fn downtimes_without_a_gap_page_nobody() {
    let mut site = Site::plain();
    for hour in 0..8 {
        schedule(&mut site, "h!s", fixed(f64::from(hour) * HOUR, f64::from(hour + 1) * HOUR));
    }
    site.report("h!s", &[2]);
    site.run_until(7.5 * HOUR);
    assert!(site.sent().iter().all(|sent| sent.contains("DOWNTIME")));
}

#[test]
fn a_result_that_beats_the_timer_finds_the_downtime_in_effect() {
    let mut site = Site::plain();
    schedule(&mut site, "h!s", fixed(10.0, 20.0));
    site.now = at(11.0);
    site.report("h!s", &[2]);
    site.expect(&["ann DOWNTIMESTART OK"]);
}

#[test]
fn a_flexible_downtime_starts_with_a_problem_and_lasts_its_duration() {
    let mut site = Site::plain();
    schedule(&mut site, "h!s", Plan { fixed: false, duration: 50.0, ..fixed(0.0, 100.0) });
    site.run_until(90.0);
    assert_eq!(site.number("h!s", "downtime_depth"), 0.0);
    site.report("h!s", &[2]);
    site.run_until(139.0);
    site.expect(&["ann DOWNTIMESTART CRITICAL"]);
    site.run_until(140.0);
    assert_eq!(site.number("h!s", "downtime_depth"), 0.0);
}

#[test]
fn a_parent_triggers_the_downtimes_of_its_children_and_their_services() {
    let mut site = Site::plain();
    site.add_parent("router");
    site.report("router", &[0]);
    let flexible = Plan { fixed: false, duration: 50.0, all_services: true, ..fixed(0.0, 100.0) };
    let made = schedule(&mut site, "router", Plan { children: Children::Triggered, ..flexible });
    site.report("router", &[2]);
    assert_eq!(["router", "h", "h!s"].map(|name| site.number(name, "downtime_depth")), [1.0; 3]);
    let of_host = &made.children.unwrap()[0].downtime;
    assert_eq!(site.write(|txn| downtime::remove(txn, of_host)), Ok(1));
    assert_eq!(site.world.count(ObjectType::Downtime), 1);
}

#[test]
fn deadlines_missed_in_an_outage_are_handled_in_bounded_turns() {
    let mut site = Site::plain();
    let count = MAX_DEADLINES_PER_TRANSACTION + 1;
    for number in 0..count {
        site.add(ObjectType::Service, &format!("h!{number}"), json!({}));
    }
    schedule(&mut site, "h", Plan { all_services: true, ..fixed(0.0, 10.0) });
    site.now = at(HOUR);
    assert_eq!(site.write(fire_due), MAX_DEADLINES_PER_TRANSACTION);
    site.run_until(HOUR);
    assert_eq!(site.world.count(ObjectType::Downtime), 0);
    assert!(site.world.table::<Annotation>().is_empty());
}

#[test]
fn a_schedule_stays_one_downtime_ahead_and_takes_its_downtimes_with_it() {
    let mut site = Site::plain();
    let kind = ObjectType::ScheduledDowntime;
    site.add(kind, "h!s!d", json!({ "ranges": { "monday": "00:00-01:00,02:00-03:00" } }));
    site.run_until(1.0);
    assert_eq!(starts(&site), [0.0, 2.0]);
    site.run_until(2.0 * HOUR);
    assert_eq!(starts(&site), [2.0, 168.0]);
    let refused = site.on("h!s", downtime::remove_all);
    assert!(matches!(refused, Err(Refusal::Owned { .. })));

    site.report("h!s", &[2]);
    site.set(kind, "h!s!d", json!({ "ranges": { "monday": "01:00-04:00" } }));
    site.run_until(2.5 * HOUR);
    assert_eq!(starts(&site), [1.0, 169.0]);
    assert!(site.sent().iter().all(|sent| sent.contains("DOWNTIME")));
    site.remove(kind, "h!s!d");
    site.run_until(2.6 * HOUR);
    assert!(starts(&site).is_empty());
    site.expect(&["ann DOWNTIMEEND CRITICAL", "ann PROBLEM CRITICAL"]);
}

#[test]
fn a_legacy_id_names_one_thing_for_good() {
    let mut site = Site::plain();
    let first = schedule(&mut site, "h", fixed(0.0, 10.0)).downtime;
    assert_eq!(by_legacy_id(&site.world, ObjectType::Downtime, 1), Some(&first));
    assert_eq!(by_legacy_id(&site.world, ObjectType::Comment, 1), None);
    site.run_until(10.0);
    schedule(&mut site, "h", fixed(0.0, 20.0));
    assert_eq!(by_legacy_id(&site.world, ObjectType::Downtime, 1), None);
}
