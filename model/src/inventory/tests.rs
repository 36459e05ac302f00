//! Creating, modifying and deleting through the API's rules.

use super::*;
use crate::ObjectType::{CheckCommand, Dependency, Host, HostGroup, Service};
use crate::Request;
use crate::compile::testing::{Site, dict, key};

const RULES: &str = r#"
apply Service "http" { import "plain"; vars.port = host.vars.port; assign where host.vars.port }
object HostGroup "web" { assign where host.vars.port }
"#;

fn item(kind: crate::ObjectType, name: &str, attrs: &str) -> Item {
    Item { key: key(kind, name), request: Request { templates: vec![], attrs: dict(attrs) } }
}

#[test]
fn rules_fire_for_a_created_host() {
    let mut site = Site::with(RULES);
    site.create(Host, "a", r#"{"vars.port": 80, "zone": null, "check_interval": "60"}"#).unwrap();
    assert_eq!(site.attr(Service, "a!http", "vars"), r#"{"port":80}"#);
    assert_eq!(site.attr(Host, "a", "groups"), r#"["web"]"#);
    assert_eq!(site.attr(Host, "a", "check_interval"), "60");
}

#[test]
fn a_refused_creation_names_its_cause() {
    let mut site = Site::with(RULES);
    site.create(Host, "a", "{}").unwrap();
    let deep = format!(r#"{{"vars{}": 1}}"#, ".k".repeat(200));
    for (kind, name, attrs, cause) in [
        (Host, "a", "{}", "already exists"),
        (Host, "b", r#"{"adress": "x"}"#, "did you mean 'address'?"),
        (Host, "b", r#"{"notes": "n", "notes.x": 1}"#, "not a dictionary"),
        (Host, "b", &deep, "nested at most"),
        (Host, "b", r#"{"name": "c"}"#, "name it 'c'"),
        (Service, "s", "{}", "'host!name'"),
        (Service, "b!s", "{}", "'b' of type 'Host' does not exist"),
        (Dependency, "a!d", r#"{"parent_host_name": "a"}"#, "a"),
    ] {
        let refusal = site.create(kind, name, attrs).unwrap_err().to_string();
        assert!(refusal.contains(cause), "{cause} in {refusal}");
    }
}

#[test]
fn modifications_can_be_restored_one_by_one() {
    let mut site = Site::with("");
    site.create(Host, "a", r#"{"notes": "n", "vars": {"keep": 1}}"#).unwrap();
    let host = site.modify(Host, "a", r#"{"notes": null, "vars.os": "BSD"}"#).unwrap();
    assert_eq!(host.original_attributes(), Some(dict(r#"{"notes": "n", "vars.os": null}"#)));

    let host = site.write(|txn| restore(txn, &host.key, &["vars".into()])).unwrap();
    assert_eq!((host.text("notes"), host.vars()), (None, Some(&dict(r#"{"keep": 1}"#))));
    let host = site.write(|txn| restore(txn, &host.key, &["notes".into()])).unwrap();
    assert_eq!((host.text("notes").as_deref(), &host.modification), (Some("n"), &None));
}

#[test]
fn a_cascade_takes_dependants_but_never_what_a_file_declares() {
    let mut site = Site::with(RULES);
    site.create(Host, "a", r#"{"vars.port": 80}"#).unwrap();
    assert!(matches!(site.delete(Host, "a", false), Err(Refusal::InUse { .. })));
    assert!(matches!(site.delete(Service, "a!http", true), Err(Refusal::Configured { .. })));

    site.deploy(r#"object Service "s" { import "plain"; host_name = "a" }"#).unwrap();
    assert!(site.delete(Host, "a", true).unwrap_err().to_string().contains("Service 'a!s'"));
    site.deploy(RULES).unwrap();
    site.delete(Host, "a", true).unwrap();
    assert!(site.names(Service).is_empty() && site.names(Host).is_empty());
}

#[test]
fn many_objects_come_in_any_order_and_all_or_none() {
    let mut site = Site::with("");
    let mut items = vec![
        item(Service, "a!s", r#"{"check_command": "c"}"#),
        item(Host, "a", r#"{"check_command": "c", "groups": ["g"]}"#),
        item(HostGroup, "g", "{}"),
        item(CheckCommand, "c", r#"{"command": "true"}"#),
        item(Host, "bad", r#"{"check_command": "absent"}"#),
    ];
    let refusal = site.write(|txn| upsert_all(txn, items.clone())).unwrap_err().to_string();
    assert!(refusal.contains("Host 'bad'") && site.names(Host).is_empty(), "{refusal}");

    items.pop();
    assert_eq!(site.write(|txn| upsert_all(txn, items.clone())).unwrap(), [true; 4]);
    items[0] = item(Service, "a!s", r#"{"notes": "n"}"#);
    assert_eq!(site.write(|txn| upsert_all(txn, items)).unwrap(), [false; 4]);
    assert_eq!(site.attr(Service, "a!s", "notes"), r#""n""#);
}

#[test]
fn what_an_object_named_only_before_it_was_modified_can_go() {
    let mut site = Site::with("");
    for name in ["old", "new"] {
        site.create(CheckCommand, name, r#"{"command": ["true"]}"#).unwrap();
    }
    site.create(Host, "a", r#"{"check_command": "old"}"#).unwrap();
    site.modify(Host, "a", r#"{"check_command": "new"}"#).unwrap();
    site.delete(CheckCommand, "old", false).unwrap();
    site.deploy(RULES).unwrap();
    assert_eq!(site.attr(Host, "a", "check_command"), r#""new""#);
}

#[test]
fn a_cascade_leaves_what_a_rule_made_for_a_declared_host() {
    let mut site = Site::with("");
    site.create(CheckCommand, "made", r#"{"command": ["true"]}"#).unwrap();
    let config = r#"object Host "a" { import "plain" }
        apply Service "s" { check_command = "made"; assign where true }"#;
    site.deploy(config).unwrap();
    let refusal = site.delete(CheckCommand, "made", true).unwrap_err().to_string();
    assert!(refusal.contains("'a!s'"), "{refusal}");
}

#[test]
fn a_deploy_cannot_close_a_cycle_with_a_modified_dependency() {
    let config = r#"for (name in ["a", "b", "c"]) { object Host name { import "plain" } }
        object Dependency "d" { child_host_name = "a"; parent_host_name = "c" }"#;
    let back = r#"object Dependency "e" { child_host_name = "b"; parent_host_name = "a" }"#;
    let mut site = Site::with(config);
    site.modify(Dependency, "a!d", r#"{"parent_host_name": "b"}"#).unwrap();
    let log = site.deploy(&format!("{config}\n{back}")).unwrap_err();
    assert!(log.contains("dependency cycle"), "{log}");
}
