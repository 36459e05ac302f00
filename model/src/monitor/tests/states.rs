use super::*;
use crate::history::{Difference, HIDDEN};

fn walk(site: &mut Site, statuses: &[i32], attr: &str) -> Vec<f64> {
    let step = |status: &i32| {
        site.report("h!s", &[*status]);
        site.number("h!s", attr)
    };
    statuses.iter().map(step).collect()
}

fn active(member: &str, due: f64, started: f64) -> CheckResult {
    CheckResult {
        state: State::Critical,
        active: true,
        check_source: member.into(),
        schedule_start: at(due),
        execution_start: at(started),
        execution_end: at(started),
        ..Default::default()
    }
}

fn run(site: &Site) -> Option<Run> {
    let incarnation = site.world.object(&checkable("h!s")).unwrap().incarnation;
    Some(Run { incarnation, revision: site.world.revision() })
}

#[test]
fn a_problem_is_hard_at_the_last_attempt() {
    let site = || Site::new(json!({ "max_check_attempts": 3 }), json!({}));
    assert_eq!(walk(&mut site(), &[2, 1, 2, 3, 0], "state_type"), [0.0, 0.0, 1.0, 1.0, 1.0]);
    assert_eq!(walk(&mut site(), &[2, 1, 2, 3, 0], "check_attempt"), [1.0, 2.0, 1.0, 1.0, 1.0]);
    assert_eq!(walk(&mut site(), &[2, 1, 2, 3, 0], "last_hard_state"), [0.0, 0.0, 2.0, 3.0, 0.0]);
}

#[test]
fn repeated_and_late_results_change_nothing() {
    let mut site = Site::new(json!({ "max_check_attempts": 5 }), json!({}));
    site.run_until(100.0);
    let run = run(&site);
    assert_eq!(site.submit("h!s", active("n1", 50.0, 51.0), run), Outcome::Stored);
    let revision = site.world.revision();
    for result in [active("n1", 50.0, 51.0), active("n2", 50.0, 55.0), active("n2", 40.0, 41.0)] {
        assert_eq!(site.submit("h!s", result, run), Outcome::Outdated);
    }
    assert_eq!(site.world.revision(), revision);
    assert_eq!(site.submit("h!s", active("n2", 60.0, 61.0), run), Outcome::Stored);
    assert_eq!(site.number("h!s", "check_attempt"), 2.0);
}

#[test]
fn a_result_from_the_future_does_not_block_later_ones() {
    let mut site = Site::plain();
    site.submit("h!s", active("n1", HOUR, HOUR), run(&site));
    assert_eq!(site.submit("h!s", active("n2", 0.0, 0.0), run(&site)), Outcome::Stored);
}

#[test]
fn a_name_that_is_made_again_inherits_nothing() {
    let mut site = Site::plain();
    let run = run(&site);
    site.remove(ObjectType::Service, "h!s");
    site.add(ObjectType::Service, "h!s", json!({}));
    assert_eq!(site.submit("h!s", active("n1", 0.0, 0.0), run), Outcome::Gone);
    assert_eq!(site.number("h!s", "last_check"), -1.0);
    assert_eq!(site.world.table::<CheckState>().len(), 1);
}

#[test]
fn a_forced_check_outlasts_a_run_that_began_before_it() {
    let mut site = Site::plain();
    site.run_until(10.0);
    let earlier = run(&site);
    site.on("h!s", |txn, object| reschedule(txn, object, Timestamp::NEVER, true));
    site.submit("h!s", active("n1", 5.0, 5.0), earlier);
    assert_eq!(site.number("h!s", "force_next_check"), 1.0);
    site.submit("h!s", active("n1", 10.0, 10.0), run(&site));
    assert_eq!(site.number("h!s", "force_next_check"), 0.0);
}

#[test]
fn a_passive_result_is_fresh_for_its_ttl_and_a_shorter_interval_counts_at_once() {
    let mut site = Site::plain();
    site.set(ObjectType::Service, "h!s", json!({ "check_interval": 20 }));
    assert_eq!(site.number("h!s", "next_check"), START + 20.0);
    site.submit("h!s", CheckResult { ttl: Some(900.0), ..Default::default() }, None);
    assert_eq!(site.number("h!s", "next_check"), START + 900.0);
}

#[test]
fn flapping_has_two_thresholds() {
    let mut site = Site::new(json!({ "enable_flapping": true }), json!({}));
    site.report("h!s", &[0; 20]);
    assert_eq!(walk(&mut site, &[2, 0, 2, 0, 2, 0], "flapping"), [0.0, 0.0, 0.0, 0.0, 0.0, 1.0]);
    let calm = walk(&mut site, &[0; 20], "flapping");
    assert_eq!(calm.iter().position(|flapping| *flapping == 0.0), Some(14));
}

#[test]
fn acknowledgements_end_by_change_recovery_or_expiry() {
    let mut site = Site::plain();
    let acknowledge = |site: &mut Site, request: Acknowledge| {
        site.on("h!s", |txn, object| acknowledge(txn, object, &request))
    };
    assert!(matches!(acknowledge(&mut site, Acknowledge::default()), Err(Refusal::NoProblem(_))));
    site.report("h!s", &[1]);
    acknowledge(&mut site, Acknowledge::default()).unwrap();
    assert_eq!(walk(&mut site, &[1, 2], "acknowledgement"), [1.0, 0.0]);
    acknowledge(&mut site, Acknowledge { sticky: true, ..Default::default() }).unwrap();
    assert_eq!(walk(&mut site, &[3, 0, 2], "acknowledgement"), [2.0, 0.0, 0.0]);
    assert_eq!(site.world.count(ObjectType::Comment), 0);

    let expiring = Acknowledge { expiry: Some(at(60.0)), persistent: true, ..Default::default() };
    acknowledge(&mut site, expiring).unwrap();
    site.set(ObjectType::Service, "h!s", json!({ "enable_notifications": false }));
    site.run_until(59.0);
    assert_eq!(site.number("h!s", "acknowledgement"), 1.0);
    site.return_at(HOUR);
    assert_eq!(site.number("h!s", "acknowledgement"), 0.0);
    assert_eq!(site.world.count(ObjectType::Comment), 1);
}

#[test]
fn a_child_is_unreachable_once_all_its_parents_fail() {
    let mut site = Site::plain();
    site.add_parent("a");
    site.add_parent("b");
    for (parent, reachable) in [("a", 1.0), ("b", 0.0)] {
        site.report(parent, &[2]);
        site.report("h", &[2]);
        assert_eq!(site.number("h", "last_reachable"), reachable);
    }
}

#[test]
fn cycles_are_found_and_diamonds_are_not_cycles() {
    let cycle = |site: &Site| {
        find_cycle(&site.world, site.world.objects(ObjectType::Dependency).map(|it| &**it))
    };
    let mut site = Site::plain();
    site.add_parent("a");
    site.add_parent("b");
    site.add(ObjectType::Dependency, "a!d", json!({ "parent_host_name": "b" }));
    assert_eq!(cycle(&site), None);
    let on_service = json!({ "parent_host_name": "h", "parent_service_name": "s" });
    site.add(ObjectType::Dependency, "b!d", on_service);
    let members = cycle(&site).unwrap().members;
    assert!(["b", "h!s", "h"].iter().all(|name| members.contains(&checkable(name))));
}

#[test]
fn event_commands_run_for_soft_states_and_changes() {
    let service = json!({ "max_check_attempts": 2, "event_command": "fix" });
    let mut site = Site::new(service, json!({ "users": [] }));
    site.sent();
    site.report("h!s", &[0, 2, 2, 2, 0]);
    site.expect(&["EVENT CRITICAL", "EVENT CRITICAL", "EVENT OK"]);
    site.add(ObjectType::IcingaApplication, "app", json!({ "enable_event_handlers": false }));
    site.report("h!s", &[2]);
    site.expect(&[]);
}

#[test]
fn the_audit_trail_has_old_and_new_values_but_no_secrets() {
    let mut site = Site::plain();
    let vars = json!({ "os": "BSD", "db": { "Password": "s1" }, "logins": [{ "token": "s2" }] });
    site.set(ObjectType::Host, "h", json!({ "check_interval": 60, "vars": vars }));
    let Some(Entry::Audit(audit)) = site.history.last() else { panic!("no audit record") };
    let change =
        |path: &str, old, new| Difference { path: path.into(), old: data(&old), new: data(&new) };
    let expected = [
        change("check_interval", json!(300), json!(60)),
        change("vars.db.Password", Value::Null, json!(HIDDEN)),
        change("vars.logins", Value::Null, json!([{ "token": HIDDEN }])),
        change("vars.os", Value::Null, json!("BSD")),
    ];
    assert_eq!((audit.user.as_str(), &audit.changes[..]), ("tester", &expected[..]));
}
