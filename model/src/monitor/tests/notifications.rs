use super::*;

const PROBLEM: &str = "ann PROBLEM CRITICAL";
const RECOVERY: &str = "ann RECOVERY OK";

fn add_office_hours(site: &mut Site) {
    let ranges = json!({ "monday": "09:00-17:00", "tuesday": "09:00-17:00" });
    site.add(ObjectType::TimePeriod, "office", json!({ "ranges": ranges }));
}

#[test]
fn only_hard_changes_notify() {
    let mut site = Site::new(json!({ "max_check_attempts": 2 }), json!({}));
    site.report("h!s", &[2, 0, 2, 2, 2, 1, 0, 0]);
    site.expect(&[PROBLEM, "ann PROBLEM WARNING", RECOVERY]);
    assert_eq!(next_deadline(&site.world), None);
}

#[test]
fn a_volatile_problem_notifies_at_each_result() {
    let mut site = Site::new(json!({ "volatile": true }), json!({}));
    site.report("h!s", &[2, 2, 0, 0]);
    site.expect(&[PROBLEM, PROBLEM, RECOVERY]);
}

#[test]
fn reminders_keep_their_cadence_and_numbers_when_one_is_late() {
    let mut site = Site::new(json!({}), json!({ "interval": 60 }));
    site.report("h!s", &[2]);
    site.return_at(70.0);
    assert_eq!(next_deadline(&site.world), Some(at(120.0)));
    site.return_at(HOUR);
    let pages = site.world.table::<Delivery>().iter().map(|it| it.page().unwrap().number);
    assert_eq!(pages.collect::<Vec<_>>(), [1, 2, 3]);
    site.on("h!s", |txn, object| notification::delay(txn, object, at(2.0 * HOUR)));
    assert_eq!(next_deadline(&site.world), Some(at(2.0 * HOUR)));
}

#[test]
fn an_escalation_notifies_only_inside_its_times() {
    let escalation = json!({ "interval": 60, "times": { "begin": 100, "end": 200 } });
    let mut site = Site::new(json!({}), escalation);
    site.report("h!s", &[2]);
    site.run_until(99.0);
    site.expect(&[]);
    site.run_until(HOUR);
    site.report("h!s", &[0, 2, 0]);
    site.expect(&[PROBLEM, PROBLEM, RECOVERY]);
}

#[test]
fn filters_choose_users_and_each_is_told_once() {
    let mut site = Site::new(json!({}), json!({ "user_groups": ["all"] }));
    site.set(ObjectType::User, "ann", json!({ "groups": ["all"] }));
    site.add(ObjectType::User, "bob", json!({ "groups": ["all"], "states": ["Critical"] }));
    site.add(ObjectType::User, "cy", json!({ "groups": ["all"], "types": ["Recovery"] }));
    site.add(ObjectType::User, "di", json!({ "groups": ["all"], "enable_notifications": false }));
    site.report("h!s", &[1]);
    site.expect(&["ann PROBLEM WARNING"]);
    site.report("h!s", &[0]);
    site.expect(&[RECOVERY, "cy RECOVERY OK"]);
    site.report("h!s", &[2]);
    site.expect(&[PROBLEM, "bob PROBLEM CRITICAL"]);
}

#[test]
fn what_a_period_held_back_is_sent_when_it_opens() {
    for (kind, name) in [(ObjectType::Notification, "h!s!n"), (ObjectType::User, "ann")] {
        let mut site = Site::plain();
        add_office_hours(&mut site);
        site.set(kind, name, json!({ "period": "office" }));
        site.report("h!s", &[1, 0, 2]);
        site.run_until(8.9 * HOUR);
        site.expect(&[]);
        site.run_until(18.0 * HOUR);
        site.report("h!s", &[0]);
        site.expect(&[PROBLEM]);
        site.run_until(33.0 * HOUR);
        site.expect(&[RECOVERY]);
        assert_eq!(next_deadline(&site.world), None);
    }
}

#[test]
fn a_period_that_is_widened_releases_what_it_held() {
    let mut site = Site::new(json!({}), json!({ "period": "office" }));
    add_office_hours(&mut site);
    site.report("h!s", &[2]);
    site.set(ObjectType::TimePeriod, "office", json!({ "ranges": { "monday": "00:00-24:00" } }));
    site.run_until(1.0);
    site.expect(&[PROBLEM]);
}

#[test]
fn an_acknowledgement_stops_reminders_until_it_ends() {
    let mut site = Site::new(json!({}), json!({ "interval": 60 }));
    site.report("h!s", &[2]);
    let request = Acknowledge { notify: true, expiry: Some(at(HOUR)), ..Default::default() };
    site.on("h!s", |txn, object| acknowledge(txn, object, &request)).unwrap();
    site.run_until(HOUR - 1.0);
    site.expect(&[PROBLEM, "ann ACKNOWLEDGEMENT CRITICAL"]);
    site.run_until(HOUR);
    site.expect(&[PROBLEM]);
}

#[test]
fn a_problem_that_outlasts_flapping_is_sent_afterwards() {
    let mut site = Site::new(json!({ "enable_flapping": true }), json!({}));
    site.report("h!s", &[2, 0, 2, 0, 2, 0]);
    assert!(site.sent().last().unwrap().contains("FLAPPINGSTART"));
    site.report("h!s", &[1, 0, 1]);
    site.report("h!s", &[2; 20]);
    site.expect(&["ann FLAPPINGEND CRITICAL", PROBLEM]);
}

#[test]
fn a_problem_behind_a_failed_host_is_sent_only_if_it_outlasts_that() {
    // The next result, if one comes, and what is sent in the end.
    for (results, sent) in [(&[0][..], &[][..]), (&[2], &[PROBLEM]), (&[], &[PROBLEM])] {
        let mut site = Site::plain();
        site.report("h", &[2]);
        site.report("h!s", &[2]);
        site.run_until(HOUR);
        site.report("h", &[0]);
        site.run_until(HOUR + 31.0);
        site.expect(&[]);
        site.report("h!s", results);
        site.run_until(2.0 * HOUR);
        site.expect(sent);
    }
}

#[test]
fn a_problem_is_sent_once_notifications_are_back_on() {
    let mut site = Site::plain();
    site.add(ObjectType::IcingaApplication, "app", json!({ "enable_notifications": false }));
    site.report("h!s", &[2]);
    for force in [false, true] {
        site.on("h!s", |txn, it| {
            notification::send_custom(txn, it, &Str::new(), &Str::new(), force)
        });
    }
    site.expect(&["ann CUSTOM CRITICAL"]);
    site.set(ObjectType::IcingaApplication, "app", json!({ "enable_notifications": true }));
    site.run_until(1.0);
    site.expect(&[PROBLEM]);
}

#[test]
fn a_new_notification_tells_of_a_present_problem_and_a_changed_one_does_not_repeat_it() {
    let mut site = Site::plain();
    site.report("h!s", &[2]);
    site.sent();
    site.set(ObjectType::Notification, "h!s!n", json!({ "vars": { "a": 1 } }));
    site.add(ObjectType::Notification, "h!s!more", json!({ "users": ["ann"], "interval": 0 }));
    site.run_until(HOUR);
    site.expect(&[PROBLEM]);
}

#[test]
fn a_problem_that_is_reported_after_the_end_of_an_escalation_is_still_sent_once() {
    let mut site = Site::new(json!({}), json!({ "interval": 60, "times": { "end": 600 } }));
    site.run_until(HOUR);
    let late =
        CheckResult { state: State::Critical, execution_end: at(60.0), ..Default::default() };
    assert_eq!(site.submit("h!s", late, None), Outcome::Stored);
    site.run_until(2.0 * HOUR);
    site.expect(&[PROBLEM]);
}

#[test]
fn an_escalation_whose_window_passed_in_an_outage_is_sent_once() {
    let escalation = json!({ "interval": 60, "times": { "begin": 100, "end": 200 } });
    let mut site = Site::new(json!({}), escalation);
    site.report("h!s", &[2]);
    site.return_at(HOUR);
    site.expect(&[PROBLEM]);
    assert_eq!(next_deadline(&site.world), None);
}
