use super::*;
use crate::history::Fate;
use crate::monitor::outbox::{self, MAX_BACKOFF_SECONDS, MAX_LANE_LENGTH};

fn site_with_problem() -> Site {
    let mut site = Site::plain();
    site.write(|txn| set_live(txn, vec!["n1".into(), "n2".into()]));
    site.report("h!s", &[2]);
    site
}

fn last_fate(site: &Site) -> Option<&Fate> {
    site.history.iter().rev().find_map(|entry| match entry {
        Entry::Delivery(delivered) => Some(&delivered.fate),
        _ => None,
    })
}

#[test]
fn a_claim_is_one_members_until_that_member_dies() {
    let mut site = site_with_problem();
    let first = site.claim("n1");
    assert_eq!(site.claim("n2"), []);
    site.write(|txn| set_live(txn, vec!["n2".into()]));
    let second = site.claim("n2");
    assert_eq!(second[0].id, first[0].id);
    // The first sender was only cut off, and did send it.
    site.finish("n1", &first[0], Ok(()));
    site.finish("n2", &second[0], Err("late".into()));
    assert_eq!(outbox::summary(&site.world).pending, 0);
}

#[test]
fn a_claim_that_is_never_finished_lapses() {
    let mut site = site_with_problem();
    let first = site.claim("n1");
    site.run_until(HOUR);
    assert_eq!(site.claim("n2")[0].id, first[0].id);
}

#[test]
fn a_failure_is_retried_elsewhere_and_keeps_its_place() {
    let mut site = site_with_problem();
    site.report("h!s", &[0]);
    let claimed = site.claim("n1");
    assert_eq!(claimed.len(), 1);
    site.finish("n1", &claimed[0], Err("no route".into()));
    assert_eq!(outbox::summary(&site.world).last_error.unwrap().error, "no route");
    assert_eq!(outbox::next_due(&site.world, "n2", Pool::Commands), Some(at(1.0)));
    assert!(outbox::next_due(&site.world, "n1", Pool::Commands) > Some(at(1.0)));
    site.run_until(10.0);
    site.expect(&["ann PROBLEM CRITICAL", "ann RECOVERY OK"]);
}

#[test]
fn a_delivery_that_always_fails_lets_others_pass_and_is_never_given_up() {
    let mut site = site_with_problem();
    let stuck = site.world.table::<Delivery>().iter().next().unwrap().id.clone();
    site.report("h!s", &[0]);
    let mut seconds = 0.0;
    while outbox::summary(&site.world).pending == 2 {
        assert!(seconds < HOUR);
        seconds += 2.0 * MAX_BACKOFF_SECONDS.0;
        site.run_until(seconds);
        for delivery in site.claim("n1") {
            let outcome = if delivery.id == stuck { Err("too long".into()) } else { Ok(()) };
            site.finish("n1", &delivery, outcome);
        }
    }
    for hour in 990..=1000 {
        site.run_until(f64::from(hour) * HOUR);
        let last = site.claim("n1");
        site.finish("n1", &last[0], Err("too long".into()));
    }
    let retry = at(1000.0 * HOUR + MAX_BACKOFF_SECONDS.1);
    assert_eq!(outbox::next_due(&site.world, "n2", Pool::Commands), Some(retry));

    site.set(ObjectType::Notification, "h!s!n", json!({ "command": "mended" }));
    site.run_until(1001.0 * HOUR);
    let retried = site.claim("n1").remove(0);
    assert_eq!((&retried.id, retried.command().unwrap().0.name.as_str()), (&stuck, "mended"));
}

#[test]
fn a_full_lane_drops_nothing_and_the_present_state_follows_it() {
    let mut site = site_with_problem();
    site.report("h!s", &[0, 2].repeat(MAX_LANE_LENGTH / 2 + 2));
    site.report("h!s", &[1]);
    assert_eq!(outbox::summary(&site.world).pending, MAX_LANE_LENGTH);
    assert_eq!(last_fate(&site), None);

    site.on("h!s", |txn, it| notification::send_custom(txn, it, &Str::new(), &Str::new(), false));
    assert!(matches!(last_fate(&site), Some(Fate::Abandoned { .. })));
    assert_eq!(site.sent().len(), MAX_LANE_LENGTH);
    site.run_until(HOUR);
    site.expect(&["ann PROBLEM WARNING"]);
}

#[test]
fn a_new_page_goes_before_older_event_commands() {
    let mut site = Site::plain();
    site.set(ObjectType::Host, "h", json!({ "event_command": "fix", "max_check_attempts": 3 }));
    site.report("h", &[2]);
    site.run_until(1.0);
    site.report("h!s", &[2]);
    site.expect(&["ann PROBLEM CRITICAL", "EVENT DOWN"]);
}

#[test]
fn a_claim_lasts_as_long_as_a_command_without_a_time_out_may_run() {
    let mut site = site_with_problem();
    site.add(ObjectType::NotificationCommand, "slow", json!({ "timeout": 0 }));
    site.set(ObjectType::Notification, "h!s!n", json!({ "command": "slow" }));
    assert_eq!(site.claim("n1").len(), 1);
    site.run_until(HOUR);
    assert_eq!(site.claim("n2"), []);
}
