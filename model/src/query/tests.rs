//! Indexes and snapshots must select exactly what a plain scan does.

use std::sync::Arc;

use super::*;
use crate::ObjectType::{ApiUser, Host, Service};
use crate::access::Caller;
use crate::compile::testing::{Site, dict};
use crate::{Object, ObjectType, Timestamp};

const NOW: Timestamp = Timestamp(1);
const SITE: &str = r#"
object HostGroup "few" { assign where host.vars.n < 2 }
for (n in range(200)) { object Host "h" + n use(n) { import "plain"; vars.n = n } }
apply Service for (name in [ "a", "b" ]) { import "plain" }
object ApiUser "carved" {
  permissions = [ "*", { permission = "objects/query/Host", filter = {{ host.vars.n == 7 }} } ]
}
object ApiUser "faulty" {
  permissions = [
    { permission = "*", filter = {{ undefined }} },
    { permission = "*", filter = {{ obj.name == "h3" }} },
  ]
}
"#;

fn targets(kind: ObjectType, filter: &str) -> Targets {
    let params = dict(
        r#"{"filter_vars": {"names": ["h9", "h10", "absent", "h9"], "one": "h5", "obj": "h5"}}"#,
    );
    Targets::of_type(&params.with("filter", filter), kind, None).unwrap()
}

fn names(objects: Vec<Arc<Object>>) -> Vec<String> {
    objects.iter().map(|object| object.name().to_string()).collect()
}

fn select(
    site: &Site,
    caller: &Caller,
    targets: &Targets,
    effort: Effort,
) -> Result<Vec<String>, QueryError> {
    let grant = caller.grant("objects/query/Host")?;
    targets.select(&site.world, (caller, &grant), NOW, &Page::ALL, effort).map(names)
}

#[test]
fn a_filter_that_names_something_looks_at_little_and_misses_nothing() {
    let (site, admin) = (Site::with(SITE), Caller::admin());
    for (kind, filter, count) in [
        (Host, r#"host.name == "h5""#, 1),
        (Host, "host.name in names", 2),
        (Host, r#""few" in obj.groups"#, 2),
        (Service, r#"service.name == "a" && one == host.name"#, 1),
        (Service, r#"service.host_name == "h5" || service.host_name == "h6""#, 4),
        (Service, r#"service.__name == "h5!b""#, 1),
        (Service, r#""few" in host.groups && host.vars.n > 0"#, 2),
    ] {
        let indexed = select(&site, &admin, &targets(kind, filter), Effort::Quick).expect(filter);
        let opaque = targets(kind, &format!("bool({filter})"));
        assert!(matches!(
            select(&site, &admin, &opaque, Effort::Quick),
            Err(QueryError::OverBudget(_))
        ));
        assert_eq!(indexed, select(&site, &admin, &opaque, Effort::Full).unwrap(), "{filter}");
        assert_eq!(indexed.len(), count, "{filter}");
    }
}

#[test]
fn what_an_index_cannot_answer_is_scanned() {
    let (site, admin) = (Site::with(SITE), Caller::admin());
    for (filter, count) in [
        (r#"host.name == "h5" || service.name == "a""#, 201),
        (r#"service.check_period == """#, 400),
        ("check_period.name == null", 400),
        ("host.name == obj", 0),
    ] {
        let found = select(&site, &admin, &targets(Service, filter), Effort::Full).unwrap();
        assert_eq!(found.len(), count, "{filter}");
    }
}

#[test]
fn comparing_stored_values_first_selects_what_the_filter_alone_does() {
    let (mut site, admin) = (Site::with(SITE), Caller::admin());
    site.modify(Host, "h1", r#"{"vars.os": "bsd", "vars.roles": ["db", 1]}"#).unwrap();
    site.modify(Host, "h2", r#"{"vars.os": "aix", "vars.place.rack": "r1"}"#).unwrap();
    site.modify(Host, "h3", r#"{"vars.os": ["bsd"], "vars.roles": "", "notes": "h5"}"#).unwrap();
    site.modify(Service, "h1!b", r#"{"vars.disk": "d1"}"#).unwrap();
    for (kind, filter, count) in [
        (Host, r#"host.vars.os == "bsd""#, 1),
        (Host, r#"host.vars.os in ["bsd", "aix"]"#, 2),
        (Host, r#"host.vars.n == "1""#, 0),
        (Host, "host.notes == one", 1),
        (Host, r#"host.display_name == "h8""#, 1),
        (Service, r#""db" in host.vars.roles"#, 2),
        (Service, r#"host.vars.place.rack == "r1""#, 2),
        (Service, r#"service.vars.disk == "d1" && host.vars.os == "bsd""#, 1),
        (Service, r#"service.name == "a""#, 200),
    ] {
        let run = |filter: &str| select(&site, &admin, &targets(kind, filter), Effort::Full);
        let sieved = run(filter).expect(filter);
        assert_eq!(sieved, run(&format!("bool({filter})")).unwrap(), "{filter}");
        assert_eq!(sieved.len(), count, "{filter}");
    }
}

#[test]
fn a_failing_filter_tells_nothing_of_an_unreadable_variable() {
    let mut site = Site::with(SITE);
    site.modify(Host, "h1", r#"{"vars.secret": "right"}"#).unwrap();
    let caller = Caller::user(site.world.find(ApiUser, "carved").unwrap());
    let grant = caller.grant("objects/query/Service").unwrap();
    for guess in ["right", "wrong"] {
        let guess = targets(Service, &format!(r#"undefined && host.vars.secret == "{guess}""#));
        assert!(
            guess.select(&site.world, (&caller, &grant), NOW, &Page::ALL, Effort::Full).is_err()
        );
    }
}

#[test]
fn a_permission_filter_narrows_a_wildcard_and_fails_closed() {
    let site = Site::with(SITE);
    for (user, host) in [("carved", "h7"), ("faulty", "h3")] {
        let caller = Caller::user(site.world.find(ApiUser, user).unwrap());
        assert_eq!(select(&site, &caller, &targets(Host, "true"), Effort::Full).unwrap(), [host]);
    }
}

#[test]
fn a_prepared_selection_catches_up_with_what_changed_since() {
    let (mut site, admin) = (Site::with(SITE), Caller::admin());
    site.create(Service, "h1!gone", "{}").unwrap();
    let selection =
        Selection::new(targets(Service, r#"host.vars.n < 2 && service.notes == """#), "any".into());
    assert!(!selection.is_quick(&site.world, &admin, NOW));
    let selection = selection.prepare(&site.world, &admin, NOW).unwrap();

    site.modify(Host, "h0", r#"{"vars.n": 9}"#).unwrap();
    site.modify(Host, "h50", r#"{"vars.n": 0}"#).unwrap();
    site.modify(Service, "h1!a", r#"{"notes": "n"}"#).unwrap();
    site.delete(Service, "h1!gone", false).unwrap();
    site.create(Service, "h1!new", "{}").unwrap();

    let found = selection.finish(&site.world, &admin, NOW).unwrap();
    assert_eq!(names(found), ["h1!b", "h1!new", "h50!a", "h50!b"]);
}
